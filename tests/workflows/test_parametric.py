import numpy as np
import pytest
from scipy.linalg import toeplitz
from scipy.signal import lfilter

from mciwm import clutter
from mciwm.detectors import forms
from mciwm.steering import dft_frequencies, tones
from workflows.benchmarks import parametric, rivals

POLYNOMIAL = np.poly([0.9 * np.exp(0.6j), 0.7 * np.exp(-1.5j)])


def noise(seed, *shape):
    return np.random.default_rng(seed).normal(scale=np.sqrt(0.5), size=(*shape, 2)) @ [1, 1j]


def autoregression(vectors, pulses):
    """Samples of a process with innovations of power 1, and their true covariance."""
    z = lfilter([1], POLYNOMIAL, noise(0, vectors, 200 + pulses))[:, 200:]
    impulse = lfilter([1], POLYNOMIAL, np.eye(1, 400)[0])
    return z, toeplitz(np.correlate(impulse, impulse, "full")[399 : 399 + pulses])


@pytest.mark.parametrize("method", parametric.METHODS.values())
def test_a_known_autoregression_is_recovered(method):
    z, _ = autoregression(2000, 16)
    [(_, whitener)] = method(rivals.sample_covariance(z), [2])
    np.testing.assert_allclose(whitener[-1], np.pad(POLYNOMIAL[::-1], (13, 0)), atol=0.02)


def test_burg_from_the_covariance_is_the_lattice_on_the_samples():
    z, _ = autoregression(3, 12)
    f, b, polynomial, power = z, z, np.ones(1), np.mean(abs(z) ** 2)
    for _, whitener in parametric.burg(rivals.sample_covariance(z), [1, 2, 3, 4]):
        f, b, polynomial = f[:, 1:], b[:, :-1], np.append(polynomial, 0)
        k = -2 * np.vdot(b, f) / (np.vdot(f, f) + np.vdot(b, b))
        f, b = f + k * b, b + k.conj() * f
        polynomial, power = polynomial + k * polynomial[::-1].conj(), power * (1 - abs(k) ** 2)
        np.testing.assert_allclose(whitener[-1, -len(polynomial) :], polynomial[::-1] / np.sqrt(power))


def test_burg_at_its_highest_order_inverts_a_space_time_covariance():
    truth = clutter.ridge(5, 3)
    [(_, whitener)] = parametric.burg(truth, [4], elements=3)
    np.testing.assert_allclose(whitener @ truth @ whitener.conj().T, np.eye(15), atol=1e-8)


def test_the_pamf_is_least_squares_on_space_time_samples():
    z = clutter.draw(np.random.default_rng(1), clutter.ridge(6, 3), 10)
    [(_, whitener)] = parametric.pamf(rivals.sample_covariance(z), [2], elements=3)
    windows = np.concatenate([z[:, start : start + 9] for start in (0, 3, 6, 9)])
    errors = (z @ whitener.T).reshape(10, 4, 3).swapaxes(0, 1).reshape(-1, 3)
    np.testing.assert_allclose(windows[:, :6].conj().T @ errors, 0, atol=1e-6)
    np.testing.assert_allclose(rivals.sample_covariance(errors), np.eye(3), atol=1e-8)


@pytest.mark.parametrize("name", parametric.METHODS)
def test_much_training_gives_the_filter_of_the_known_covariance(name):
    z, truth = autoregression(4000, 32)
    vectors, tested = tones(dft_frequencies(32), 32), z[:3]
    [(_, whitener)] = parametric.METHODS[name](rivals.sample_covariance(z[3:]), [2])
    expected = forms(truth, tested, vectors)
    if name == "PAMF":  # it conditions on the first two pulses, and so lacks their share of each form
        first = forms(truth[:2, :2], tested[:, :2], vectors[:, :2])
        expected = [whole - share for whole, share in zip(expected, first, strict=True)]
    for found, form in zip(parametric.whitened_forms(whitener, tested, vectors), expected, strict=True):
        np.testing.assert_allclose(found, form, rtol=0.03, atol=0.03)
