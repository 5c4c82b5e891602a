"""Steering vectors of a uniform array or pulse train, one to a row."""

import numpy as np
from numpy.typing import ArrayLike

__all__ = ["dft_frequencies", "tones"]


def dft_frequencies(count: int) -> np.ndarray:
    """The bins of a DFT, ascending, in cycles per channel. More bins than channels oversample.

    >>> dft_frequencies(4).tolist()
    [-0.5, -0.25, 0.0, 0.25]
    """
    return np.fft.fftshift(np.fft.fftfreq(count))


def tones(frequencies: ArrayLike, channels: int) -> np.ndarray:
    """Unit vectors exp(j2πfn)/√m, of shape (..., channels), for frequencies in cycles per channel."""
    return np.exp(2j * np.pi * np.multiply.outer(frequencies, np.arange(channels))) / np.sqrt(channels)
