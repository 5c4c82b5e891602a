import numpy as np
import pytest
from scipy import stats

from mciwm.thresholds import fit, histogram

LAWS = [("amf", stats.expon(scale=3)), ("amf", stats.lomax(4, scale=100)), ("ace", stats.beta(1, 7))]


@pytest.mark.parametrize(("detector", "law"), LAWS)
def test_a_threshold_within_the_data_is_their_quantile(detector, law):
    values = law.rvs((50_000, 3), random_state=np.random.default_rng(0))
    thresholds = fit(detector, histogram(detector, values), 1e-2)
    np.testing.assert_allclose(np.mean(values > thresholds, axis=0), 1e-2, rtol=0.02)


@pytest.mark.parametrize(("detector", "law"), LAWS)
def test_the_tail_is_extended_beyond_the_data(detector, law):
    values = law.rvs((5000, 100), random_state=np.random.default_rng(1))
    thresholds = fit(detector, histogram(detector, values), 2e-5)
    ratios = law.sf(thresholds) / 2e-5
    assert 0.4 < np.median(ratios) < 1.5
    assert ratios.mean() < 3


def test_histograms_of_pieces_add_up_and_leave_out_nan():
    values = np.array([[0.0, 1.0], [np.nan, 0.5], [0.25, np.nan], [1.0 + 1e-9, 1e-300]])
    whole = histogram("kelly", values)
    assert whole.sum(-1).tolist() == [3, 3]
    np.testing.assert_array_equal(whole, histogram("kelly", values[:1]) + histogram("kelly", values[1:]))


def test_too_few_tests_give_no_threshold():
    assert np.isnan(fit("amf", histogram("amf", np.ones((999, 1))), 1e-4)).all()
