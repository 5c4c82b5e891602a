import numpy as np
import pytest
from scipy import stats

from mciwm import InputError, clutter


def test_the_jamming_at_eight_channels_is_that_of_table_one():
    jamming = clutter.covariance("jammer", 8) - clutter.covariance("coast", 8)
    expected = [*10 ** (np.array([40, 36, 32, 28, 24, 20]) / 10), 0, 0]
    np.testing.assert_allclose(jamming, np.diag(expected), atol=1e-9)


def test_the_sea_spectrum_peaks_at_its_doppler():
    doppler = np.linspace(-0.5, 0.5, 101)
    steering = np.exp(2j * np.pi * np.outer(doppler, np.arange(8)))
    power = np.einsum("fi,ij,fj->f", steering.conj(), clutter.covariance("sea", 8), steering).real
    assert doppler[power.argmax()] == pytest.approx(0.2)


def test_an_unknown_regime_is_refused_with_the_choices():
    with pytest.raises(InputError, match="white, land, sea"):
        clutter.covariance("rain", 8)


@pytest.mark.parametrize("real", [False, True])
def test_drawn_vectors_have_the_covariance_of_their_position(real):
    matrices = np.stack([clutter.covariance(regime, 4) for regime in ("sea", "jammer")])
    matrices = matrices.real if real else matrices
    z = clutter.draw(np.random.default_rng(0), matrices, (20_000, 2))
    assert np.iscomplexobj(z) != real
    for vectors, matrix in zip(z.swapaxes(0, 1), matrices, strict=True):
        white = np.linalg.solve(np.linalg.cholesky(matrix), vectors.T)
        np.testing.assert_allclose(white @ white.conj().T / len(vectors), np.eye(4), atol=0.04)
        np.testing.assert_allclose(white @ white.T / len(vectors), np.eye(4) * real, atol=0.04)


def test_one_covariance_draws_as_a_stack_of_it_does():
    sea = clutter.covariance("sea", 4)
    one, stack = (clutter.draw(np.random.default_rng(1), matrix, 5) for matrix in (sea, sea[None]))
    np.testing.assert_allclose(one, stack)


def test_texture_is_gamma_and_correlated_along_the_axes_asked():
    texture = clutter.texture(np.random.default_rng(2), 0.5, (200, 200), (0.8, 0.0))
    law = stats.gamma(0.5, scale=2)
    assert stats.kstest(texture[::25].ravel(), law.cdf).pvalue > 0.01
    normal = stats.norm.ppf(law.cdf(texture))
    assert np.mean(normal[1:] * normal[:-1]) == pytest.approx(0.8, abs=0.05)
    assert np.mean(normal[:, 1:] * normal[:, :-1]) == pytest.approx(0, abs=0.05)
