"""Weights for training snapshots in spiky clutter, or among targets, and the texture that they reveal.

A compound-Gaussian snapshot is √t x, with x Gaussian and a texture t of its own. The filter tracks
the covariance's shape on snapshots divided by their estimated texture, and the power beside it.
"""

from math import lgamma
from typing import NamedTuple

import numpy as np
from scipy.special import gammainccinv, polygamma

from mciwm.filter.model import TYLER_STEPS, Model
from mciwm.filter.training import scatter


class Texture(NamedTuple):
    """Running moments of the snapshots' size, which fade as the filter's memory does."""

    power: np.ndarray  # the mean of |z|² / m
    level: np.ndarray  # the mean of log t
    variance: np.ndarray  # the variance of log t


def speckle_order(model: Model) -> float:
    """k, the shape of the gamma law that a Gaussian snapshot's zᴴM⁻¹z follows."""
    return model.channels / 2 if model.real else model.channels


def speckle_variance(model: Model) -> float:
    """The variance that the estimate of log t has in Gaussian clutter."""
    return float(polygamma(1, speckle_order(model)))


def censor_ratio(model: Model) -> float:
    """An outlier exceeds the median by this factor: 3.5, or more where Gaussian data often would."""
    order = speckle_order(model)
    return max(3.5, gammainccinv(order, 1e-3) / gammainccinv(order, 0.5))


def textures(z: np.ndarray, shape: np.ndarray) -> np.ndarray:
    """t = zᴴM⁻¹z / m for each snapshot, with M the ``shape`` at unit determinant; 1 for a missing one.

    Fixing the determinant keeps the scale of the tracked shape from drifting.
    """
    channels = z.shape[-2]
    distance = (z.conj() * np.linalg.solve(shape, z)).real.sum(-2)
    scale = np.exp(np.linalg.slogdet(shape).logabsdet / channels)
    return np.where(distance > 0, distance * scale[..., None] / channels, 1)


def tyler(z: np.ndarray, valid: np.ndarray) -> np.ndarray:
    """Tyler's fixed point, held by the filter's prior so that it exists for any N."""
    eye = shape = np.eye(z.shape[-2])
    for _ in range(TYLER_STEPS):
        data = scatter(z, valid / textures(z, shape))
        shape = data.matrix + 2 * data.power[..., None, None] * eye
    return shape


def spikiness(model: Model, texture: Texture) -> np.ndarray:
    """The standard deviation of log t, beyond what speckle explains."""
    return np.sqrt(np.maximum(texture.variance - speckle_variance(model), 0))


def inliers(model: Model, t: np.ndarray, valid: np.ndarray, past: Texture, started: np.ndarray) -> np.ndarray:
    """The snapshots that are not far above their window's median.

    A change of regime moves the median too, and so is kept. In compound clutter the limit widens
    with the spikiness, and there is none until that is known.
    """
    middle = np.maximum(valid.sum(-1, keepdims=True) - 1, 0) // 2
    median = np.take_along_axis(np.sort(np.where(valid, t, np.inf)), middle, -1)
    ratio = np.full(started.shape, censor_ratio(model))
    if model.compound:
        ratio = np.where(started, np.maximum(ratio, np.exp(2 * spikiness(model, past))), np.inf)
    return valid & (t <= ratio[..., None] * median)


def moments(z: np.ndarray, t: np.ndarray, kept: np.ndarray) -> Texture:
    """One scan's own moments."""
    share = kept / np.maximum(kept.sum(-1, keepdims=True), 1)
    level = (share * np.log(t)).sum(-1)
    variance = (share * (np.log(t) - level[..., None]) ** 2).sum(-1)
    return Texture((share * (np.abs(z) ** 2).mean(-2)).sum(-1), level, variance)


def log_radial_density(model: Model, t: np.ndarray, kept: np.ndarray, expected: Texture) -> np.ndarray:
    """What turns the evidence of the normalised snapshots into a density of the snapshots as recorded.

    It replaces the Gaussian law of each snapshot's length by a logistic law of log t, with the
    expected mean and variance. So the evidence can be compared with the Gaussian model's.
    """
    k = speckle_order(model)
    width = np.sqrt(3 * np.maximum(expected.variance, speckle_variance(model)))[..., None] / np.pi
    distance = np.abs(np.log(t) - expected.level[..., None]) / width
    logistic = -distance - 2 * np.log1p(np.exp(-distance)) - np.log(width)
    return (kept * (k + lgamma(k) - k * np.log(k * t) + logistic)).sum(-1)


def follow(past: Texture, scan: Texture, gain: np.ndarray, change: np.ndarray) -> Texture:
    """Move the running moments toward the scan's: by the filter's gain, or all the way at a restart."""
    step = change + (1 - change) * gain
    variance = scan.variance + ((1 - change) * (scan.level - past.level)) ** 2
    goal = scan._replace(variance=variance)
    return Texture(*((1 - step) * old + step * new for old, new in zip(past, goal, strict=True)))
