"""One cell's state of the ladder as a row of floats. Results store it, so it is part of the format.

    STARTED, POWER, LEVEL, VARIANCE, SHAPE_LOG_DET   as in ``mciwm.filter.ladder.algorithm.State``
    the band of M⁻¹                                  each entry's real part, and then its imaginary part
    for each rung, for each of its memories:
        LOG_WEIGHT, DOF, NOISE, LOG_DET, the mean    a window's covariance, as a lower triangle

Unlike those of ``mciwm.blocks.packing``, the matrices are in the data's own basis.
"""

import numpy as np

from mciwm.blocks.packing import DOF, LOG_WEIGHT, MEAN, POWER
from mciwm.filter.ladder.rungs import Rung, band_shape, rungs
from mciwm.filter.model import IMPOSSIBLE, Model

SHAPE_LOG_DET, BAND = 4, 5


def stride(rung: Rung) -> int:
    """The numbers in one component."""
    return MEAN + rung.window * (rung.window + 1)


def starts(model: Model) -> list[int]:
    """Where each rung begins, and last where the row ends."""
    rows, lags = band_shape(model)
    return np.cumsum([BAND + 2 * rows * lags, *(stride(r) * len(r.memories) for r in rungs(model))]).tolist()


def blank_row(model: Model) -> np.ndarray:
    """One cell's state before any data, as ``mciwm.filter.ladder.algorithm.blank_state`` gives it."""
    (*firsts, end), lags = starts(model), band_shape(model)[1]
    state = np.zeros(end)
    state[POWER] = state[BAND : firsts[0] : 2 * lags] = 1
    for rung, first in zip(rungs(model), firsts, strict=True):
        parts = state[first : first + stride(rung) * len(rung.memories)].reshape(-1, stride(rung))
        parts[:, LOG_WEIGHT], parts[:, DOF] = IMPOSSIBLE, rung.size + 4
        parts[:, MEAN - 1 + np.cumsum(np.arange(1, rung.window + 1))] = 1
    return state
