import dask
import numpy as np
import pytest
import xarray as xr

import pipeline
from mciwm import DataWarning, InputError, clutter
from mciwm.steering import tones
from pipeline.commands.detect import job

# One class keeps the table of thresholds cheap, where the classes are beside the point.
PLAIN = {"classes": "general"}


def rate(hits):
    return float(hits.detection.sum() / (hits.statistic + hits.threshold).count())


@pytest.mark.parametrize("snapshots", [None, 12])
def test_the_statistic_is_that_of_an_estimate_that_never_saw_the_sample(cube, snapshots):
    samples = cube(snapshots=snapshots)
    result = pipeline.process(samples, **PLAIN).compute()
    hits = pipeline.detect(result, steering=[0.1]).compute()
    estimate = result.isel(scan=19 if snapshots else 20, range=7)
    z, v = samples.values[20, 7].reshape(-1, 4)[0], tones(0.1, 4)
    inverse = np.linalg.inv(estimate.icm.values)
    sinr = abs(v.conj() @ inverse @ z) ** 2 / (v.conj() @ inverse @ v).real
    kelly = sinr / (estimate.effective_snapshots.item() + (z.conj() @ inverse @ z).real)
    assert hits.statistic.values[20, 7].flat[0] == pytest.approx(kelly)
    assert hits.sinr.values[20, 7].flat[0] == pytest.approx(10 * np.log10(sinr), abs=1e-4)
    xr.testing.assert_equal(hits.detection, hits.statistic > hits.threshold)


@pytest.mark.parametrize("snapshots", [None, 12])
def test_stored_inputs_and_icm_give_the_same_detections(cube, snapshots):
    samples = cube("sea,jammer", snapshots=snapshots)
    from_icm = pipeline.detect(pipeline.process(samples, **PLAIN), "amf", 0.05, steering="dft:8")
    stored = pipeline.detect(pipeline.process(samples, steering="dft:8", icm=False, **PLAIN), "amf", 0.05)
    xr.testing.assert_allclose(from_icm.compute(), stored.compute(), rtol=1e-5, atol=1e-4)


def test_without_icm_only_stored_vectors_can_be_chosen(cube):
    result = pipeline.process(cube(), icm=False, **PLAIN).compute()
    part = pipeline.detect(result, steering="0.25,0")
    xr.testing.assert_equal(part.statistic, pipeline.detect(result).statistic.sel(steering=[0.25, 0]))
    with pytest.raises(InputError, match="without --no-icm"):
        pipeline.detect(result, steering="0.1")


@pytest.mark.parametrize(
    ("snapshots", "options"),
    [
        (None, {"detector": "ace"}),
        (4, {"detector": "ace", "steering": "dft:3"}),
        (4, {"calibrate": "2:"}),
    ],
)
def test_blocks_and_the_order_of_axes_change_nothing(cube, monkeypatch, snapshots, options):
    samples = xr.concat(
        [cube("jammer,white,sea", snapshots=snapshots), cube(snapshots=snapshots)], "beam_group"
    )
    result = pipeline.process(samples, classes="white,general").compute()
    whole = pipeline.detect(result, pfa=0.05, **options).compute()
    alone = pipeline.detect(result.isel(beam_group=1), pfa=0.05, **options).compute()
    xr.testing.assert_equal(whole.isel(beam_group=1), alone)
    monkeypatch.setattr(job, "BLOCK_VALUES", 1 + 100 * (snapshots or 1) * 8)
    cut = pipeline.detect(result.transpose("range", ..., "scan").chunk(scan=5, range=17), pfa=0.05, **options)
    assert min(cut.statistic.data.numblocks[1:3]) > 1
    xr.testing.assert_allclose(cut.compute(), whole)


def test_nothing_is_computed_until_it_is_asked_for(cube):
    def refuse(*_, **__):
        raise AssertionError("computed")

    result = pipeline.process(cube(), **PLAIN)
    with dask.config.set(scheduler=refuse):
        assert pipeline.detect(result).detection.chunks


@pytest.mark.parametrize("snapshots", [None, 9])
def test_the_sample_covariance_gets_the_published_threshold(cube, snapshots):
    result = pipeline.process(cube(scans=100, snapshots=snapshots), estimator="scm")
    hits = pipeline.detect(result, "kelly", 0.02).compute()
    np.testing.assert_allclose(hits.threshold[1:], 1 - 0.02 ** (1 / ((snapshots or 8) - 4 + 1)), rtol=1e-9)
    assert rate(hits) == pytest.approx(0.02, rel=0.2)


@pytest.mark.parametrize("real", [False, True])
def test_the_rate_holds_in_single_precision_and_for_real_data(cube, real):
    result = pipeline.process(cube(scans=150, cells=150, real=real), training=16, precision="single")
    assert 0.75 < rate(pipeline.detect(result, pfa=0.01).compute()) / 0.01 < 1.25


def test_cells_that_cannot_be_vouched_for_raise_no_alarm(cube):
    samples = cube(scans=40, snapshots=8)
    samples[20, 0] = np.nan
    samples[:, 1, :, 2] = 0
    with pytest.warns(DataWarning, match="channel 2"):
        result = pipeline.process(samples, **PLAIN).compute()
    hits = pipeline.detect(result, pfa=0.5).compute()
    assert np.flatnonzero(~hits.tested[:, 0]).tolist() == [0, 1, 2, 20, 21]
    assert not hits.tested[:, 1].any()
    xr.testing.assert_equal(hits.detection.any(["snapshot", "steering"]), hits.tested)


@pytest.mark.parametrize("regimes", ["white,coast", "coast,jammer", "jammer,coast", "sea,white"])
def test_a_stream_keeps_its_rate_through_a_change(cube, regimes):
    result = pipeline.process(
        cube(regimes, scans=30, cells=60, channels=8, snapshots=16), icm=False
    ).compute()
    for detector in ("amf", "ace"):
        hits = pipeline.detect(result, detector, 0.01).compute()
        assert hits.tested[1:].all()
        assert hits.detection.mean(["range", "snapshot", "steering"]).max() < 0.02


@pytest.mark.parametrize("struck", [slice(None), slice(1)])
@pytest.mark.parametrize(("doppler", "power_db"), [(-0.25, 25), (-0.28, 70)])
def test_a_strong_target_that_restarts_its_own_cell_is_still_found(cube, doppler, power_db, struck):
    samples = cube(scans=12, cells=20, channels=8, snapshots=16)
    samples.values[-1, :, struck] += 10 ** (power_db / 20) * tones(doppler, 8)
    result = pipeline.process(samples, icm=False, **PLAIN).compute()
    assert power_db < 70 or (result.change_probability[-1] > 0.5).all()
    assert pipeline.detect(result).detection.sel(steering=-0.25)[-1, :, struck].all()


@pytest.mark.parametrize(("regime", "shape"), [("sea", 0.3), ("jammer", 1.0)])
def test_compound_clutter_defaults_to_ace_whose_rate_holds(cube, regime, shape):
    samples = cube(regime, scans=60, cells=400, channels=8)
    samples *= np.sqrt(clutter.texture(np.random.default_rng(1), shape, (60, 400), (0.9, 0.5)))[..., None]
    hits = pipeline.detect(pipeline.process(samples, clutter="compound", icm=False), pfa=1e-3).compute()
    assert hits.attrs["mciwm_detector"] == "ace"
    assert 0.5 < rate(hits) / 1e-3 < 1.6


def test_compound_clutter_warns_of_other_detectors_unless_the_data_set_their_thresholds(cube):
    result = pipeline.process(cube(), clutter="compound", **PLAIN)
    with pytest.warns(DataWarning, match="--detector ace"):
        pipeline.detect(result, "amf")
    assert pipeline.detect(result, "amf", 0.05, threshold="data").attrs["mciwm_calibrate"] == "0:24"


def test_thresholds_from_the_data_hold_where_the_model_fails(cube):
    samples = cube(scans=200, cells=100)
    samples *= np.sqrt(clutter.texture(np.random.default_rng(1), 0.5, (200, 100)))[..., None]
    result = pipeline.process(samples, **PLAIN).compute()
    later = {"scan": slice(100, None)}
    assert rate(pipeline.detect(result, "amf", 0.003).isel(later)) > 0.01
    hits = pipeline.detect(result, "amf", 0.003, calibrate=(0, 100))
    assert hits.threshold.dims == ("steering",)
    assert rate(hits.isel(later)) == pytest.approx(0.003, rel=0.35)
    with pytest.warns(DataWarning, match="fit to the tail"):
        rarer = pipeline.detect(result, "amf", 1e-6, calibrate=slice(100))
    assert (rarer.threshold > hits.threshold).all()


@pytest.mark.parametrize("name", ["ipix_hi.dat", "ipix_30_clutter.npy"])
def test_thresholds_fitted_to_half_a_sea_recording_hold_on_the_other(recordings, name):
    samples = pipeline.open_cube(recordings / name, fold=8, snapshots=4)
    result = pipeline.process(samples, tau="auto", clutter="auto", icm=False).compute()
    half = result.sizes["scan"] // 2
    hits = pipeline.detect(result, "ace", 1e-3, calibrate=(0, half))
    assert 0.5 < rate(hits.isel(scan=slice(half, None))) / 1e-3 < 1.6


def test_labels_come_from_the_options_or_the_input(cube):
    result = pipeline.process(cube().assign_attrs(PRF=1000, carrier_frequency=2.99792458e9), **PLAIN)
    stated = pipeline.detect(result).sel(steering=0.25)
    assert (stated.doppler, stated.velocity) == (250, pytest.approx(12.5))
    assert pipeline.detect(result, prf=2000).doppler.sel(steering=0.25) == 500
    array = pipeline.detect(result, spacing=0.05)
    np.testing.assert_allclose(array.angle, [-90, -30, 0, 30])
    assert "doppler" not in array.coords
    assert "doppler" not in pipeline.detect(result, steering=np.eye(4)).coords


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"prf": -1}, "above 0"),
        ({"carrier": 1e9}, "Add --prf"),
        ({"spacing": 0.5}, "Add --carrier"),
        ({"prf": 1e3, "carrier": 9.4}, "--wave-speed"),
        ({"prf": 1e3, "spacing": 1}, "Give one"),
        ({"threshold": "guess"}, "model or data"),
        ({"threshold": "model", "calibrate": "0:9"}, "need none"),
        ({"calibrate": "early"}, "cannot understand"),
        ({"calibrate": "0:9:2"}, "cannot understand"),
    ],
)
def test_bad_options_are_named(cube, options, words):
    with pytest.raises(InputError, match=words):
        pipeline.detect(pipeline.process(cube(), **PLAIN), **options)


def test_what_is_not_a_whole_result_is_refused(cube):
    result = pipeline.process(cube(), **PLAIN)
    for wrong, words in [
        (cube(), "pipeline.process first"),
        (result.drop_vars("quality"), "lacks quality"),
        (result.isel(range=3), "no range axis"),
    ]:
        with pytest.raises(InputError, match=words):
            pipeline.detect(wrong)


@pytest.mark.parametrize("precision", ["double", "single"])
def test_a_sample_of_zeros_is_missing_for_new_vectors_too(precision):
    z = np.random.default_rng(0).normal(size=(6, 32, 4, 2)) @ [1, 1j]
    z[4, 7] = 0
    result = pipeline.process(
        xr.DataArray(z, dims=("scan", "range", "channel")), precision=precision
    ).compute()
    assert pipeline.detect(result, steering="dft:7").tested[4, 6:9].values.tolist() == [True, False, True]
