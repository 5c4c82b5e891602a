"""The exact probability of a false alarm, given an estimate and the true covariance.

An alarm is the event a > c + η q: a Gaussian quadratic form with one positive eigenvalue λ exceeds c.
Averaged over a few thousand estimates, this measures rates that counting alarms could not. It shares
no formula with ``mciwm.thresholds``.
"""

from typing import NamedTuple

import numpy as np


class Form(NamedTuple):
    """In a basis where z is white, q = Σ d |z|² and a = |uᴴz|²."""

    d: np.ndarray  # (..., 1, m)
    power: np.ndarray  # |u|², (..., steering, m)
    real: bool


def diagonalise(icm: np.ndarray, truth: np.ndarray, vectors: np.ndarray) -> Form:
    """The form of estimates ``icm`` (..., m, m) and steering ``vectors`` (steering, m)."""
    whitener = np.linalg.inv(np.linalg.cholesky(truth))
    values, basis = np.linalg.eigh(whitener @ icm @ whitener.conj().mT)
    d, along = 1 / values[..., None, :], np.abs(vectors @ whitener.mT @ basis.conj()) ** 2
    return Form(d, along * d**2 / np.sum(along * d, -1, keepdims=True), np.isrealobj(icm))


def false_alarm(form: Form, detector: str, threshold: np.ndarray, snapshots: np.ndarray) -> np.ndarray:
    """The probability (..., steering) that the statistic exceeds ``threshold`` (...)."""
    slope = (0 * threshold if detector == "amf" else threshold)[..., None, None] * form.d
    offset = (threshold * {"amf": 1, "kelly": snapshots, "ace": 0}[detector])[..., None]
    # Newton's method on the secular equation Σ |u|² / (λ + η d) = 1, which it approaches from below.
    root = np.maximum(form.power.sum(-1) - slope.max(-1), (form.power - slope).max(-1)).clip(0)[..., None]
    for _ in range(8):
        terms = form.power / (root + slope)
        total = terms.sum(-1, keepdims=True)
        root = root + total * (total - 1) / np.sum(terms / (root + slope), -1, keepdims=True)

    def transform(s: np.ndarray) -> np.ndarray:
        """E[exp(−s (c + the negative part of the form))], for complex z."""
        factors = 1 + s * slope
        negative = factors.prod(-1) * np.sum(form.power / ((root + slope) * factors), -1)
        return np.exp(-s[..., 0] * offset) / negative

    if not form.real:
        return transform(1 / root)
    # Craig's formula writes the normal tail as a mean of exponentials.
    nodes, weights = np.polynomial.legendre.leggauss(8)
    terms = [np.sqrt(transform(1 / (root * sine**2))) for sine in np.sin((nodes + 1) * np.pi / 4)]
    return np.average(terms, axis=0, weights=weights)
