"""A scan's training data: which cells it comes from, and its scatter matrix."""

from dataclasses import dataclass, replace

import numpy as np

from mciwm.filter.model import DEAD_AFTER, FLOOR
from mciwm.matrices import adjoint

ABSENT = -1  # a place in a window that a short range axis cannot fill


def windows(cells: int, training: int, guard: int) -> np.ndarray:
    """For each cell, the ``training`` nearest cells outside its guard, in ascending order.

    A tie goes to the lower index, and at the edges the window leans inward. With ``training`` 0,
    a cell's window is the cell itself.

    >>> windows(cells=7, training=3, guard=1)[[0, 3, 6]]
    array([[2, 3, 4],
           [0, 1, 5],
           [2, 3, 4]])
    """
    cell, place = np.arange(cells)[:, None], np.arange(training)
    if training == 0:
        return cell
    room_below, room_above = np.maximum(cell - guard, 0), np.maximum(cells - 1 - cell - guard, 0)
    below = np.minimum(room_below, np.maximum((training + 1) // 2, training - room_above))
    index = np.where(place < below, cell - guard - below + place, cell + guard + 1 + place - below)
    return np.where(index < cells, index, ABSENT)


def present(samples: np.ndarray, axis: int = -1) -> np.ndarray:
    """Which samples count: those that are finite, and not zero in every channel (along ``axis``)."""
    with np.errstate(over="ignore", invalid="ignore"):
        power = (np.abs(samples).astype(float) ** 2).sum(axis)
    return (power > 0) & (power < np.inf)


@dataclass(frozen=True)
class Scatter:
    """What the filter needs of one scan's training snapshots."""

    matrix: np.ndarray  # S = Σ w z zᴴ, loaded by the floor where its rank is short
    count: np.ndarray  # the snapshots of non-zero weight
    power: np.ndarray  # the geometric mean of the non-zero eigenvalues of S / count; 1 with no data
    singular: np.ndarray  # whether channels are dead or dependent

    def discounted(self, oversampling: float) -> "Scatter":
        """As if from fewer snapshots, which are independent."""
        return replace(self, matrix=self.matrix / oversampling, count=self.count / oversampling)


def scatter(z: np.ndarray, weights: np.ndarray) -> Scatter:
    """Sum the snapshots ``z`` (..., m, N) under ``weights`` (..., N). Missing ones must be zero."""
    channels, count = z.shape[-2], (weights > 0).sum(-1)
    matrix = (z * weights[..., None, :]) @ adjoint(z)
    diagonal = np.diagonal(matrix, axis1=-2, axis2=-1).real
    floor = FLOOR * diagonal.sum(-1, keepdims=True)

    eigenvalues = np.linalg.eigvalsh(matrix)
    nonzero = eigenvalues > floor
    rank = nonzero.sum(-1)
    log_mean = np.log(np.where(nonzero, eigenvalues, 1)).sum(-1) / np.maximum(rank, 1)

    dead = (diagonal <= floor).any(-1) & (count >= DEAD_AFTER)
    load = np.where(rank[..., None] < channels, floor, 0)[..., None] * np.eye(channels)
    singular = dead | (rank < np.minimum(count, channels))
    return Scatter(matrix + load, count, np.exp(log_mean) / np.maximum(count, 1), singular)
