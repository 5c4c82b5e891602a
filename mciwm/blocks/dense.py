"""Algebra on stacks of covariance matrices, in NumPy. ``mciwm.kernel.dense`` is the same, compiled."""

import numpy as np

from mciwm.detectors import forms

__all__ = ["forms", "invert"]


def invert(matrices: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The inverses of positive definite ``matrices`` (..., m, m), and their log-determinants."""
    inverses = np.linalg.inv(matrices)
    return (inverses + inverses.conj().mT) / 2, np.linalg.slogdet(matrices).logabsdet
