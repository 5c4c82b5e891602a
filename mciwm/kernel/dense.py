"""``mciwm.blocks.dense``, compiled: it takes eight matrices at a time, and reads their lower triangles."""

from math import prod
from typing import NamedTuple

import numpy as np

from mciwm import detectors
from mciwm.detectors import Forms
from mciwm.errors import InputError
from mciwm.kernel.cache import Program
from mciwm.kernel.inverse import invert_factor, part_of_inverse
from mciwm.kernel.lanes import LANES, Floats, Memory, Rows, allocate, as_floats, compiled, lanes
from mciwm.kernel.matrices import entry, factorise, triangle
from mciwm.kernel.outputs import FormsOut, Place, Tests, write, write_forms, write_one
from mciwm.kernel.task import is_present
from mciwm.steering import is_per_bin


class Stack(NamedTuple):
    """Matrices, and room to work on eight of them."""

    length: int
    size: int
    real: bool
    inverting: bool
    matrices: Floats
    samples: Floats  # (matrix, snapshot, channel)
    vectors: Floats  # (steering, channel)
    matrix: Rows
    factor: Rows
    record: Rows


def run(stack: Stack, tests: Tests, inverses: Floats, log_dets: Floats, out: FormsOut) -> None:
    m, parts = stack.size, 1 if stack.real else 2
    for lane in range(LANES):
        read_vectors(stack, stack.vectors, tests.directions, as_floats(tests.steering) + lane)
    for first in range(0, stack.length, LANES):
        place = Place(first, min(LANES, stack.length - first), LANES, stack.record)
        for lane in range(LANES):
            at = min(first + lane, stack.length - 1)
            read_matrix(stack, stack.matrices + at * m * m * parts, as_floats(stack.matrix) + lane)
            samples = stack.samples + at * tests.snapshots * m * parts
            read_vectors(stack, samples, tests.snapshots, as_floats(tests.samples) + lane)
        log_det = factorise(stack.matrix, m, stack.real, stack.factor).log
        if stack.inverting:
            write_one(place, log_det, log_dets)
            write_inverse(stack, place, inverses)
        else:
            write_forms(m, stack.real, lanes(1), stack.factor, tests, place, out)


@compiled
def read_matrix(stack: Stack, matrix: Floats, lane: Floats) -> None:
    m, parts = stack.size, 1 if stack.real else 2
    for part in range(parts):
        for i in range(m):
            row, entries = lane + (part * triangle(m) + triangle(i)) * LANES, matrix + (i * m * parts + part)
            for j in range(i + 1):
                row[j * LANES] = entries[j * parts]


@compiled
def read_vectors(stack: Stack, vectors: Floats, columns: int, lane: Floats) -> None:
    """Into one lane of a set of columns, whose last row says which are present."""
    m, parts = stack.size, 1 if stack.real else 2
    for n in range(columns):
        vector = vectors + n * m * parts
        for i in range(m * parts):
            lane[(i * (3 - parts) * columns + n) * LANES] = vector[i]
        lane[(2 * m * columns + n) * LANES] = is_present(vector, m * parts)


@compiled
def write_inverse(stack: Stack, place: Place, out: Floats) -> None:
    m, parts = stack.size, 1 if stack.real else 2
    invert_factor(stack.factor, m)
    part_of_inverse(stack.factor, m, 0, m, lanes(1), stack.matrix)
    for i in range(m):
        for j in range(m):
            re, im = entry(stack.matrix, m, i, j)
            place.record[parts * (i * m + j + 1) - 1], place.record[parts * (i * m + j)] = im, re
    write(place, place.record, parts * m * m, out)


_run = Program(run)


def invert(matrices: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """As ``mciwm.blocks.dense.invert``."""
    nothing = np.empty((0, matrices.shape[-1]))
    return _call(matrices, np.empty((*matrices.shape[:-2], *nothing.shape)), nothing, inverting=True)[0]


def forms(icm: np.ndarray, samples: np.ndarray, vectors: np.ndarray) -> Forms:
    """As ``mciwm.detectors.forms``, for positive definite matrices or NaN. A sample of zeros is missing."""
    if is_per_bin(vectors):
        return detectors.forms(icm, samples, vectors)
    return _call(icm, samples, vectors, inverting=False)[1]


def _call(
    matrices: np.ndarray, samples: np.ndarray, vectors: np.ndarray, inverting: bool
) -> tuple[tuple[np.ndarray, np.ndarray], Forms]:
    *cells, snapshots, m = samples.shape
    directions, dtype = len(vectors), np.result_type(matrices, samples, vectors, float)
    if matrices.shape != (*cells, m, m) or vectors.shape[1:] != (m,):  # compiled code checks no bounds
        raise InputError(
            f"the samples or steering vectors do not fit matrices of the shape {matrices.shape}."
        )
    given = (Memory(np.ascontiguousarray(values, dtype)) for values in (matrices, samples, vectors))
    room = (m * (m + 1), m * (m + 1), 2 * max(m * m, (snapshots + 1) * (directions + 1)))
    stack = Stack(prod(cells), m, dtype.kind == "f", inverting, *given, *map(allocate, room))
    inverses = np.empty(matrices.shape if inverting else 0, dtype), np.empty(cells)
    found = Forms(
        np.empty((*cells, snapshots)),
        np.empty((*cells, snapshots, directions), dtype),
        np.empty((*cells, directions)),
    )
    tests = Tests.of(m, snapshots, directions)
    _run(stack, tests, *map(Memory, inverses), FormsOut(*map(Memory, found)))
    return inverses, found
