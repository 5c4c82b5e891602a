"""The prediction from one class to another, by moment matching (Braca et al., Appendices II and III)."""

from functools import lru_cache

import numpy as np

from mciwm.classes.arbitrary import AnyClass
from mciwm.classes.structures import Structure
from mciwm.filter.wishart import Mixture, matched_variance, widened_dof


@lru_cache(maxsize=64)
def diagonal_factors(source: Structure, target: Structure) -> np.ndarray:
    """C_l such that the l-th diagonal entry of Π_t(f_s(R)) is tr(R B_l), with B_l = C_lᴴ C_l.

    The factors have the shape (p_t, rows, p_s). The B_l themselves would take m³ numbers.
    """
    change = target.inverse @ source.transform / np.sqrt(target.blocks)
    rows = change.reshape(target.blocks, target.size, source.blocks, source.size).swapaxes(0, 1)
    rows = rows.reshape(target.size, -1, source.size)
    if source.real:  # a real R sees only the real part of B_l
        rows = np.concatenate([rows.real, rows.imag], axis=1)
    return np.asarray(np.linalg.qr(rows, mode="r"))  # the same B_l, from no more rows than columns


def diagonal_moments(source: Structure, target: Structure, mean: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Q = Σ tr(R̄ B_l)² and X = Σ tr(R̄ B_l R̄ B_l), for components of mean R̄."""
    factors = diagonal_factors(source, target)
    seen = factors @ mean[..., None, :, :] @ factors.conj().swapaxes(-1, -2)
    squares = np.trace(seen, axis1=-2, axis2=-1).real ** 2
    return squares.sum(-1), (np.abs(seen) ** 2).sum((-3, -2, -1))


def stay(structure: AnyClass, posterior: Mixture, step_dof: float | np.ndarray) -> Mixture:
    """Carry each component through a Wishart step about itself. f plays no part, so this fits any class."""
    spread = matched_variance(structure, posterior.dof)
    return posterior._replace(dof=widened_dof(structure, spread, step_dof))


def predict(source: Structure, target: Structure, posterior: Mixture, step_dof: float) -> Mixture:
    """Carry each component into the ``target`` class, by a Wishart step of ``step_dof`` degrees of freedom.

    The result is the inverse Wishart with the step's mean, and the total variance of its diagonal.
    Weights are left to the caller.
    """
    unit = np.trace(posterior.mean, axis1=-2, axis2=-1).real[..., None, None]
    q, x = diagonal_moments(source, target, posterior.mean / unit)
    ratio, d = x / q, posterior.dof - source.size
    # The spread is in units of Q.
    spread = (2 + 2 * (d - 1) * ratio) / (d * (d - 3)) if source.real else (1 + d * ratio) / (d**2 - 1)
    mean = target.project(source.embed(posterior.mean))
    return posterior._replace(mean=mean, dof=widened_dof(target, spread, step_dof))
