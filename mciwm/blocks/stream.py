"""The readable filter, run over a block: the path for models that the kernel does not take."""

from collections import defaultdict
from collections.abc import Iterator
from math import prod
from typing import Any

import numpy as np

from mciwm import band
from mciwm.blocks.block import Block, Filtered
from mciwm.blocks.quality import Quality
from mciwm.detectors import forms
from mciwm.filter.algorithm import Estimate, State, covariance, training_power
from mciwm.filter.ladder import algorithm as ladder
from mciwm.filter.ladder.rungs import band_shape
from mciwm.filter.model import Model
from mciwm.filter.tracker import algorithm_of
from mciwm.filter.training import ABSENT, present, scatter
from mciwm.matrices import adjoint


def filter_block(
    model: Model, block: Block, state: np.ndarray | None = None, icm: bool = True, single_scan: bool = False
) -> Filtered:
    """As ``mciwm.engines.filter_block``. Its states are laid out otherwise than the kernel's."""
    blank = algorithm_of(model).blank_state(model, block.cells.shape)
    arrays, after = run(model, block, blank if state is None else _unflatten(blank, state), icm, single_scan)
    return arrays, _flatten(after)


def run(
    model: Model, block: Block, current: Any, icm: bool, single_scan: bool
) -> tuple[dict[str, np.ndarray], Any]:
    """Take the tested cells through the block's scans."""
    cells, windows = block.cells, block.windows
    places = (windows != ABSENT).sum(-1) * block.samples.shape[2]
    rows, algorithm = defaultdict(list), algorithm_of(model)
    unwanted = {"singular", *["icm"] * (not icm), *["ar_order", "memory"] * (not model.laddered)}
    for scan, samples in enumerate(block.samples):
        training = np.where(windows[..., None, None] == ABSENT, 0, samples[windows])
        z = training.reshape(len(cells), -1, model.channels).swapaxes(1, 2)
        before = current
        if single_scan:
            current, estimate = _sample_covariance(model, before, z)
        else:
            current, estimate = algorithm.step(model, before, z, scan in block.edges)

        found, has_sample = present(z, axis=1).sum(-1), present(samples[cells])
        quality = (
            Quality.MISSING_SAMPLE * ~has_sample.all(-1)
            + Quality.SHORT_TRAINING * ((found > 0) & (found < places))
            + Quality.NO_TRAINING * (found == 0)
            + Quality.NO_ESTIMATE * ~current.started
            + Quality.SINGULAR * estimate.singular
        )
        tested = np.where(has_sample[..., None], samples[cells], np.nan)
        reference = estimate.icm if block.training else algorithm.covariance(model, before)
        inputs = forms(reference, tested, block.vectors)._asdict()
        if model.laddered:
            inverse = current.inverse.matrix * (1 / ladder.scale(model, current))[:, None, None]
            rows["inverse_band"].append(band.from_matrix(inverse, band_shape(model)))
        for name, value in {**vars(estimate), **inputs, "quality": quality}.items():
            if name not in unwanted:
                rows[name].append(value)
    return {name: np.stack(values) for name, values in rows.items()}, current


def _sample_covariance(model: Model, state: State, z: np.ndarray) -> tuple[State, Estimate]:
    """The classical estimate, S / N, in the filter's place. It exists for N ≥ m."""
    valid = present(z, axis=-2)
    z = np.where(valid[..., None, :], z, 0).astype(float if model.real else complex)
    data = scatter(z, valid)
    count = data.count[..., None, None]
    shape = (data.matrix + adjoint(data.matrix)) / (2 * np.maximum(count, 1))
    state = state._replace(
        started=data.count >= model.channels, shape=shape + (count == 0) * np.eye(z.shape[-2])
    )
    known = np.where(state.started, 1, np.nan)
    return state, Estimate(
        icm=covariance(model, state),
        class_posterior=known[..., None],
        log_evidence=np.nan * known,
        effective_snapshots=data.count / model.oversampling * known,
        change_probability=0 * known,
        spikiness=0 * known,
        censored=0 * data.count,
        singular=data.singular,
        training_power=training_power(model, state, z, valid),
    )


def scratch_bytes(model: Model) -> int:
    """About what one cell's step holds at its peak."""
    return 80 * state_size(model) + 64 * model.channels * (
        model.snapshots + model.channels ** (2 - model.laddered)
    )


def state_size(model: Model) -> int:
    """The numbers in one cell's state."""
    return _flatten(algorithm_of(model).blank_state(model, (1,))).size


def _leaves(nest: Any) -> Iterator[np.ndarray]:
    if isinstance(nest, tuple):
        for part in nest:
            yield from _leaves(part)
    else:
        yield nest


def _flatten(state: Any) -> np.ndarray:
    """A row of floats for each cell: every array's real part, then its imaginary part."""
    rows = [leaf.reshape(len(leaf), -1) for leaf in _leaves(state)]
    return np.concatenate([part for row in rows for part in (row.real, row.imag)], axis=1, dtype=float)


def _unflatten(like: Any, rows: np.ndarray) -> Any:
    """The inverse of ``_flatten``, in the shapes of another state, whose complex arrays may still be real."""
    sizes = np.repeat([prod(leaf.shape[1:]) for leaf in _leaves(like)], 2)
    parts = iter(np.split(rows, np.cumsum(sizes)[:-1], axis=1))

    def rebuild(nest: Any) -> Any:
        if isinstance(nest, tuple):
            items = [rebuild(part) for part in nest]
            return type(nest)(*items) if hasattr(nest, "_fields") else tuple(items)
        real, imag = next(parts), next(parts)
        return (real + 1j * imag if imag.any() else real.astype(nest.dtype)).reshape(nest.shape)

    return rebuild(like)
