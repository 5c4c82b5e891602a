import numpy as np
import pytest

from mciwm import InputError, baselines


def test_ml_leaves_missing_snapshots_out(oracle):
    z = oracle.normal((2, 3, 6))
    z[0, 1, 5] = z[1] = np.nan
    estimate = baselines.ml(z)
    assert estimate[0] == pytest.approx(sum(np.outer(x, x.conj()) for x in z[0].T[:5]) / 5)
    assert np.isnan(estimate[1]).all()
    assert np.isnan(baselines.bic(z)[1]).all()


def test_integer_samples_do_not_overflow():
    assert baselines.ml(np.full((1, 2), 30_000, "int16")) == 9e8


def test_the_persymmetric_estimates_are_forward_backward_averages(oracle):
    z = oracle.normal((3, 5, 7))
    for plain, projected in [
        (baselines.ml(z), baselines.clairvoyant_ml(z, "persymmetric")),
        (baselines.kb_rls(z, 0.8), baselines.kb_rls_p(z, 0.8)),
    ]:
        assert projected == pytest.approx((plain + plain[:, ::-1, ::-1].conj()) / 2)


def test_cumulative_ml_pools_the_scans_so_far(oracle):
    z = oracle.normal((4, 2, 3, 5))
    assert baselines.cumulative_ml(z)[2] == pytest.approx(baselines.ml(np.concatenate(z[:3], -1)))


def test_kb_rls_weighs_each_scan_by_the_factors_that_follow_it(oracle):
    z = oracle.normal((3, 2, 5))
    expected = np.average(baselines.ml(z), 0, [0.5 * 0.9, 0.9, 1])
    assert baselines.kb_rls(z, [0.1, 0.5, 0.9])[-1] == pytest.approx(expected)


@pytest.mark.parametrize(
    ("real", "parameters"),
    [
        (False, {"white": 1, "persymmetric": 10, "general": 16, "skewed-complex": 4}),
        (True, {"white": 1, "general": 10, "skewed-real": 3}),
    ],
)
def test_bic_is_the_penalised_likelihood(oracle, family, real, parameters):
    z, classes = oracle.normal((4, 9), real), [family(name, real) for name in parameters]
    fits = np.array([oracle.log_gaussian(z, baselines.clairvoyant_ml(z, c)) for c in classes])
    penalties = np.array(list(parameters.values())) * np.log(36 if real else 72)
    assert baselines.bic(z, classes) == pytest.approx(-2 * fits + penalties)


def test_bic_never_picks_a_class_that_too_few_snapshots_cannot_fit(oracle):
    assert np.isfinite(baselines.bic(oracle.normal((4, 3)))).tolist() == [True, True, False]


@pytest.mark.parametrize("forgetting", [1.5, np.nan, [0.9, 0.9]])
def test_a_bad_forgetting_factor_is_refused(oracle, forgetting):
    with pytest.raises(InputError, match="from 0 to 1, or 3 of them"):
        baselines.kb_rls(oracle.normal((3, 2, 5)), forgetting)
