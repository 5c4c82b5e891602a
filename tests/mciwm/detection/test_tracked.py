import numpy as np
import pytest

from mciwm.detectors import DETECTORS
from mciwm.thresholds import exact, tabulate
from workflows.benchmarks.detection_probability import curves, sinr_needed
from workflows.benchmarks.false_alarms import CHANGES, STEADY, TRANSIENT, measure


@pytest.mark.parametrize("regime", ["white", "sea", "jammer"])
@pytest.mark.parametrize(("size", "real"), [((8, 16), False), ((4, 16), True)])
def test_the_rate_holds_in_the_steady_state(size, real, regime):
    ratios = measure([regime] * 45, [30, 37, 44], STEADY, size, cells=400 if real else 100, real=real)
    for test, ratio in ratios.items():
        assert 0.6 < np.nanmean(ratio) < 1.4, test
        assert np.isfinite(ratio).mean() > 0.95, test


@pytest.mark.parametrize(("before", "after"), CHANGES)
@pytest.mark.parametrize("size", [(4, 4), (8, 16)])
def test_the_rate_stays_under_twice_nominal_from_a_start_and_through_a_change(size, before, after):
    scans = [*range(5), *range(20, 28), 31]
    ratios = measure([before] * 20 + [after] * 12, scans, TRANSIENT, size, cells=3072 // size[0] ** 2)
    for test, ratio in ratios.items():
        assert np.nan_to_num(ratio).mean(1).max() < 2, test
        assert np.isfinite(ratio[-1]).mean() > 0.75, test


def test_detection_is_within_a_decibel_of_the_known_covariance():
    needed = {case: sinr_needed(curve) for case, curve in curves(cells=100).items()}
    assert needed["known covariance", "amf"] == pytest.approx(11.75, abs=0.05)
    assert max(needed["MC-IWM", "amf"], needed["MC-IWM", "kelly"]) < 12.75
    assert needed["sample covariance", "kelly"] == pytest.approx(17, abs=0.5)


def lookup(table, snapshots, classes=1):
    """The thresholds of settled estimates of the first class."""
    counts = np.atleast_2d(snapshots).astype(float)
    return table.thresholds(
        counts, np.broadcast_to(np.eye(classes)[0], (*counts.shape, classes)), 0 * counts
    )[0]


@pytest.mark.parametrize("detector", DETECTORS)
def test_the_table_follows_the_law_between_its_nodes_and_beyond(detector):
    counts = np.geomspace(17, 1e6, 50)
    table = tabulate(detector, 1e-6, 8, 16, ["white"])
    np.testing.assert_allclose(lookup(table, counts), exact(detector, 1e-6, 8, counts, "white"), rtol=1e-3)


def test_a_class_without_a_law_takes_the_highest_threshold():
    own, general, white = (
        lookup(tabulate("amf", 1e-4, 8, 16, [name]), 60) for name in ("toeplitz", "general", "white")
    )
    assert own == general > white


def test_an_estimate_from_too_few_snapshots_has_no_threshold():
    thresholds = lookup(tabulate("kelly", 1e-4, 8, 16, ["general"]), [9, 20, np.nan])
    assert np.isnan(thresholds).tolist() == [True, False, True]
