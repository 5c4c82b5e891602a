"""The oversampling factor, against the autocorrelation of the filter that made the samples."""

import numpy as np
import pytest
from scipy.signal import lfilter

from mciwm import clutter
from mciwm.signals.correlation import measure

TAPS = {"none": [1], "pair": [1, 1], "taper": np.hanning(9), "turning": np.hanning(7) * 1j ** np.arange(7)}


def patches(taps, m=8, real=False, seed=0):
    truth = clutter.covariance("jammer", m) if m > 1 else np.ones((1, 1), complex)
    z = clutter.draw(np.random.default_rng(seed), truth.real if real else truth, (8, 4, 266))
    return lfilter(taps, 1, z, axis=2)[:, :, 10:] / np.linalg.norm(taps)


def true_factor(taps):
    return np.sum(abs(np.correlate(taps, taps, "full")) ** 2) / np.linalg.norm(taps) ** 4


@pytest.mark.parametrize("taps", TAPS.values(), ids=TAPS)
@pytest.mark.parametrize(("m", "real"), [(8, False), (2, False), (1, False), (4, True)])
def test_the_factor_is_that_of_the_receiver(taps, m, real):
    taps = np.abs(taps) if real else taps
    assert measure(patches(taps, m, real)).factor() == pytest.approx(true_factor(taps), rel=0.1)


@pytest.mark.parametrize("cells", [2, 5, 12, 40])
def test_independent_samples_count_in_full_however_few(cells):
    for seed in range(20):
        assert measure(patches([1], 2, seed=seed)[:1, :, :cells]).factor() == 1


def add_targets(z):
    z[:, :, 40:46] += 1e4 * np.exp(0.7j * np.arange(8))


def add_edge(z):
    z[:, :, 128:] *= 100


def add_offset(z):
    z += 3 * z.std()


def add_padding(z):
    z[:, :, -100:] = 1 + 1j


def add_holes(z):
    z[:, :, ::7], z[:, 1], z[..., 3] = np.nan, 0, 0


@pytest.mark.parametrize("spoil", [add_targets, add_edge, add_offset, add_padding, add_holes])
@pytest.mark.parametrize("name", ["none", "taper"])
def test_what_is_not_oversampling_does_not_fool_it(name, spoil):
    z = patches(TAPS[name])
    spoil(z)
    assert measure(z).factor() == pytest.approx(true_factor(TAPS[name]), rel=0.2 * (name != "none"))


def test_a_short_run_holds_fewer_of_the_correlated_pairs():
    found = measure(patches(np.ones(6)))
    lags = abs(np.subtract.outer(range(4), range(4)))
    assert found.factor(4) == pytest.approx(np.sum((1 - lags / 6) ** 2) / 4, abs=0.15)


def test_without_samples_nothing_is_discounted():
    assert measure([np.zeros((4, 50, 3), complex)]).factor() == 1
