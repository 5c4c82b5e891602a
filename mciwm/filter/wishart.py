"""Mixtures of inverse Wishart densities: their conjugate update, moments and draws."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import gammaln

from mciwm.classes.arbitrary import AnyClass
from mciwm.classes.structures import Structure
from mciwm.filter.model import IMPOSSIBLE, LEAST_EXCESS
from mciwm.matrices import adjoint, diagonal


class Mixture(NamedTuple):
    """One class's components IW(Ψ, ν), along the axis that follows the cells' axes.

    The weights are joint with the class, so they sum to its probability. They are logarithms,
    because likelihood ratios reach thousands of nats.
    """

    log_weight: np.ndarray  # (..., W)
    mean: np.ndarray  # (..., W, p, p): Ψ / (ν − o)
    dof: np.ndarray  # (..., W): ν
    variance: np.ndarray  # (..., W): u, the mean's variance over that of one snapshot's outer product


def join(mixtures: Sequence[Mixture]) -> Mixture:
    """All the components of several mixtures of one class."""
    axis = mixtures[0].dof.ndim - 1
    return Mixture(*(np.concatenate(parts, axis) for parts in zip(*mixtures, strict=True)))


def fresh(structure: AnyClass, power: np.ndarray, log_weight: np.ndarray) -> Mixture:
    """The prior: one component of mean ``power``·I, with the least whole ν that gives it a variance."""
    mean = structure.white(power[..., None])
    dof = np.full((*power.shape, 1), structure.size + (4.0 if structure.real else 2.0))
    return Mixture(log_weight[..., None], mean, dof, np.zeros_like(dof))


def update(
    structure: Structure, prior: Mixture, scatter: np.ndarray, snapshots: np.ndarray
) -> tuple[Mixture, np.ndarray]:
    """Condition each component on one scan (Braca et al., Appendix I and (33) to (37)).

    ``scatter`` is Z Zᴴ, of shape (..., m, m), and is real for real data. ``snapshots`` counts the
    columns of Z. The weights come back unnormalised, so that their sum is the class's evidence.
    With them comes the gain: the share that this scan has in each component's new mean.
    """
    p, n, real_data = structure.size, snapshots[..., None], not np.iscomplexobj(scatter)
    split = structure.real and not real_data  # a complex snapshot then counts as two real ones
    g = structure.blocks * (2 if split else 1)
    h = 0.5 if structure.real else 1.0

    scale = prior.mean * (prior.dof - structure.offset)[..., None, None]
    new_scale = scale + g * structure.project(scatter)[..., None, :, :]
    dof = prior.dof + g * n

    log_jacobian = (1 if real_data else 2) * np.linalg.slogdet(structure.transform).logabsdet
    per_snapshot = split * structure.channels * np.log(2) - h * g * p * np.log(np.pi) - log_jacobian
    log_likelihood = (
        log_normaliser(new_scale, dof, h) - log_normaliser(scale, prior.dof, h) + n * per_snapshot
    )

    gain = g * n / (dof - structure.offset)
    mean = new_scale / (dof - structure.offset)[..., None, None]
    return Mixture(prior.log_weight + log_likelihood, mean, dof, fade(prior.variance, gain, snapshots)), gain


def fade(variance: np.ndarray, gain: np.ndarray, snapshots: np.ndarray) -> np.ndarray:
    """u after an update in which a scan of so many snapshots has the share ``gain``."""
    return (1 - gain) ** 2 * variance + gain**2 / np.maximum(snapshots[..., None], 1)


def log_normaliser(scale: np.ndarray, dof: np.ndarray, h: float) -> np.ndarray:
    """log κ(ν) − hν log|Ψ|, without κ's power of π. h is ½ for a real R, and 1 for a complex one."""
    gammas = gammaln(h * (dof[..., None] - np.arange(scale.shape[-1]))).sum(-1)
    return gammas - h * dof * np.linalg.slogdet(scale).logabsdet


def take(mixture: Mixture, slots: np.ndarray) -> Mixture:
    """Each cell's components of the numbers ``slots`` (..., W)."""
    log_weight, dof, variance = (
        np.take_along_axis(part, slots, -1) for part in (mixture.log_weight, mixture.dof, mixture.variance)
    )
    return Mixture(log_weight, np.take_along_axis(mixture.mean, slots[..., None, None], -3), dof, variance)


def prune(mixture: Mixture, keep: int) -> Mixture:
    """Keep the heaviest components, and give them the whole class's probability."""
    kept = take(mixture, np.argsort(-mixture.log_weight, axis=-1, kind="stable")[..., :keep])
    log_weight = kept.log_weight - np.logaddexp.reduce(kept.log_weight, -1, keepdims=True)
    log_weight = log_weight + np.logaddexp.reduce(mixture.log_weight, -1, keepdims=True)
    return kept._replace(log_weight=np.maximum(log_weight, IMPOSSIBLE))


def matched_dof(structure: AnyClass, variance: np.ndarray) -> np.ndarray:
    """The ν whose total variance (43), over Σ R̄_ll², is ``variance`` (Appendix II)."""
    c, least = (2, 3) if structure.real else (1, 1)
    return structure.size + least + np.maximum(c / variance, LEAST_EXCESS)


def matched_variance(structure: AnyClass, dof: np.ndarray) -> np.ndarray:
    """The inverse of ``matched_dof``."""
    c, least = (2, 3) if structure.real else (1, 1)
    return c / (dof - structure.size - least)


def widened_dof(structure: AnyClass, spread: np.ndarray, step_dof: float | np.ndarray) -> np.ndarray:
    """The matched ν after a Wishart step, whose random centre has the relative variance ``spread``."""
    return matched_dof(structure, spread + (2 if structure.real else 1) / step_dof * (1 + spread))


def relative_square(matrices: np.ndarray, mean: np.ndarray) -> np.ndarray:
    """The sum of the squared diagonal, as in the total variance (43), over that of ``mean``."""
    level = diagonal(mean)
    unit = level.max(-1, keepdims=True)  # keeps the squares in range, whatever the data's units
    return ((diagonal(matrices) / unit) ** 2).sum(-1) / ((level / unit) ** 2).sum(-1)


def log_density(parameter: np.ndarray, scale: np.ndarray, dof: np.ndarray) -> np.ndarray:
    """log IW(R; Ψ, ν), up to a term in p alone. It is the real density if Ψ's dtype is real."""
    p, real = scale.shape[-1], np.isrealobj(scale)
    h = 0.5 if real else 1.0
    misfit = np.einsum("...ij,...ji->...", scale, np.linalg.inv(parameter)).real
    exponent = (dof + p + real) * np.linalg.slogdet(parameter).logabsdet + misfit
    return h * dof * p * np.log(h) - h * exponent - log_normaliser(scale, dof, h)


def draw(rng: np.random.Generator, scale: np.ndarray, dof: np.ndarray, count: int) -> np.ndarray:
    """Draws (..., count, p, p) from each IW(Ψ, ν), by Bartlett's decomposition; real if Ψ's dtype is."""
    p, real = scale.shape[-1], np.isrealobj(scale)
    h, shape = 0.5 if real else 1.0, (*dof.shape, count, p)
    normal = rng.standard_normal((*shape, p))
    below = normal if real else (normal + 1j * normal.swapaxes(-1, -2)) * np.sqrt(0.5)
    pivots = np.sqrt(rng.gamma(h * (dof[..., None, None] - np.arange(p)), 1 / h, shape))
    bartlett = np.tril(below, -1) + pivots[..., None] * np.eye(p)
    root = np.linalg.solve(bartlett, adjoint(np.linalg.cholesky(scale))[..., None, :, :])
    return adjoint(root) @ root
