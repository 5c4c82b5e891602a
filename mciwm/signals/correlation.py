"""How many neighbouring samples are worth one independent one.

If whitened samples k apart correlate by ρ_k, a covariance estimated from n of them varies as one from n/F
independent samples would, with F = 1 + 2 Σ |ρ_k|². Receivers that sample faster than their bandwidth,
pulse compression and tapers all raise F.
"""

from collections.abc import Iterable
from math import exp, inf, lgamma
from typing import NamedTuple

import numpy as np

from mciwm.filter.training import present

FEW_LAGS, MOST_LAGS = 8, 32
TYLER_STEPS = 3
LONGEST_HOLD = 16  # of a receiver that repeats each sample
CLEARLY_ABOVE, STANDARD_ERRORS = 1.25, 3


class Correlation(NamedTuple):
    """Along one axis, at the lags from 1 on."""

    squares: np.ndarray  # |ρ|², less what chance would give
    variances: np.ndarray  # of those
    samples: int

    def factor(self, run: float = inf) -> float:
        """F in a run of so many neighbours, to one decimal. It is exactly 1 unless clearly above 1.25."""
        weights = 2 * np.maximum(1 - np.arange(1, len(self.squares) + 1) / run, 0)
        factor, error = 1 + weights @ self.squares, np.sqrt(weights**2 @ self.variances)
        return round(float(factor), 1) if factor - STANDARD_ERRORS * error > CLEARLY_ABOVE else 1.0


def measure(patches: Iterable[np.ndarray]) -> Correlation:
    """Along the middle axis of some patches (row, position, channel) of one shape. Each is whitened alone."""
    usable = ((patch, present(patch) & ~_is_padding(patch)) for patch in patches)
    found = [_of_patch(patch, valid) for patch, valid in usable if valid.sum() >= 2 * patch.shape[-1]]
    if not found:
        return Correlation(np.empty(0), np.empty(0), 0)
    squares, variances, counts = map(np.array, zip(*found, strict=True))
    shares = counts / counts.sum()
    return Correlation(shares @ squares, shares**2 @ variances, int(counts.sum()))


def _is_padding(patch: np.ndarray) -> np.ndarray:
    """Which samples lie in a long run of equal ones, as where a recorder fills or saturates."""
    starts = np.ones(patch.shape[:2], bool)
    starts[:, 1:] = (patch[:, 1:] != patch[:, :-1]).any(-1)
    run = starts.cumsum().reshape(starts.shape)
    return np.bincount(run.ravel())[run] > LONGEST_HOLD


def _of_patch(patch: np.ndarray, valid: np.ndarray) -> Correlation:
    length = patch.shape[1]
    lags = np.arange(1, min(max(length // 2, min(length - 1, FEW_LAGS - 1)), MOST_LAGS) + 1)
    whitened = _directions(patch[valid].astype(np.result_type(patch, float)))
    units = np.zeros((*valid.shape, rank := whitened.shape[-1]), whitened.dtype)
    units[valid] = whitened
    pairs = np.array([np.sum(valid[:, lag:] & valid[:, :-lag]) for lag in lags]).clip(1)
    products = np.array([np.vdot(units[:, :-lag], units[:, lag:]) for lag in lags])
    half = 1.0 if np.iscomplexobj(patch) else 0.5
    squares = _unshrunk(np.abs(products) / pairs, half * rank) ** 2

    # Chance leaves a floor under every lag. So does an offset or a tone, which costs no independence.
    chance = (1 + 2 * squares.sum()) / (rank * pairs)
    floor = np.median(squares[len(lags) // 2 :]) if len(lags) >= FEW_LAGS else 0
    variances = (2 * squares * chance + chance**2) / half
    return Correlation(squares - np.maximum(chance * (squares > 0), floor), variances, int(valid.sum()))


def _directions(samples: np.ndarray) -> np.ndarray:
    """Rows of unit length, whitened as by Tyler's estimate: a strong sample counts as a weak one does."""
    for _ in range(TYLER_STEPS + 1):
        samples = samples / np.abs(samples).max(-1, keepdims=True).clip(1e-300)
        samples /= np.linalg.norm(samples, axis=-1, keepdims=True).clip(1e-300)
        powers, axes = np.linalg.eigh(samples.T @ samples.conj())
        live = powers > 1e-13 * powers.sum()  # a dead or dependent channel has no direction
        samples = samples @ (axes[:, live].conj() / np.sqrt(powers[live]))
    return samples / np.linalg.norm(samples, axis=-1, keepdims=True).clip(1e-300)


def _unshrunk(products: np.ndarray, order: float) -> np.ndarray:
    """The ρ of Gaussian vectors whose directions have these mean products. ``order`` is m, or m/2 if real.

    That mean is ρ Γ(k + ½)² / (Γ(k) Γ(k + 1)) ₂F₁(½, ½; k + 1; ρ²), for the order k.
    """
    rho, n = np.linspace(0, 1, 101), np.arange(200)
    terms = np.cumprod((n + 0.5) ** 2 / ((n + order + 1) * (n + 1)) * rho[:, None] ** 2, axis=1)
    gain = exp(2 * lgamma(order + 0.5) - lgamma(order) - lgamma(order + 1))
    return np.interp(products, gain * rho * (1 + terms.sum(1)), rho)
