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


@pytest.mark.parametrize("regime", clutter.REGIMES)
def test_a_regime_stays_above_its_noise_at_1024_channels(regime):
    np.linalg.cholesky(clutter.covariance(regime, 1024) - 0.999 * np.eye(1024))


@pytest.mark.parametrize(("pulses", "elements"), [(16, 8), (3, 5)])
def test_the_ridge_has_the_rank_of_brennans_rule(pulses, elements):
    eigenvalues = np.linalg.eigvalsh(clutter.ridge(pulses, elements, jnr_db=-np.inf))
    assert (eigenvalues > 10).sum() == pulses + elements - 1
    np.testing.assert_allclose(eigenvalues[eigenvalues <= 10], 1)


def test_the_ridge_is_the_sum_of_its_patches_its_jammer_and_noise():
    def tone(cycles, length):
        return np.exp(2j * np.pi * cycles * np.arange(length))

    angles = np.radians(np.arange(-89.5, 90))
    patches = np.array([np.kron(tone(f, 6), tone(f, 4)) for f in np.sin(angles) / 2])
    jamming = np.array([np.kron(pulse, tone(np.sin(np.radians(30)) / 2, 4)) for pulse in np.eye(6)])
    expected = np.eye(24) + 1000 * (patches.T @ patches.conj() / len(patches) + jamming.T @ jamming.conj())
    np.testing.assert_allclose(clutter.ridge(6, 4), expected, atol=1e-8)
