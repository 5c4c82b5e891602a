"""One cell's state as a row of floats, as the kernel keeps it. Results store it, so it is part of the format.

    STARTED, POWER, LEVEL, VARIANCE                 as in ``mciwm.filter.algorithm.State``
    for each class: its log probability, and for each of its W + 1 components:
        LOG_WEIGHT, DOF, NOISE, LOG_DET, the mean   NOISE is u; the mean has 1, T or 2T entries
    the posterior mean                              2T entries, T = m(m + 1)/2

A matrix is its lower triangle, row by row, in the basis where a persymmetric one is real: all the real
parts, then all the imaginary parts.
"""

from typing import NamedTuple

import numpy as np

from mciwm.filter.model import IMPOSSIBLE, Model
from mciwm.filter.wishart import Mixture

LANES = 8  # the cells that the kernel takes at once
STARTED, POWER, LEVEL, VARIANCE, MIXTURES = range(5)
LOG_WEIGHT, DOF, NOISE, LOG_DET, MEAN = range(5)
WHITE, SYMMETRIC, HERMITIAN = range(3)  # what a class's R is


class Form(NamedTuple):
    """A class, in the terms of ``mciwm.filter.wishart``, and where its components lie in the state."""

    kind: int
    size: int  # p
    offset: int  # o
    g: int
    h: float
    start: int
    stride: int


def lay_out(model: Model) -> tuple[list[Form], int]:
    """The form of each class, and where the posterior mean begins."""
    m, forms, start = model.channels, [], MIXTURES
    for structure in model.families:
        kind = WHITE if structure.name == "white" else SYMMETRIC if structure.real else HERMITIAN
        stride = MEAN + (1, m * (m + 1) // 2, m * (m + 1))[kind]
        g = m // structure.size * (2 if structure.real and not model.real else 1)
        start += 1  # past the class's probability
        forms.append(
            Form(kind, structure.size, structure.offset, g, 0.5 if structure.real else 1.0, start, stride)
        )
        start += stride * (int(model.options.components) + 1)
    return forms, start


def blank_row(model: Model) -> np.ndarray:
    """One cell's state before any data, as ``mciwm.filter.algorithm.blank_state`` gives it."""
    m, (forms, shape) = model.channels, lay_out(model)
    state = np.zeros(shape + m * (m + 1))
    diagonal = np.cumsum(np.arange(1, m + 1)) - 1
    state[POWER] = state[shape + diagonal] = 1
    for form in forms:
        state[form.start - 1] = IMPOSSIBLE
        for start in form.start + form.stride * np.arange(model.options.components + 1):
            state[start + LOG_WEIGHT], state[start + DOF] = IMPOSSIBLE, form.size + 4
            state[start + MEAN + diagonal[: form.size]] = 1
    return state


def as_components(mixture: Mixture, mean: np.ndarray) -> np.ndarray:
    """A mixture as (..., component, entry), with ``mean`` in place of its own."""
    numbers = [mixture.log_weight, mixture.dof, mixture.variance, np.linalg.slogdet(mean).logabsdet]
    return np.concatenate([np.stack(numbers, -1), as_triangle(mean)], -1)


def as_triangle(matrix: np.ndarray) -> np.ndarray:
    row, column = np.tril_indices(matrix.shape[-1])
    lower = matrix[..., row, column]
    return np.concatenate([lower.real, lower.imag * (row > column)], -1)


def as_matrix(entries: np.ndarray, size: int) -> np.ndarray:
    row, column = np.tril_indices(size)
    real, imaginary = entries[..., : len(row)], entries[..., len(row) :]
    lower = real + 1j * imaginary if imaginary.size else real
    matrix = np.empty((*entries.shape[:-1], size, size), lower.dtype)
    matrix[..., column, row], matrix[..., row, column] = lower.conj(), lower
    return matrix
