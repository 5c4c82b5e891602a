"""Exact false-alarm rates, where M is a class's maximum-likelihood estimate from K snapshots.

In Gaussian interference of each class, a and q of ``mciwm.cfar`` are distributed as

    a = C t / ρ,        q − a = C r,        t / (1 + t) ~ Beta(h, L),

with h = 1 for complex data and ½ for real data. The loss factor ρ and the residual r are independent of t.
Given them, an alarm is the event that t exceeds a bound, so a rate is a mean of Beta tails. The mean
is taken by quadrature, which reaches rates that no simulation could. No law depends on the true covariance,
so the detectors have a constant false-alarm rate (CFAR).

    class           C     L                 ρ                              r
    general         K     h(K − m + 1)      Beta(h(K − m + 2), h(m − 1))   1/ρ − 1
    white           Km    h(Km + m − 1)     Beta(hKm, h(m − 1))            1/ρ − 1
    persymmetric    K     (2K − m + 1)/2    Beta(L + ½, (m − 1)/2)         see ``_persymmetric_residual``
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from mciwm.cfar import Detector, define
from mciwm.errors import InputError

LAWS = ("white", "persymmetric", "general")
SMALLEST_PFA = 1e-20


class Law(NamedTuple):
    """The distribution above, for some values of K (first axis) at the nodes of a quadrature (second)."""

    snapshots: np.ndarray  # K
    scale: np.ndarray  # C
    half: float  # h
    dof: np.ndarray  # L
    loss: np.ndarray  # ρ
    residual: np.ndarray  # r
    weights: np.ndarray


def exact(
    detector: Detector,
    pfa: float,
    channels: int,
    snapshots: ArrayLike,
    structure: str = "general",
    *,
    real: bool = False,
) -> np.ndarray:
    """The threshold for the maximum-likelihood estimate of ``structure`` from ``snapshots`` snapshots.

    The general class's estimate is the sample covariance, so its thresholds are the textbook ones.
    NaN where the snapshots are too few for the estimate to have an inverse.

    >>> print(exact("kelly", 1e-4, 8, 16).round(6), round(1 - 1e-4 ** (1 / 9), 6))
    0.640619 0.640619
    """
    check(detector, pfa, channels)
    if structure not in LAWS or (real and structure == "persymmetric"):
        known = "white or general" if real else "white, persymmetric or general"
        raise InputError(f"no law is known for the class {structure!r} with these data. Choose {known}.")
    counts = np.asarray(snapshots, float)
    enough = np.isfinite(counts) & (counts >= fewest(structure, channels))
    distinct, which = np.unique(counts[enough], return_inverse=True)
    odds = solve(detector, pfa, law(structure, channels, distinct[:, None], real, pfa))
    threshold = np.full(counts.shape, np.nan)
    threshold[enough] = define(detector).from_odds(odds)[which]
    return threshold


def fewest(structure: str, channels: int) -> float:
    """The fewest snapshots from which the class's estimate has an inverse."""
    return {"white": 1, "persymmetric": channels / 2, "general": channels}[structure]


def check(detector: str, pfa: float, channels: int) -> None:
    """Refuse a test that has no threshold."""
    definition = define(detector)
    if not 0 < pfa < 1:
        raise InputError(f"the false-alarm probability is {pfa}. Give one between 0 and 1, such as 1e-4.")
    if pfa < SMALLEST_PFA:
        raise InputError(f"no threshold is computed for a probability of {pfa}. Give {SMALLEST_PFA} or more.")
    if definition.scale_invariant and channels < 2:
        raise InputError(f"with one channel {detector.upper()} is always 1. Choose another detector.")


def law(structure: str, m: int, snapshots: np.ndarray, real: bool, pfa: float) -> Law:
    """The law of a class, for ``snapshots`` (K, 1)."""
    half = 0.5 if real else 1.0
    if structure == "white":
        scale, dof = snapshots * m, half * (snapshots * m + m - 1)
        residual, weights = _beta_odds(half * (m - 1), half * scale, pfa)
        return Law(snapshots, scale, half, dof, 1 / (1 + residual), residual, weights)
    if structure == "general":
        dof = half * (snapshots - m + 1)
        residual, weights = _beta_odds(half * (m - 1), dof + half, pfa)
        return Law(snapshots, snapshots, half, dof, 1 / (1 + residual), residual, weights)
    dof = snapshots - (m - 1) / 2
    first, residual, weights = _persymmetric_residual(m, dof, pfa)
    return Law(snapshots, snapshots, half, dof, 1 / (1 + first), residual, weights)


def _persymmetric_residual(m: int, dof: np.ndarray, pfa: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Nodes for b = 1/ρ − 1 and for r, and their weights.

    In the class's real basis M is a real Wishart matrix of 2K snapshots, and z is two real vectors.
    Across v, the first has the Mahalanobis length b. The second has the length c once the first has joined
    the training data, and then makes an angle θ with it. These three are independent, and by the
    Sherman-Morrison formula r = b + c (1 + b cos²θ).
    """
    b, b_weights = _beta_odds((m - 1) / 2, dof + 0.5, pfa)
    c, c_weights = _beta_odds((m - 1) / 2, dof + 1, pfa)
    # Gauss-Jacobi nodes for cos²θ ~ Beta(½, (m − 2)/2), which is 1 on a line.
    nodes, angle_weights = special.roots_jacobi(3, m / 2 - 2, -0.5) if m > 2 else (np.ones(1), np.ones(1))
    b, c = b[:, :, None, None], c[:, None, :, None]
    residual = b + c * (1 + b * (1 + nodes) / 2)
    weights = np.einsum("i,j,k", b_weights, c_weights, angle_weights / angle_weights.sum()).ravel()
    shape = len(dof), len(weights)
    return np.broadcast_to(b, residual.shape).reshape(shape), residual.reshape(shape), weights


def _beta_odds(a: float, b: np.ndarray, pfa: float) -> tuple[np.ndarray, np.ndarray]:
    """Nodes and weights for x / (1 − x), with x ~ Beta(a, b).

    The trapezoid rule in the logit of the quantile converges geometrically, and follows both tails
    to where they hold a ten-thousandth of ``pfa``.
    """
    if a == 0:
        return np.zeros_like(b), np.ones(1)
    step = min(a, 1)  # x grows as the quantile to the power 1/a
    tails = special.expit(-np.arange(step / 2, 10 - np.log(pfa), step))
    low, high = special.betaincinv(a, b, tails[::-1]), special.betaincinv(b, a, tails)
    weights = tails * (1 - tails)
    nodes = np.concatenate([low / (1 - low), (1 - high) / high], axis=1)
    return nodes, np.concatenate([weights[::-1], weights]) / (2 * weights.sum())


def solve(detector: Detector, pfa: float, law: Law) -> np.ndarray:
    """The threshold for each K, as the detector's odds."""
    from scipy.optimize.elementwise import find_root

    # An alarm is t > odds × bound.
    bounds = law.loss * define(detector).law(law.snapshots, law.scale, law.residual)

    def excess(log_odds: np.ndarray, row: np.ndarray) -> np.ndarray:
        t, dof = np.exp(log_odds)[:, None] * bounds[row], law.dof[row]
        tails = np.exp(-dof * np.log1p(t)) if law.half == 1 else special.betainc(dof, law.half, 1 / (1 + t))
        return np.log(np.maximum(tails @ law.weights, 1e-300) / pfa)

    rows = np.arange(len(bounds))
    return np.exp(find_root(excess, (-100.0, 200.0), args=(rows,), tolerances={"xatol": 1e-11}).x)
