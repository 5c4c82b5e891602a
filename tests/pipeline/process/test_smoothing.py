"""``--smooth`` through the engine, and what ``detect`` and the report make of its results."""

from itertools import count

import numpy as np
import pytest
import xarray as xr

import mciwm
import pipeline
from mciwm import InputError, clutter
from mciwm.detectors import DETECTORS
from mciwm.filter.training import windows
from mciwm.smoother import stretches
from mciwm.steering import tones
from pipeline.commands.process.step import Step
from pipeline.plot.checks import check_fit

FIVE = ("white", "sea", "land", "jammer", "coast")
BANDED = {"classes": "white,ar:2", "tau": "learn"}


def scene(regimes=FIVE, each=16, cells=24, snapshots=None, channels=8):
    rng, sizes = np.random.default_rng(0), {"scan": each, "range": cells, "snapshot": snapshots}
    sizes = {dim: size for dim, size in sizes.items() if size}
    z = [clutter.draw(rng, clutter.covariance(name, channels), (*sizes.values(),)) for name in regimes]
    return xr.DataArray(np.concatenate(z), dims=(*sizes, "channel"), name="iq")


def flags(options):
    return [word for name, value in options.items() for word in (f"--{name}", value)]


@pytest.fixture
def short_stretches(monkeypatch):
    """So that a small cube has many."""
    monkeypatch.setattr(stretches, "horizon", lambda model: stretches.Horizon(6, 4))


def test_the_result_is_the_readable_smoothers_on_each_cells_training_data():
    cube = scene(each=4)
    result = pipeline.process(cube, smooth=True, edges=[8]).compute()
    expected = mciwm.smooth(cube.values[:, windows(24, 16, 2)].mT, edges=[8])
    for name in ("icm", "class_posterior", "effective_snapshots"):
        np.testing.assert_allclose(result[name], getattr(expected, name), rtol=1e-6, atol=1e-8)
    assert not [name for name in result if name.startswith("held_out")]


@pytest.mark.parametrize("options", [{}, {"training": 0}, BANDED, {"training": 0, **BANDED}])
def test_blocks_workers_and_an_interruption_change_nothing(
    cli, save, tmp_path, block_bytes, monkeypatch, short_stretches, options
):
    cube, calls = scene(each=4, cells=20, snapshots=2), count()
    cube[5:7, 3] = np.nan
    options = {"training": 8, "edges": "9"} | options
    expected = pipeline.process(cube, smooth=True, **options).compute()

    def step(self, *arguments, step=Step.__call__):
        if next(calls) == 4:
            raise KeyboardInterrupt
        return step(self, *arguments)

    block_bytes(100_000)
    monkeypatch.setattr(Step, "__call__", step)
    source = save(cube, encoding={"iq": {"chunks": (7, 11, 2, 8)}})
    command = ("process", source, "-o", tmp_path / "out.zarr", "--smooth", *flags(options))
    assert cli(*command, "--workers", 1).status == 130
    assert "resuming: 4 of" in cli(*command, "--workers", 2).err
    with pipeline.open_result(tmp_path / "out.zarr") as found:
        assert found.icm.encoding["preferred_chunks"]["scan"] == 6
        xr.testing.assert_allclose(found, expected, rtol=1e-12, atol=1e-14)


@pytest.mark.parametrize("training", [0, 16])
def test_a_tested_sample_does_not_change_its_own_estimate(training):
    cube = scene(each=6, snapshots=2)
    changed = cube.copy()
    changed[12, 10, 0] *= 300
    before, after = (
        pipeline.process(each, smooth=True, training=training, oversampling=1).compute()
        for each in (cube, changed)
    )
    for name in ("steering_gain", "icm" if training else "held_out_icm"):
        np.testing.assert_array_equal(after[name][12, 10], before[name][12, 10])
    assert after.mahalanobis[12, 10, 1] == before.mahalanobis[12, 10, 1]
    assert not after.icm.equals(before.icm)


@pytest.mark.parametrize("shape", [{"cells": 640}, {"cells": 40, "snapshots": 16}])
@pytest.mark.parametrize("options", [{}, {"tau": "learn"}])
def test_the_models_thresholds_hold_at_changes_too(shape, options):
    result = pipeline.process(scene(**shape), smooth=True, icm=False, **options).compute()
    near = [16 * change + offset for change in range(1, 5) for offset in (-2, -1, 0, 1)]
    for name in DETECTORS:
        hits = pipeline.detect(result, name, 1e-2).compute()
        assert hits.tested.all()
        assert 0.6 < hits.detection.mean() / 1e-2 < 1.4
        assert 0.6 < hits.detection[near].mean() / 1e-2 < 1.4


def test_a_few_snapshots_a_scan_need_no_wait_at_the_start():
    result = pipeline.process(scene(["sea"], 64, cells=64, snapshots=4), smooth=True, icm=False).compute()
    hits = pipeline.detect(result, pfa=1e-2).compute()
    assert hits.tested[0].mean() > 0.9
    assert 0.6 < hits.detection.where(hits.tested).mean() / 1e-2 < 1.4


def test_a_target_in_its_own_cell_is_found_if_it_lasts_one_scan_and_with_training_cells_always():
    cube = scene(["sea"], 24, cells=12, snapshots=8)
    echoes = 20 * np.exp(2j * np.pi * np.random.default_rng(1).random((4, 8, 1))) * tones(-0.25, 8)
    cube.values[6, 2] += echoes[0]
    cube.values[12:16, 8] += echoes

    def found(training):
        hits = pipeline.detect(pipeline.process(cube, smooth=True, training=training, guard=0))
        return hits.detection.sel(steering=-0.25).mean("snapshot").values

    own, neighbours = found(0), found(2)
    assert (own[6, 2], own[12:16, 8].max()) == (1, 0)
    assert neighbours[12:16, 8].min() == 1


@pytest.mark.parametrize("training", [0, 8])
@pytest.mark.parametrize("options", [{}, {"icm": False, **BANDED}, {"icm": False, "classes": "white,ar"}])
def test_other_steering_vectors_meet_the_same_estimate(training, options):
    cube = scene(each=3, snapshots=4)
    plain, steered = (
        pipeline.process(cube, smooth=True, training=training, steering=spec, **options).compute()
        for spec in (None, "0.1,0.3")
    )
    found, expected = (pipeline.detect(result, "amf", steering="0.1,0.3") for result in (plain, steered))
    np.testing.assert_allclose(found.statistic, expected.statistic, rtol=1e-7)


def test_a_run_goes_on_from_the_forward_filters_state():
    cube = scene(["sea"], 24)
    whole, first = (pipeline.process(part, smooth=True).compute() for part in (cube, cube[:12]))
    forward = pipeline.process(cube[:12]).compute()
    for name in ("filter_state", "log_evidence", "change_probability"):
        xr.testing.assert_equal(first[name], forward[name])
    np.testing.assert_allclose(first.icm[-1], forward.icm[-1], rtol=1e-12)
    second = pipeline.process(cube[12:], smooth=True, continue_from=first)
    np.testing.assert_allclose(second.icm, whole.icm[12:], rtol=1e-9)


def test_missing_scans_are_flagged_and_go_untested():
    cube = scene(["sea"], 12, cells=3, snapshots=16)
    cube[:2, 0], cube[5, 1], cube[:, 2] = np.nan, np.nan, np.nan
    result = pipeline.process(cube, smooth=True).compute()
    assert result.quality[0].values.tolist() == [5, 0, 13]
    assert np.isfinite(result.icm[:, :2]).all()
    assert pipeline.detect(result).tested.equals(cube.notnull().all(["snapshot", "channel"]))


def test_the_check_of_the_fit_judges_the_estimate_that_tests_each_sample():
    fit = check_fit(pipeline.process(scene(["sea"], 40, snapshots=16), smooth=True).compute())
    assert fit.power[0.5] == pytest.approx(0.5, abs=0.05)


def test_the_commands_run_from_auto_to_the_report(cli, save, tmp_path):
    source, result = save(scene(each=8, cells=2, snapshots=4)), tmp_path / "out.nc"
    run = cli("process", source, "-o", result, "--auto", "--smooth", "--precision", "single")
    assert (run.status, "is then missed" in run.err) == (0, True)
    assert (
        cli("detect", result, "--pfa", 0.05, "--threshold", "data", "--csv", tmp_path / "hits.csv").status
        == 0
    )
    assert cli("report", result, "-o", tmp_path / "report.html").status == 0


def test_misuses_are_refused():
    cube = scene(each=2, snapshots=16)
    with pytest.raises(InputError, match="no use for smooth"):
        pipeline.process(cube, smooth=True, estimator="scm")
    with pytest.raises(InputError, match="lacks held_out_effective_snapshots"):
        pipeline.detect(pipeline.process(cube, smooth=True).drop_vars("held_out_effective_snapshots"))


@pytest.mark.parametrize("regimes", [("land", "sea"), ("sea", "land")])
def test_a_scan_before_a_change_keeps_its_rate_without_the_scan_before_it(regimes):
    cube = scene(regimes, 12, cells=64, snapshots=16)
    first = pipeline.process(cube[:11], smooth=True).compute()
    seam = pipeline.process(cube[11:], smooth=True, continue_from=first)
    cube = cube.where(np.arange(24)[:, None, None, None] != 10)
    for result, scan in (seam, 0), (pipeline.process(cube, smooth=True), 11):
        assert 0.5 < pipeline.detect(result, pfa=1e-2).detection[scan].mean() / 1e-2 < 1.5


def test_a_strong_target_just_before_a_change_is_mostly_found():
    cube = scene(["sea", "land"], 12, snapshots=16)
    cube.values[11] += (
        100 * np.exp(2j * np.pi * np.random.default_rng(1).random((24, 16, 1))) * tones(0.375, 8)
    )
    assert pipeline.detect(pipeline.process(cube, smooth=True)).detection[11].sel(steering=0.375).mean() > 0.6


def test_the_sides_reach_across_missing_scans():
    cube = scene(["sea"], 60, cells=2, snapshots=16)
    cube[1::2] = np.nan
    plain, smoothed = (pipeline.process(cube, smooth=s).effective_snapshots[20:40:2] for s in (False, True))
    assert (smoothed > 1.4 * plain).all()
