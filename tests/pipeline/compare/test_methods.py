"""A method's test of one injected target is the product's test of a recording that holds that target."""

import numpy as np
import pytest
import xarray as xr

import pipeline
from mciwm.cfar import define
from mciwm.injection import received
from pipeline.commands.compare import sampling, targets
from pipeline.commands.compare.methods.beams import Conventional
from pipeline.commands.compare.methods.filter import Filter
from pipeline.commands.compare.methods.sample import SampleCovariance
from pipeline.commands.detect.conventional import Beams
from pipeline.commands.process.plan import make_plan
from pipeline.commands.process.settings import Settings

WIDEBAND = {"spacing": 0.75, "carrier": 1e3, "wave_speed": 1500, "angles": "-60:60:20"}
CASES = {
    "neighbours": ({"range": 40}, {"training": 12, "guard": 1}),
    "banded": ({"range": 40}, {"training": 12, "classes": "white,ar", "tau": "learn", "clutter": "compound"}),
    "own past": ({"range": 1, "snapshot": 5}, {}),
    "time delays": ({"range": 40}, {"training": 12, **WIDEBAND}),
}


def with_target(cube, patch, target, power_db):
    lags, cells = np.arange(target.scan[0] + 1)[::-1], np.arange(cube.sizes["range"])[None]
    z = received(patch.samples, target, power_db, lags, cells)[:, 0]
    part = cube.isel(scan=slice(len(z)))
    return part.copy(data=z.reshape(part.shape))


@pytest.mark.parametrize("case", CASES)
def test_a_probe_gives_the_statistic_of_process_and_detect(case, noise):
    sizes, options = CASES[case]
    cube, options = noise(scan=36, **sizes, channel=4), options | {"oversampling": 1}
    cube = cube.assign_coords(range=("range", 0.5 * np.arange(sizes["range"]), {"units": "m"}))
    cube[5] = np.nan
    plan = make_plan(cube, Settings(**options, icm=False))
    (patch,) = sampling.patches(plan, 1e-2)
    allowed = patch.samples.any(-1) & (np.arange(36) > 25)[:, None, None]
    echo = targets.Echo(targets.RUN, 2.0, np.zeros(plan.steering.shape))
    drawn, _ = targets.draw(np.random.default_rng(1), patch, allowed, 10, plan.bank, echo)
    one, power_db = np.array([3]), np.array([12.0])
    target, recording = drawn[one], with_target(cube, patch, drawn[one], power_db)
    place = {
        "scan": -1,
        "range": target.cell[0],
        "snapshot": target.snapshot[0],
        "steering": target.vector[0],
    }

    def statistic(result, detector):
        found = pipeline.detect(result, detector, 1e-2).statistic
        return found.isel(place, missing_dims="ignore").values.item()

    ours = pipeline.process(recording, **options).compute()
    theirs = pipeline.process(
        recording,
        estimator="scm",
        training=plan.training,
        guard=plan.guard,
        oversampling=1,
        steering=xr.DataArray(plan.steering.variable),
    )
    beams = Beams.of(ours, plan.bank)
    assert (len(beams.weights) > 1) == (case == "time delays")
    for method, detector, expected in [
        (Filter(plan), "ace", define("ace").odds(np.array(statistic(ours, "ace")))),
        (SampleCovariance(plan, plan.training, 1), "amf", statistic(theirs, "amf")),
        (Conventional(beams), "amf", statistic(ours, "conventional")),
    ]:
        with np.errstate(divide="ignore", invalid="ignore"):
            probe, survey = method.probe(patch, drawn, detector), method.survey(patch, 0).scores(detector)
            assert probe(one, power_db) == pytest.approx(expected, rel=1e-5)
            without = probe(np.arange(10), np.full(10, -np.inf))
        assert without == pytest.approx(
            survey[drawn.scan, drawn.cell, drawn.snapshot, drawn.vector], rel=1e-5
        )


@pytest.mark.parametrize(
    ("options", "names"),
    [
        ({}, ["frequency"]),
        ({"prf": 1000}, ["Doppler"]),
        ({"elements": 2, "dopplers": 4}, ["Doppler", "spatial frequency"]),
        (WIDEBAND | {"angles": "-60:60:10"}, ["angle"]),
    ],
)
def test_targets_move_and_lie_between_cells_and_between_vectors(options, names, noise):
    plan = make_plan(4 * noise(scan=8, range=30, channel=8), Settings(**options, oversampling=1))
    (patch,) = sampling.patches(plan, 1e-2)
    echo = targets.Echo(8, 1.0, np.zeros(plan.steering.shape))
    drawn, directions = targets.draw(
        np.random.default_rng(0), patch, patch.samples.any(-1), 200, plan.bank, echo
    )
    power = np.sum(np.abs(drawn.signature) ** 2, -1)
    match = np.abs(np.vecdot(plan.steering.values[drawn.vector], drawn.signature)) ** 2 / power
    assert [each.name for each in directions] == names
    assert power.mean() / 8 == pytest.approx(16, rel=0.05)
    assert 0.16 < match.min() < 0.9 < 0.99 < match.max() < 1
    assert 0.45 < np.abs(drawn.path[:, 0] - drawn.cell).max() <= 0.5
    assert np.ptp(drawn.path, axis=1).mean() > 1
