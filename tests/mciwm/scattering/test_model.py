import numpy as np
import pytest
from scipy.linalg import block_diag

from mciwm import InputError
from mciwm.scattering import Model, glrt, lfm, simulate, space_time_covariance
from mciwm.scattering.dynamics import Law, diagonal, tabulate
from mciwm.scattering.observation import log_density, observe, received
from mciwm.scattering.sampling import wishart

WAVEFORM = np.array([1, 2j, -0.5 + 1j])  # not symmetric, so that a correlation would not pass


def normal(rng, *shape):
    return rng.normal(size=(*shape, 2)) @ [1, 1j] / np.sqrt(2)


def sample_covariance(vectors):
    return vectors.T @ vectors.conj() / len(vectors)


def relative_error(value, expected):
    return np.linalg.norm(value - expected) / np.linalg.norm(expected)


def test_the_vectorised_model_is_a_convolution_of_each_pulse():
    model = Model(pulses=5, gate=4, waveform=WAVEFORM)
    b = normal(np.random.default_rng(0), 6, 5)
    y = np.stack([np.convolve(pulse, WAVEFORM, "valid") for pulse in b.T], 1)
    a = np.fft.fftshift(np.fft.fft(b, norm="ortho"), axes=1)

    np.testing.assert_allclose(b @ model.dft_matrix, a)
    np.testing.assert_allclose(
        np.kron(model.dft_matrix.conj(), model.signal_matrix) @ a.T.ravel(), y.T.ravel()
    )
    np.testing.assert_allclose(observe(model, y).z.T, model.signal_matrix @ a)


def test_the_space_time_covariance_is_that_of_sampled_scatterers():
    rng = np.random.default_rng(1)
    factors = normal(rng, 3, 2, 2) * [[[3]], [[1]], [[0.2]]]
    a = (factors @ normal(rng, 40_000, 3, 2, 1))[..., 0]
    b = np.fft.ifft(np.fft.ifftshift(a, axes=1), axis=1, norm="ortho")
    expected = sample_covariance(b.reshape(len(b), -1))
    assert relative_error(space_time_covariance(factors @ factors.conj().mT), expected) < 0.02


def test_the_likelihood_splits_over_the_doppler_bins():
    rng = np.random.default_rng(2)
    model, blocks, y = Model(3, 4, WAVEFORM), wishart(rng, 8, 6, (3,)), normal(rng, 4, 3)
    whole = np.kron(model.dft_matrix.conj(), model.signal_matrix)
    covariance = whole @ block_diag(*blocks) @ whole.conj().T + 0.5 * np.eye(12)
    vector = y.T.ravel()
    expected = -np.log(np.linalg.det(np.pi * covariance)) - vector.conj() @ np.linalg.inv(covariance) @ vector
    z, signal = observe(model, y)
    assert log_density(z, received(signal, blocks, 0.5)).sum() == pytest.approx(expected)


def test_the_transition_is_the_printed_matrix():
    model = Model(pulses=7, gate=6, alpha=0.9)
    transition = model.transition()
    np.testing.assert_array_equal(transition[3], np.eye(6))
    for k in (1, 2, 3):
        away, toward = transition[3 - k], transition[3 + k]
        assert away[0, 0] == pytest.approx(2 ** (k - 1) * np.exp(-k * 0.9))
        assert away[0, -1] == pytest.approx((2 ** (k - 1) - k + 1) * np.exp(-(5 + k) * 0.9))
        np.testing.assert_allclose(away[k - 1], np.exp(-0.9 * np.arange(1, 7)))
        np.testing.assert_array_equal(away[k:], np.eye(6)[:-k])
        np.testing.assert_array_equal(toward[:-k], np.eye(6)[k:])
        np.testing.assert_allclose(toward[-1], away[0, ::-1])


def test_the_least_alpha_is_stable():
    transition = Model(pulses=3, gate=16, alpha=np.log(2)).transition()[0]
    assert 0.9999 < np.abs(np.linalg.eigvals(transition)).max() < 1


@pytest.mark.parametrize("dof", [1, 2, 7])
def test_wishart_noise_has_its_mean_variance_and_rank(dof):
    draws = wishart(np.random.default_rng(dof), dof, 3, (40_000,))
    np.testing.assert_allclose(draws.mean(0), np.eye(3), atol=0.02)
    np.testing.assert_allclose(draws.var(0), 1 / dof, rtol=0.06)
    assert np.linalg.matrix_rank(draws[0]) == min(dof, 3)


def test_simulated_dwells_have_the_predicted_covariance():
    noise = np.array([3, 0.3, 1])
    model = Model(3, 2, [1, 0.5j], damping=0.5, dof=4, process_noise=noise, receiver_noise=2, receiver_dof=5)
    y, truth = simulate(model, 1500, np.random.default_rng(3))
    mean = np.zeros((3, 3, 3))
    for _ in range(60):
        mean = 0.5 * model.transition() @ mean @ model.transition().mT + noise[:, None, None] * np.eye(3)
    signal = np.kron(np.eye(3), model.signal_matrix)
    expected = signal @ space_time_covariance(mean) @ signal.conj().T + 2 * np.eye(6)

    assert relative_error(truth.mean(0), mean) < 0.03
    assert relative_error(sample_covariance(y.mT.reshape(1500, -1)), expected) < 0.08


def test_estimated_process_noise_holds_every_cell_at_its_level():
    dynamics = tabulate(Model(waveform=lfm(6)), [Law(0, 1), Law(1, 1)])
    assert dynamics.noise.min() > 0
    np.testing.assert_allclose(diagonal(dynamics.stationary()), 1, rtol=1e-4)


def test_the_glrt_is_the_textbook_statistic_of_the_whole_dwell():
    rng = np.random.default_rng(4)
    model, blocks, y = Model(3, 4, WAVEFORM), wishart(rng, 8, 6, (3,)), normal(rng, 4, 3)
    signal = np.kron(np.eye(3), model.signal_matrix)
    inverse = np.linalg.inv(signal @ space_time_covariance(blocks) @ signal.conj().T + 0.5 * np.eye(12))
    echo = np.kron(np.exp(2j * np.pi * np.arange(3) / 3), np.convolve(np.eye(6)[2], WAVEFORM, "valid"))
    expected = abs(echo.conj() @ inverse @ y.T.ravel()) ** 2 / (echo.conj() @ inverse @ echo).real
    assert glrt(model, y, blocks, 0.5)[2, 2] == pytest.approx(expected)


def test_the_chirp_has_unit_energy_and_sweeps_the_band():
    chirp = lfm(50)
    assert np.linalg.norm(chirp) == pytest.approx(1)
    np.testing.assert_allclose(
        np.angle(chirp[1:] / chirp[:-1]) / (2 * np.pi), np.linspace(-0.48, 0.48, 49), atol=1e-12
    )


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ({"pulses": 8}, "must be odd"),
        ({"pulses": -1}, "pulses is -1"),
        ({"gate": 0}, "gate is 0"),
        ({"alpha": 0.69}, "unstable"),
        ({"alpha": np.nan}, "alpha is nan"),
        ({"damping": 1}, "without bound"),
        ({"drift": 0.5}, "whole number"),
        ({"dof": 0}, "dof is 0"),
        ({"process_noise": [1, 2]}, "each of the 9"),
        ({"process_noise": -1}, "above 0"),
        ({"receiver_noise": 0}, "above 0"),
        ({"waveform": [0, 0]}, "all zero"),
        ({"waveform": "lfm:6"}, "row of numbers"),
    ],
)
def test_a_bad_setting_is_named(setting, message):
    with pytest.raises(InputError, match=message):
        Model(**setting)
