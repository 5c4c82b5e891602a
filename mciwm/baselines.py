"""The estimators and the classifier that Braca et al. compare the filter with (section V).

Each takes snapshots ``z`` of shape (..., channels, snapshots), as ``Filter.step`` does. Those with a
memory take the scans along the first axis. Missing snapshots are left out; with none left, the
result is NaN.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from mciwm.classes.choosing import resolve_classes
from mciwm.classes.structures import Structure
from mciwm.errors import InputError
from mciwm.filter.model import FLOOR
from mciwm.filter.training import present
from mciwm.matrices import adjoint

__all__ = ["bic", "clairvoyant_ml", "cumulative_ml", "kb_rls", "kb_rls_p", "ml"]


def ml(z: ArrayLike) -> np.ndarray:
    """The sample covariance Z Zᴴ / N of each scan."""
    return _mean(*_sums(z))


def clairvoyant_ml(z: ArrayLike, structure: str | Structure) -> np.ndarray:
    """The maximum likelihood estimate from each scan, within a class that is known to be true.

    >>> clairvoyant_ml([[1.0, 1.0], [3.0, -3.0]], "white").diagonal()
    array([5., 5.])
    """
    return _within(structure, ml(z))


def cumulative_ml(z: ArrayLike) -> np.ndarray:
    """The sample covariance of all the scans up to each."""
    return kb_rls(z, forgetting=1.0)


def kb_rls(z: ArrayLike, forgetting: ArrayLike = 0.99) -> np.ndarray:
    """The exponentially weighted sample covariance: S_k = λ_k S_(k−1) + Z_k Z_kᴴ, over its total weight.

    The knowledge lies in ``forgetting``: one λ, or one for each scan, lowered at known clutter edges.
    This is our reading of the KB-RLS that the paper cites and does not define.
    """
    scatter, count = _sums(z)
    if scatter.ndim < 3:
        raise InputError(f"z has the shape {np.shape(z)}. Give (scans, ..., channels, snapshots).")
    factors = np.asarray(forgetting, float)
    if factors.shape not in ((), (len(count),)) or not ((factors >= 0) & (factors <= 1)).all():
        raise InputError(f"forgetting must be a number from 0 to 1, or {len(count)} of them: one a scan.")
    for scan, factor in enumerate(np.broadcast_to(factors, len(count))[1:], 1):
        scatter[scan] += factor * scatter[scan - 1]
        count[scan] += factor * count[scan - 1]
    return _mean(scatter, count)


def kb_rls_p(z: ArrayLike, forgetting: ArrayLike = 0.99) -> np.ndarray:
    """The persymmetric projection of ``kb_rls``."""
    return _within("persymmetric", kb_rls(z, forgetting))


def bic(z: ArrayLike, classes: Sequence[str | Structure] | None = None) -> np.ndarray:
    """The Bayesian information criterion of each scan, of shape (..., classes). The least names the class.

    It is −2 log p(Z | M̂) + k log n, with k the real parameters of R, and n the real numbers in Z.
    A class whose M̂ is singular, as with too few snapshots, gets infinity. The classes default to the
    filter's.
    """
    scatter, count = _sums(z)
    channels, reals = scatter.shape[-1], 2 if np.iscomplexobj(scatter) else 1
    n = np.maximum(count, 1)
    criteria = []
    for structure in _structures(classes, scatter):
        eigenvalues = np.linalg.eigvalsh(_within(structure, scatter)) / n[..., None]
        exists = eigenvalues[..., 0] > FLOOR * eigenvalues[..., -1]
        log_determinant = np.log(np.where(exists[..., None], eigenvalues, 1)).sum(-1)
        deviance = reals * n * (channels * (np.log(2 * np.pi / reals) + 1) + log_determinant)
        p = structure.size
        parameters = p * (p + 1) // 2 if structure.real else p * p
        criteria.append(np.where(exists, deviance + parameters * np.log(reals * n * channels), np.inf))
    return np.where(count[..., None] > 0, np.stack(criteria, -1), np.nan)


def _sums(z: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    z = np.asarray(z)
    if z.ndim < 2:
        raise InputError(f"z has the shape {z.shape}. Give (..., channels, snapshots).")
    valid = present(z, axis=-2)
    z = np.where(valid[..., None, :], z, 0).astype(complex if np.iscomplexobj(z) else float, copy=False)
    return z @ adjoint(z), valid.sum(-1, dtype=float)


def _mean(scatter: np.ndarray, count: np.ndarray) -> np.ndarray:
    return scatter * (1 / np.where(count > 0, count, np.nan))[..., None, None]


def _within(chosen: str | Structure, matrix: np.ndarray) -> np.ndarray:
    (structure,) = _structures([chosen], matrix)
    return structure.embed(structure.project(matrix)).astype(matrix.dtype, copy=False)


def _structures(chosen: Sequence[str | Structure] | None, matrix: np.ndarray) -> list[Structure]:
    structures = []
    for family in resolve_classes(chosen, matrix.shape[-1], np.isrealobj(matrix)):
        if not isinstance(family, Structure):
            raise InputError(f"the class {family.name!r} has no closed-form ML estimate. Give a Structure.")
        structures.append(family)
    return structures
