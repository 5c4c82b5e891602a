"""The inputs and statistics of ``mciwm.cfar``'s detectors: AMF = a, Kelly = a / (K + q), ACE = a / q."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from mciwm.cfar import DETECTORS, Detector, define
from mciwm.errors import InputError
from mciwm.steering import is_per_bin

__all__ = ["DETECTORS", "Detector", "Forms", "forms", "statistic"]


class Forms(NamedTuple):
    """The three forms in M⁻¹ that every detector is made of."""

    mahalanobis: np.ndarray  # zᴴM⁻¹z, (..., snapshot)
    matched_output: np.ndarray  # vᴴM⁻¹z, (..., snapshot, steering)
    steering_gain: np.ndarray  # vᴴM⁻¹v, (..., steering)

    def sinr(self) -> np.ndarray:
        """a, (..., snapshot, steering): the maximum-likelihood estimate of a target's SINR."""
        return np.abs(self.matched_output) ** 2 / self.steering_gain[..., None, :]


def forms(icm: np.ndarray, samples: np.ndarray, vectors: np.ndarray) -> Forms:
    """Whiten ``samples`` (..., snapshot, m) and ``vectors`` (steering, m) by ``icm`` (..., m, m).

    Cells along the last of the leading axes may have vectors of their own, (cell, steering, m).
    The forms are NaN where ``icm`` is, and where rounding it to its dtype has spoilt its inverse.
    """
    m = icm.shape[-1]
    if samples.shape[-1] != m or vectors.shape[-1] != m:
        raise InputError(
            f"the covariance has {m} channels, but the samples have {samples.shape[-1]} "
            f"and the steering vectors {vectors.shape[-1]}. Put the channels on the last axis."
        )
    inverse = invert(icm)
    whitened = samples @ inverse.mT
    return Forms(
        np.einsum("...i,...i->...", samples.conj(), whitened).real,
        whitened @ vectors.conj().mT,
        gains(inverse, vectors),
    )


def gains(inverse: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    """vᴴM⁻¹v, from M⁻¹."""
    if is_per_bin(vectors):
        return np.vecdot(vectors, vectors @ inverse.mT).real
    steered = (inverse.reshape(-1, inverse.shape[-1]) @ vectors.T).reshape(*inverse.shape[:-1], len(vectors))
    return np.einsum("ki,...ik->...k", vectors.conj(), steered).real


def own_gains(samples: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    """vᴴM⁻¹v, where M is the sample covariance of ``samples`` (..., cell, snapshot, m), loaded.

    The loading is its median eigenvalue, which is about the noise. ``vectors`` is (cell, steering, m).
    """
    valid = np.isfinite(samples).all(-1, keepdims=True)
    z, m = np.where(valid, samples, 0).astype(complex), samples.shape[-1]
    values, bases = np.linalg.eigh(z.mT @ z.conj() / np.maximum(valid.sum(-2, keepdims=True), 1))
    loading = np.median(values[..., -min(m, z.shape[-2]) :], axis=-1, keepdims=True)
    loading = np.where(values[..., -1:] > 0, np.maximum(loading, 1e-10 * values[..., -1:]), np.nan)
    return np.sum(np.abs(vectors @ bases.conj()) ** 2 / (values + loading)[..., None, :], axis=-1)


def invert(icm: np.ndarray) -> np.ndarray:
    """M⁻¹, or NaN where it cannot be trusted."""
    usable = np.isfinite(icm).all(axis=(-2, -1))
    identity = np.eye(icm.shape[-1])
    matrices = np.where(usable[..., None, None], icm, identity)
    try:
        inverse = np.linalg.inv(matrices)
    except np.linalg.LinAlgError:
        usable &= np.linalg.slogdet(matrices).sign != 0
        inverse = np.linalg.inv(np.where(usable[..., None, None], icm, identity))
    # The condition number of each channel, which its gain does not affect.
    condition = np.einsum("...ii,...ii->...i", matrices, inverse).real
    rounding = np.finfo(np.result_type(icm, np.float32)).eps
    usable &= np.all((condition > 0) & (condition * rounding < 0.01), axis=-1)
    inverse[~usable] = np.nan
    return inverse


def statistic(detector: Detector, inputs: Forms, snapshots: ArrayLike) -> np.ndarray:
    """The detector's statistic, (..., snapshot, steering). ``snapshots`` (...) is K.

    >>> target = forms(np.eye(2), np.array([[3.0, 1.0]]), np.array([[1.0, 0.0]]))
    >>> [statistic(name, target, snapshots=8).item() for name in DETECTORS]
    [9.0, 0.5, 0.9]
    """
    return inputs.sinr() / divisor(detector, inputs.mahalanobis, snapshots)


def divisor(detector: Detector, mahalanobis: np.ndarray, snapshots: ArrayLike) -> np.ndarray:
    """What the detector divides a by, (..., snapshot, 1)."""
    found = define(detector).divisor(mahalanobis, np.asarray(snapshots)[..., None])
    return np.where(found > 0, found, np.nan)[..., None]
