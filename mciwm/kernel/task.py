"""A block as both compiled filters take it, and how a group of cells gathers its samples from that."""

from typing import NamedTuple

import numpy as np

from mciwm.blocks.block import Block
from mciwm.blocks.quality import Quality
from mciwm.errors import InputError
from mciwm.filter.model import Model
from mciwm.filter.training import ABSENT
from mciwm.kernel.lanes import (
    LANES,
    Floats,
    Lanes,
    Mask,
    Memory,
    Rows,
    allocate,
    as_floats,
    compiled,
    gather,
    lanes,
    load,
    where,
)

MISSING_SAMPLE, SHORT_TRAINING, NO_TRAINING, NO_ESTIMATE, SINGULAR = map(int, list(Quality)[:5])


class Task(NamedTuple):
    """A block, in plain numbers."""

    scans: int
    cells: int  # with the halo
    snapshots: int  # of a cell
    tested: int
    window: int  # training cells to a tested cell
    own: bool  # whether that is the cell itself
    keep_icm: bool
    samples: Floats  # (scan, cell, snapshot, channel)
    edges: Floats  # 1 at the scans of known edges
    planes: Floats  # zeros, for the samples: (scan, snapshot, 2m + 1, cells + 1 that stays zero)
    windows: Rows  # (group, window + 1): the training cells, and then the tested cell
    states: Rows  # (group, entry), read and written

    @classmethod
    def of(cls, model: Model, block: Block, state: np.ndarray | None, blank: np.ndarray, icm: bool) -> "Task":
        scans, cells, snapshots, m = block.samples.shape
        windows = np.column_stack([block.windows, block.cells])
        state = np.broadcast_to(blank, (len(windows), blank.size)) if state is None else state
        # Compiled code checks no bounds.
        if m != model.channels or block.vectors.shape[-1] != m or state.shape != (len(windows), blank.size):
            raise InputError(f"the samples, steering vectors or state do not fit {model.channels} channels.")
        return cls(
            scans=scans,
            cells=cells,
            snapshots=snapshots,
            tested=len(windows),
            window=windows.shape[1] - 1,
            own=bool(block.training == 0),
            keep_icm=bool(icm),
            samples=floats(model, block.samples),
            edges=Memory(np.isin(np.arange(scans), block.edges).astype(float)),
            planes=Memory(np.zeros((scans, snapshots, 2 * m + 1, cells + 1))),
            windows=_into_lanes(np.where(windows == ABSENT, cells, windows), cells),
            states=_into_lanes(state, blank),
        )


def floats(model: Model, values: np.ndarray) -> Memory:
    dtype = float if model.real else complex
    return Memory(np.ascontiguousarray(values.astype(dtype, casting="same_kind", copy=False)))


def last_states(task: Task, size: int) -> np.ndarray:
    """The states as (cell, entry), once the task has run."""
    return task.states.array.reshape(-1, size, LANES).swapaxes(1, 2).reshape(-1, size)[: task.tested]


def _into_lanes(rows: np.ndarray, padding: np.ndarray | int) -> Memory:
    """From (cell, entry) to (group, entry, lane). The last group's spare lanes take ``padding``."""
    (cells, entries), whole = rows.shape, len(rows) // LANES
    memory = allocate(-(-cells // LANES) * entries)
    groups = memory.array.reshape(-1, entries, LANES).swapaxes(1, 2)
    groups[:whole] = rows[: whole * LANES].reshape(whole, LANES, entries)
    groups[whole:] = padding
    groups[whole:, : cells % LANES] = rows[whole * LANES :]
    return memory


@compiled
def is_present(sample: Floats, count: int) -> bool:
    """As ``mciwm.filter.training.present``, for a sample of so many floats."""
    power = 0.0
    for i in range(count):
        power += sample[i] * sample[i]
    return 0 < power < float("inf")


@compiled
def collect_scan(task: Task, m: int, group: int, scan: int, training: Rows, tests: Rows) -> Lanes:
    """Copy a group's training snapshots and its samples under test. Returns the former's places."""
    n, width, windows = task.snapshots, task.cells + 1, task.windows + group * (task.window + 1)
    planes, places = task.planes + scan * n * (2 * m + 1) * width, lanes(0)
    for w in range(task.window):
        collect(planes, width, m, windows[w], n, training + w * n, task.window * n)
        places += where(windows[w] < task.cells, n, 0)
    collect(planes, width, m, windows[task.window], n, tests, n)
    return places


@compiled
def collect(planes: Floats, width: int, m: int, cell: Lanes, snapshots: int, out: Rows, columns: int) -> None:
    """Copy each lane's ``cell`` from one scan's planes to a set of columns."""
    out[0] = cell
    first = int(as_floats(out)[0])
    side_by_side = True
    for lane in range(LANES):
        side_by_side &= as_floats(out)[lane] == first + lane
    for n in range(snapshots):
        plane = planes + n * (2 * m + 1) * width
        if side_by_side:
            for row in range(2 * m + 1):
                out[row * columns + n] = load(plane + (row * width + first))
        else:
            for row in range(2 * m + 1):
                out[row * columns + n] = gather(plane + row * width, cell)


@compiled
def quality(missing: Mask, found: Lanes, places: Lanes, started: Mask, singular: Mask) -> Lanes:
    return (
        where(missing, MISSING_SAMPLE, 0)
        + where(found == 0, NO_TRAINING, where(found < places, SHORT_TRAINING, 0))
        + where(started, 0, NO_ESTIMATE)
        + where(singular, SINGULAR, 0)
    )
