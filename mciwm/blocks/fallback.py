"""The readable filter in the kernel's place, where numba cannot compile that.

It takes and gives the kernel's states, so that a run can be resumed or continued by either.
"""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from mciwm import band
from mciwm.blocks import ladder, stream
from mciwm.blocks.block import Block, Filtered
from mciwm.blocks.packing import (
    DOF,
    HERMITIAN,
    LOG_WEIGHT,
    MEAN,
    MIXTURES,
    NOISE,
    POWER,
    STARTED,
    blank_row,
    lay_out,
)
from mciwm.classes.structures import persymmetric_basis
from mciwm.filter.algorithm import State
from mciwm.filter.ladder import algorithm
from mciwm.filter.ladder.rungs import band_shape, rungs
from mciwm.filter.model import Model
from mciwm.filter.robust import Texture
from mciwm.filter.wishart import Mixture
from mciwm.matrices import adjoint

SCRATCH = 2**25  # bytes. Blocks are cut for the kernel, so they are taken a few cells at a time.


def filter_block(
    model: Model, block: Block, state: np.ndarray | None = None, icm: bool = True, single_scan: bool = False
) -> Filtered:
    """As ``mciwm.engines.filter_block``."""
    blank, unpack, pack = (
        (ladder.blank_row, _unpack_ladder, _pack_ladder) if model.laddered else (blank_row, _unpack, _pack)
    )
    cells = block.cells
    rows = np.tile(blank(model), (len(cells), 1)) if state is None else state.copy()
    width = max(1, SCRATCH // stream.scratch_bytes(model))
    parts = []
    for start in range(0, len(cells), width):
        some = slice(start, start + width)
        strip = replace(block, tested=slice(cells[some][0], cells[some][-1] + 1))
        arrays, after = stream.run(model, strip, unpack(model, rows[some]), icm, single_scan)
        rows[some] = pack(model, after)
        parts.append(arrays)
    return {name: np.concatenate([part[name] for part in parts], 1) for name in parts[0]}, rows


def _basis(model: Model) -> np.ndarray:
    return np.eye(model.channels) if model.real else persymmetric_basis(model.channels)


def _unpack(model: Model, rows: np.ndarray) -> State:
    (forms, shape), basis, slots = lay_out(model), _basis(model), model.options.components + 1
    mixtures = []
    for form in forms:
        parts = rows[:, form.start : form.start + slots * form.stride].reshape(len(rows), slots, -1)
        mean = _matrix(parts[..., MEAN:], form.size)
        mean = adjoint(basis) @ mean @ basis if form.kind == HERMITIAN else mean
        mixtures.append(Mixture(parts[..., LOG_WEIGHT], mean, parts[..., DOF], parts[..., NOISE]))
    mean = adjoint(basis) @ _matrix(rows[:, shape:], model.channels) @ basis
    mean = (mean + adjoint(mean)) / 2
    texture, scans = Texture(*rows[:, POWER:MIXTURES].T), np.zeros(len(rows))
    return State(tuple(mixtures), rows[:, STARTED] > 0, mean.real if model.real else mean, texture, scans)


def _pack(model: Model, state: State) -> np.ndarray:
    basis, columns = _basis(model), [state.started, *state.texture]
    for form, mixture in zip(lay_out(model)[0], state.mixtures, strict=True):
        mean = basis @ mixture.mean @ adjoint(basis) if form.kind == HERMITIAN else mixture.mean
        parts = _components(mixture, mean)[..., : form.stride]
        columns += [np.logaddexp.reduce(mixture.log_weight, -1), parts.reshape(len(parts), -1)]
    return np.column_stack([*columns, _triangle(basis @ state.shape @ adjoint(basis))])


def _unpack_ladder(model: Model, rows: np.ndarray) -> algorithm.State:
    starts, mixtures = ladder.starts(model), []
    for rung, (start, end) in zip(rungs(model), pairwise(starts), strict=True):
        parts = rows[:, start:end].reshape(len(rows), len(rung.memories), -1)
        mean = _matrix(parts[..., MEAN:], rung.window)
        mean = rung.family.project(mean) if rung.family else mean.real if model.real else mean
        mixtures.append(Mixture(parts[..., LOG_WEIGHT], mean, parts[..., DOF], parts[..., NOISE]))
    entries = rows[:, ladder.BAND : starts[0]].reshape(len(rows), *band_shape(model), 2) @ [1, 1j]
    matrix = band.to_matrix(entries.real if model.real else entries, model.channels)
    inverse, texture = (
        algorithm.Inverse(matrix, rows[:, ladder.SHAPE_LOG_DET]),
        Texture(*rows[:, POWER:MIXTURES].T),
    )
    return algorithm.State(tuple(mixtures), rows[:, STARTED] > 0, inverse, texture, np.zeros(len(rows)))


def _pack_ladder(model: Model, state: algorithm.State) -> np.ndarray:
    entries = band.from_matrix(state.inverse.matrix, band_shape(model))
    parts = [np.stack([entries.real, entries.imag], -1)]
    for rung, mixture in zip(rungs(model), state.mixtures, strict=True):
        parts.append(_components(mixture, rung.family.embed(mixture.mean) if rung.family else mixture.mean))
    flat = [part.reshape(len(part), -1) for part in parts]
    return np.column_stack([state.started, *state.texture, state.inverse.log_det, *flat])


def _components(mixture: Mixture, mean: np.ndarray) -> np.ndarray:
    numbers = [mixture.log_weight, mixture.dof, mixture.variance, np.linalg.slogdet(mean).logabsdet]
    return np.concatenate([np.stack(numbers, -1), _triangle(mean)], -1)


def _triangle(matrix: np.ndarray) -> np.ndarray:
    row, column = np.tril_indices(matrix.shape[-1])
    lower = matrix[..., row, column]
    return np.concatenate([lower.real, lower.imag * (row > column)], -1)


def _matrix(entries: np.ndarray, size: int) -> np.ndarray:
    row, column = np.tril_indices(size)
    real, imaginary = entries[..., : len(row)], entries[..., len(row) :]
    lower = real + 1j * imaginary if imaginary.size else real
    matrix = np.empty((*entries.shape[:-1], size, size), lower.dtype)
    matrix[..., column, row], matrix[..., row, column] = lower.conj(), lower
    return matrix
