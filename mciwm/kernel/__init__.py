"""The filter, compiled: the same steps as ``mciwm.filter``, on eight cells at a time.

Its modules mirror the readable ones. ``lanes`` supplies the vector type, ``layout`` says
where things lie, and ``sweep`` is the loop over cells and scans.
"""

from collections.abc import Callable
from contextlib import AbstractContextManager

import numpy as np
from numba.core import event

from mciwm.blocks.block import Block, Filtered
from mciwm.blocks.packing import blank_row
from mciwm.errors import InputError
from mciwm.filter.model import Model
from mciwm.filter.training import ABSENT
from mciwm.kernel import layout
from mciwm.kernel.cache import cached
from mciwm.kernel.lanes import LANES, Memory, allocate
from mciwm.kernel.outputs import Outputs, Tests
from mciwm.kernel.sweep import Task, run

__all__: list[str] = []  # the pipeline's engine, and no part of the public interface

_run = cached(run)


def filter_block(
    model: Model, block: Block, state: np.ndarray | None = None, icm: bool = True, single_scan: bool = False
) -> Filtered:
    """As ``mciwm.engines.filter_block``."""
    constants, blank = layout.constants(model, single_scan), blank_row(model)
    scans, cells, snapshots, m = block.samples.shape
    dtype = float if model.real else complex
    windows, steering = np.column_stack([block.windows, block.cells]), block.vectors
    tested, window, directions = len(windows), windows.shape[1] - 1, len(steering)
    state = np.broadcast_to(blank, (tested, blank.size)) if state is None else state
    # Compiled code checks no bounds.
    if m != model.channels or steering.shape[1] != m or state.shape != (tested, blank.size):
        raise InputError(f"the samples, steering vectors or state do not fit {model.channels} channels.")

    def floats(values: np.ndarray) -> Memory:
        return Memory(np.ascontiguousarray(values.astype(dtype, casting="same_kind", copy=False)))

    task = Task(
        scans=scans,
        cells=cells,
        tested=tested,
        window=window,
        own=bool(block.training == 0),
        keep_icm=bool(icm),
        samples=floats(block.samples),
        steering=floats(steering),
        edges=Memory(np.isin(np.arange(scans), block.edges).astype(float)),
        planes=Memory(np.zeros((scans, snapshots, 2 * m + 1, cells + 1))),
        windows=_into_lanes(np.where(windows == ABSENT, cells, windows), cells),
        states=_into_lanes(state, blank),
        spare_state=allocate(blank.size),
        gains=allocate(constants.classes * (constants.components + 1)),
        classes=allocate(constants.classes),
        record=allocate(2 * max(m * m, snapshots * max(directions, 1))),
    )
    sets = [allocate((2 * m + 1) * columns) for columns in (snapshots, snapshots, directions, directions)]
    tests = Tests(snapshots, sets[0], sets[1], directions, sets[2], sets[3])

    arrays: dict[str, np.ndarray] = {name: np.empty((scans, tested)) for name in Outputs._fields}
    arrays["icm"] = np.empty((scans * bool(icm), tested, m, m), dtype)
    arrays["class_posterior"] = np.empty((scans, tested, constants.classes))
    arrays["mahalanobis"] = np.empty((scans, tested, snapshots))
    arrays["matched_output"] = np.empty((scans, tested, snapshots, directions), dtype)
    arrays["steering_gain"] = np.empty((scans, tested, directions))

    _run(
        constants,
        task,
        layout.work(constants, window * snapshots),
        tests,
        Outputs(*map(Memory, arrays.values())),
    )

    arrays["quality"], arrays["censored"] = (
        arrays["quality"].astype("uint8"),
        arrays["censored"].astype("int32"),
    )
    if not icm:
        del arrays["icm"]
    groups = task.states.array.reshape(-1, blank.size, LANES)
    return arrays, groups.swapaxes(1, 2).reshape(-1, blank.size)[:tested]


def on_compiling(announce: Callable[[], None]) -> AbstractContextManager[object]:
    """Within this context, call ``announce`` if the kernel is not cached and has to be compiled."""

    class Listener(event.Listener):
        def on_start(self, started: event.Event) -> None:
            if started.data["dispatcher"] is _run:
                announce()

        def on_end(self, ended: event.Event) -> None:
            pass

    return event.install_listener("numba:compile", Listener())


def _into_lanes(rows: np.ndarray, padding: np.ndarray | int) -> Memory:
    """From (cell, entry) to (group, entry, lane). The last group's spare lanes take ``padding``."""
    (cells, entries), whole = rows.shape, len(rows) // LANES
    memory = allocate(-(-cells // LANES) * entries)
    groups = memory.array.reshape(-1, entries, LANES).swapaxes(1, 2)
    groups[:whole] = rows[: whole * LANES].reshape(whole, LANES, entries)
    groups[whole:] = padding
    groups[whole:, : cells % LANES] = rows[whole * LANES :]
    return memory
