import numpy as np
import pytest
from scipy import special, stats

from mciwm import InputError, clutter
from mciwm.detectors import DETECTORS, forms, statistic
from mciwm.steering import tones
from mciwm.thresholds import exact
from workflows.benchmarks.conditional import diagonalise, false_alarm


@pytest.mark.parametrize("pfa", [0.5, 1e-4, 1e-10])
@pytest.mark.parametrize(("m", "n"), [(1, 3), (2, 2), (8, 8), (8, 16), (16, 200)])
def test_the_sample_covariance_has_the_published_thresholds(m, n, pfa):
    dof = n - m + 1
    assert exact("kelly", pfa, m, n) == pytest.approx(1 - pfa ** (1 / dof), rel=1e-9)
    assert exact("kelly", pfa, m, n, real=True) == pytest.approx(stats.beta.isf(pfa, 0.5, dof / 2), rel=1e-8)


@pytest.mark.parametrize(("m", "n"), [(2, 5), (8, 16), (16, 40)])
def test_the_amf_and_ace_meet_their_hypergeometric_forms(m, n):
    dof, amf, ace = n - m + 1, exact("amf", 1e-6, m, n), exact("ace", 1e-6, m, n)
    assert special.hyp2f1(dof, dof + 1, n + 1, -amf / n) == pytest.approx(1e-6, rel=1e-4)
    assert (1 - ace) ** dof * special.hyp2f1(dof, dof + 1, n + 1, ace) == pytest.approx(1e-6, rel=1e-4)


@pytest.mark.parametrize("structure", ["white", "persymmetric", "general"])
def test_many_snapshots_give_the_thresholds_of_a_known_covariance(structure):
    assert exact("amf", 1e-4, 8, 1e7, structure) == pytest.approx(np.log(1e4), rel=1e-4)
    assert exact("ace", 1e-4, 8, 1e7, structure) == pytest.approx(1 - 1e-4 ** (1 / 7), rel=1e-4)


@pytest.mark.parametrize(("real", "half"), [(False, 1), (True, 0.5)])
@pytest.mark.parametrize("m", [2, 8])
def test_ace_in_white_noise_does_not_depend_on_the_estimate(m, real, half):
    expected = stats.beta.isf(1e-3, half, half * (m - 1))
    assert 1 - exact("ace", 1e-3, m, 4, "white", real=real) == pytest.approx(1 - expected, rel=1e-4)


def estimates(rng, structure, m, n, real, count):
    training = clutter.draw(rng, np.eye(m, dtype=float if real else complex), (count, n))
    scm = training.mT @ training.conj() / n
    if structure == "white":
        return np.einsum("...ii", scm)[:, None, None] * np.eye(m) / m
    return scm if structure == "general" else (scm + scm[:, ::-1, ::-1].conj()) / 2


@pytest.mark.parametrize(("m", "n"), [(2, 4), (5, 7)])
@pytest.mark.parametrize(
    ("structure", "real"),
    [("white", False), ("persymmetric", False), ("general", False), ("white", True), ("general", True)],
)
def test_each_law_holds_for_its_maximum_likelihood_estimate(structure, real, m, n):
    icm = estimates(np.random.default_rng(m), structure, m, n, real, 10_000)
    form = diagonalise(icm, np.eye(m), np.ones((1, m)))
    for detector in DETECTORS:
        threshold = np.full(len(icm), exact(detector, 0.01, m, n, structure, real=real))
        rates = false_alarm(form, detector, threshold, n)
        assert abs(rates.mean() - 0.01) < 4 * stats.sem(rates.ravel()) + 1e-5


def test_the_persymmetric_law_is_safe_for_other_steering_vectors():
    rng = np.random.default_rng(1)
    icm = estimates(rng, "persymmetric", 6, 12, False, 10_000)
    form = diagonalise(icm, np.eye(6), np.stack([np.eye(6)[0], clutter.draw(rng, np.eye(6) + 0j, 1)[0]]))
    for detector in DETECTORS:
        threshold = np.full(len(icm), exact(detector, 1e-3, 6, 12, "persymmetric"))
        ratios = false_alarm(form, detector, threshold, 12).mean(0) / 1e-3
        assert np.all((ratios > 0.6) & (ratios < 1.1))


@pytest.mark.parametrize("real", [False, True])
def test_the_conditional_probability_agrees_with_a_count(real):
    rng, truth, vectors = np.random.default_rng(2), clutter.covariance("sea", 4), tones([0.0, 0.3], 4)
    truth, vectors = (truth.real, vectors.real) if real else (truth, vectors)
    training = clutter.draw(rng, truth, 7)
    icm = training.T @ training.conj() / 7
    inputs = forms(icm, clutter.draw(rng, truth, 200_000), vectors)
    for detector, threshold in {"amf": 5.0, "kelly": 0.3, "ace": 0.7}.items():
        counted = np.mean(statistic(detector, inputs, 7) > threshold, axis=0)
        computed = false_alarm(diagonalise(icm, truth, vectors), detector, np.array(threshold), 7)
        assert np.all(np.abs(counted - computed) < 4 * np.sqrt(computed / 200_000))


def test_too_few_snapshots_have_no_threshold():
    assert np.isnan(exact("kelly", 1e-3, 8, [7, 8, np.nan])).tolist() == [True, False, True]


@pytest.mark.parametrize("pfa", [0, 1, -0.1, 2, np.nan, 1e-300])
def test_an_impossible_probability_is_refused(pfa):
    with pytest.raises(InputError, match="probability"):
        exact("amf", pfa, 8, 16)


def test_ace_needs_two_channels():
    with pytest.raises(InputError, match="one channel"):
        exact("ace", 1e-3, 1, 16)
