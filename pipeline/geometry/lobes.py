"""Directions that an array cannot tell apart."""

import warnings

import numpy as np

from mciwm import DataWarning
from mciwm.steering import plane_waves

ALIKE = 0.9  # the correlation of two steering vectors
MOST_ANGLES, POINTS = 90, 1440  # that are tried, and that each one's pattern is taken at


def line_of(positions: np.ndarray) -> float | None:
    """The angle along which the elements lie, if they do lie on one line."""
    _, spread, axes = np.linalg.svd(positions[:, :2] - positions[:, :2].mean(0), full_matrices=False)
    return float(np.degrees(np.arctan2(*axes[0]))) if spread[1] <= 1e-3 * spread[0] else None


def has_grating_lobes(angles: np.ndarray, positions: np.ndarray, wavelength: float) -> bool:
    """Whether a beam at one of these angles has a second peak of nearly full height.

    A line's mirror image does not count, nor does a lobe whose peak is just out of sight.
    """
    if (axis := line_of(positions)) is None:
        looks = plane_waves(angles[:: -(-len(angles) // MOST_ANGLES)], positions, wavelength)
        patterns = np.abs(
            looks.conj() @ plane_waves(np.arange(POINTS) * 360 / POINTS, positions, wavelength).T
        )
        peaks = (patterns > np.roll(patterns, 1, 1)) & (patterns >= np.roll(patterns, -1, 1))
        return bool((np.sum(peaks & (patterns > ALIKE), 1) > 1).any())
    along = positions[:, :2] @ [np.sin(np.radians(axis)), np.cos(np.radians(axis))]
    farthest = 0.99 * (1 + np.abs(np.cos(np.radians(angles - axis))).max())  # between two direction cosines
    cosines = np.linspace(0, farthest, 4 * POINTS)
    pattern = np.abs(np.exp(2j * np.pi / wavelength * np.outer(cosines, along)).mean(1))
    middle = pattern[1:-1]
    return bool(((middle > pattern[:-2]) & (middle >= pattern[2:]) & (middle > ALIKE)).any())


def warn_of_grating(angles: np.ndarray, positions: np.ndarray, wavelength: float, mend: str = "") -> None:
    if has_grating_lobes(angles, positions, wavelength):
        apart = np.linalg.norm(positions[:, None, :2] - positions[:, :2], axis=-1)
        message = (
            f"the array has grating lobes at a wavelength of {wavelength:.3g} m: its nearest elements are "
            f"{apart[apart > 0].min() / wavelength:.2f} of that apart, so a source can show at a wrong "
            f"angle too. {mend or 'Check the units'}, or keep --angles to a narrower sector."
        )
        warnings.warn(message, DataWarning, stacklevel=2)
