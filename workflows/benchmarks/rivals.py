"""The estimators that users have today, on training data of the shape (scan, cell, snapshot, channel)."""

import warnings

import numpy as np
from scipy.signal import lfilter

FACTORS = (0.2, 0.35, 0.5, 0.6, 0.7, 0.8, 0.85, 0.9, 0.93, 0.95, 0.97, 0.99)  # tried for a two-sided average


def sample_covariance(z: np.ndarray) -> np.ndarray:
    return z.swapaxes(-1, -2) @ z.conj() / z.shape[-2]


def forward_backward(icm: np.ndarray) -> np.ndarray:
    return (icm + icm[..., ::-1, ::-1].conj()) / 2


def loaded(icm: np.ndarray, share: float) -> np.ndarray:
    """Add this share of the mean power to the diagonal."""
    power = np.trace(icm, axis1=-2, axis2=-1).real / icm.shape[-1]
    return icm + share * power[..., None, None] * np.eye(icm.shape[-1])


def fading(icm: np.ndarray, forgetting: float) -> np.ndarray:
    """The exponentially weighted average over the scans so far."""
    total, weight = (lfilter([1], [1, -forgetting], x, axis=0) for x in (icm, np.ones((len(icm), 1, 1, 1))))
    return total / weight


def two_sided(icm: np.ndarray, forgetting: float, own: bool) -> np.ndarray:
    """The exponentially weighted average over all scans; without a scan's ``own``, to test that."""

    def summed(values: np.ndarray) -> np.ndarray:
        earlier, later = (
            lfilter([0, forgetting], [1, -forgetting], each, axis=0) for each in (values, values[::-1])
        )
        return earlier + later[::-1] + (0 if own else values)

    return summed(icm) / summed(np.ones((len(icm), 1, 1, 1)))


def from_pyriemann(z: np.ndarray, estimator: str) -> np.ndarray:
    """pyRiemann's "scm", "lwf" (Ledoit-Wolf shrinkage) or "tyl" (Tyler), told that the mean is zero."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of moved modules, and of Tyler's iteration stopping at its limit
        from pyriemann.utils.covariance import covariances

        trials = z.reshape(-1, *z.shape[-2:]).swapaxes(1, 2)
        icm = covariances(trials, estimator=estimator, assume_centered=True)
    return icm.reshape(*z.shape[:-2], *icm.shape[1:])
