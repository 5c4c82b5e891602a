"""One cell's state of the multiple-model bank, as a row of floats. It is part of the stored format.

    STARTED, POWER, LEVEL, VARIANCE, SHAPE_LOG_DET   as in ``mciwm.filter.multimodel.algorithm.State``
    the band of M⁻¹                                  each entry's real part, and then its imaginary part
    for each member, for each of its memories:
        LOG_WEIGHT, DOF, NOISE, LOG_DET, the mean    a window's covariance, as a lower triangle

Unlike those of ``mciwm.blocks.packing``, the matrices are in the data's own basis.
"""

import numpy as np

from mciwm.blocks.packing import DOF, LOG_WEIGHT, MEAN, POWER
from mciwm.filter.model import IMPOSSIBLE, Model
from mciwm.filter.multimodel.members import Member, band_shape, members

SHAPE_LOG_DET, BAND = 4, 5


def stride(member: Member) -> int:
    """The numbers in one component."""
    return MEAN + member.window * (member.window + 1)


def starts(model: Model) -> list[int]:
    """Where each member begins, and last where the row ends."""
    rows, lags = band_shape(model)
    return np.cumsum(
        [BAND + 2 * rows * lags, *(stride(r) * len(r.memories) for r in members(model))]
    ).tolist()


def blank_row(model: Model) -> np.ndarray:
    """One cell's state before any data, as ``mciwm.filter.multimodel.algorithm.blank_state`` gives it."""
    (*firsts, end), lags = starts(model), band_shape(model)[1]
    state = np.zeros(end)
    state[POWER] = state[BAND : firsts[0] : 2 * lags] = 1
    for member, first in zip(members(model), firsts, strict=True):
        parts = state[first : first + stride(member) * len(member.memories)].reshape(-1, stride(member))
        parts[:, LOG_WEIGHT], parts[:, DOF] = IMPOSSIBLE, member.size + 4
        parts[:, MEAN - 1 + np.cumsum(np.arange(1, member.window + 1))] = 1
    return state
