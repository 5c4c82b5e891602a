"""The estimators that users have today, on training data of the shape (scan, cell, snapshot, channel)."""

import warnings

import numpy as np
from scipy.signal import lfilter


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


def from_pyriemann(z: np.ndarray, estimator: str) -> np.ndarray:
    """pyRiemann's "scm", "lwf" (Ledoit-Wolf shrinkage) or "tyl" (Tyler), told that the mean is zero."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of moved modules, and of Tyler's iteration stopping at its limit
        from pyriemann.utils.covariance import covariances

        trials = z.reshape(-1, *z.shape[-2:]).swapaxes(1, 2)
        icm = covariances(trials, estimator=estimator, assume_centered=True)
    return icm.reshape(*z.shape[:-2], *icm.shape[1:])
