"""Steering vectors of an array or a pulse train, one to a row."""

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


def path_differences(angles: ArrayLike, positions: np.ndarray) -> np.ndarray:
    """r·u, (angle, element): how much nearer than the origin each element is to a far source."""
    radians = np.radians(angles)
    return np.stack([np.sin(radians), np.cos(radians)], -1) @ positions[:, :2].T


def plane_waves(angles: ArrayLike, positions: np.ndarray, wavelength: ArrayLike) -> np.ndarray:
    """Unit vectors (*wavelength, angle, element) for elements at ``positions`` (element, x y ...).

    An angle is in degrees, from +y toward +x. The element at r has the phase 2π r·u/λ.

    >>> np.angle(plane_waves([30], np.array([[0, 0], [0.5, 0]]), 1), deg=True).round()
    array([[ 0., 90.]])
    """
    ahead = path_differences(angles, positions)
    return np.exp(2j * np.pi * np.multiply.outer(1 / np.asarray(wavelength), ahead)) / np.sqrt(len(positions))


def is_per_bin(vectors: np.ndarray) -> bool:
    """Whether each frequency bin has vectors of its own wavelength, as (bin, steering, channel)."""
    return vectors.ndim > 2


def of_cells(vectors: np.ndarray, cells: int | slice) -> np.ndarray:
    """The vectors of some cells, which are those of all unless they are per bin."""
    return vectors[cells] if is_per_bin(vectors) else vectors
