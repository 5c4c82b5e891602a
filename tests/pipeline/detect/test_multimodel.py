"""Detection against autoregressive estimates: their thresholds, and their bands in place of icm."""

import numpy as np
import pytest
import xarray as xr

import pipeline
from mciwm import band
from mciwm.detectors import DETECTORS
from mciwm.steering import dft_frequencies, tones

BANDED, PFA = {"classes": "white,ar", "tau": "learn"}, 0.01


def assert_rate_holds(result, least, first=0):
    """Every detector tests every cell from the scan ``first``, and no scan is far from the rate."""
    for detector in DETECTORS:
        hits = pipeline.detect(result, detector, PFA).isel(scan=slice(first, None)).compute()
        ratios = hits.detection.values.reshape(hits.sizes["scan"], -1).mean(1) / PFA
        assert hits.tested.all(), detector
        assert least < ratios.mean() < 1.3, detector
        assert 0.3 < ratios.min() <= ratios.max() < 1.5, detector


@pytest.mark.parametrize(("regime", "channels"), [("sea", 8), ("white", 32), ("sea", 32), ("coast", 64)])
def test_the_rate_holds_from_the_first_scan(cube, regime, channels):
    samples = cube(regime, scans=8, cells=8000 // channels, channels=channels)
    assert_rate_holds(pipeline.process(samples, training=16, icm=False, **BANDED).compute(), 0.6)


def test_the_rate_holds_for_real_data(cube):
    samples = cube(scans=8, cells=250, channels=32, real=True)
    cosines = np.cos(np.pi * np.outer(np.arange(32), np.arange(32) + 0.5) / 32)
    result = pipeline.process(samples, training=16, steering=cosines, icm=False, **BANDED)
    assert_rate_holds(result.compute(), 0.6)


def test_the_rate_holds_from_the_second_scan_of_a_cell_that_trains_itself(cube):
    samples = cube(scans=8, cells=60, channels=32, snapshots=4)
    assert_rate_holds(pipeline.process(samples, icm=False, **BANDED).compute(), 0.6, first=1)


def test_sixteen_cells_suffice_for_a_space_time_ridge_from_the_first_scan(cli, tmp_path):
    scene, pulses, elements = tmp_path / "ridge.zarr", 16, 8
    flags = ["--pulses", pulses, "--channels", elements, "--scans", 3, "--cells", 96]
    assert cli("simulate", scene, *flags).status == 0
    vectors = np.kron(*(tones(dft_frequencies(size), size) for size in (pulses, elements)))
    result = pipeline.process(pipeline.open_cube(scene), training=16, steering=vectors, icm=False, **BANDED)
    result.load()
    assert result.mciwm_elements == elements
    assert_rate_holds(result, 0.5)

    truth = xr.open_zarr(scene).true_covariance.values[0]
    weights = band.to_matrix(result.inverse_band.values[0, ::16], len(truth)) @ vectors.T
    sinr = (
        abs(np.vecdot(weights, vectors.T, axis=-2)) ** 2 / np.vecdot(weights, truth @ weights, axis=-2).real
    )
    best = np.vecdot(vectors.T, np.linalg.solve(truth, vectors.T), axis=0).real
    assert 10 * np.log10(np.mean(sinr / best)) > -1.5


@pytest.mark.parametrize(
    ("shape", "settings", "steering"),
    [
        ({}, {"training": 8}, "dft:45"),
        ({}, {"training": 8, "elements": 2, "clutter": "compound"}, [0.11, -0.3]),
        ({"snapshots": 3}, {}, "dft:7"),
        ({"snapshots": 3, "real": True}, {}, np.tri(3, 30)),
    ],
)
def test_without_icm_new_vectors_give_the_same_detections(cube, shape, settings, steering):
    samples = cube("sea,coast", scans=8, cells=16, channels=30, **shape)
    samples[3, 5] = np.nan
    whole, banded = (pipeline.process(samples, icm=icm, **BANDED, **settings) for icm in (True, False))
    assert "icm" not in banded
    expected, found = (
        pipeline.detect(result, "ace", 0.1, steering=steering).compute() for result in (whole, banded)
    )
    assert expected.detection.any()
    xr.testing.assert_allclose(found, expected, rtol=1e-6)


@pytest.mark.parametrize("channels", [4, 16, 32])
@pytest.mark.parametrize("smooth", [False, True])
def test_a_result_without_icm_is_never_the_larger(cube, channels, smooth):
    samples, settings = (
        cube(scans=3, channels=channels),
        {"training": 16, "precision": "single", "smooth": smooth},
    )
    whole, lean = (pipeline.process(samples, icm=icm, **settings, **BANDED) for icm in (True, False))
    assert lean.nbytes <= whole.nbytes
    found, expected = (pipeline.detect(result, steering="dft:5").statistic for result in (lean, whole))
    np.testing.assert_allclose(found, expected, rtol=0.01, atol=1e-5)


def test_a_band_that_single_precision_has_spoilt_tests_no_new_vector(cube):
    samples = cube("white", scans=3) + 1e4 * cube("white", scans=3)[::-1, :, :1].values
    result = pipeline.process(samples, icm=False, precision="single", **BANDED).compute()
    assert pipeline.detect(result).tested.all()
    assert not pipeline.detect(result, steering="dft:5").tested.any()
