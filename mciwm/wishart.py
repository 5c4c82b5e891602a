"""Mixtures of inverse Wishart densities, and their conjugate update."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import gammaln

from mciwm.model import IMPOSSIBLE
from mciwm.structures import Structure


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


def fresh(structure: Structure, power: np.ndarray, log_weight: np.ndarray) -> Mixture:
    """The prior: one component of mean ``power``·I, with the least whole ν that gives it a variance."""
    mean = power[..., None, None, None] * structure.project(np.eye(structure.channels))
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

    def log_normaliser(scale: np.ndarray, dof: np.ndarray) -> np.ndarray:
        gammas = gammaln(h * (dof[..., None] - np.arange(p))).sum(-1)
        return gammas - h * dof * np.linalg.slogdet(scale).logabsdet

    log_jacobian = (1 if real_data else 2) * np.linalg.slogdet(structure.transform).logabsdet
    per_snapshot = split * structure.channels * np.log(2) - h * g * p * np.log(np.pi) - log_jacobian
    log_likelihood = log_normaliser(new_scale, dof) - log_normaliser(scale, prior.dof) + n * per_snapshot

    gain = g * n / (dof - structure.offset)
    mean = new_scale / (dof - structure.offset)[..., None, None]
    variance = (1 - gain) ** 2 * prior.variance + gain**2 / np.maximum(n, 1)
    return Mixture(prior.log_weight + log_likelihood, mean, dof, variance), gain


def prune(mixture: Mixture, keep: int) -> Mixture:
    """Keep the heaviest components, and give them the whole class's probability."""
    order = np.argsort(-mixture.log_weight, axis=-1, kind="stable")[..., :keep]
    log_weight, dof, variance = (
        np.take_along_axis(part, order, -1) for part in (mixture.log_weight, mixture.dof, mixture.variance)
    )
    log_weight = log_weight - np.logaddexp.reduce(log_weight, -1, keepdims=True)
    log_weight = log_weight + np.logaddexp.reduce(mixture.log_weight, -1, keepdims=True)
    mean = np.take_along_axis(mixture.mean, order[..., None, None], -3)
    return Mixture(np.maximum(log_weight, IMPOSSIBLE), mean, dof, variance)
