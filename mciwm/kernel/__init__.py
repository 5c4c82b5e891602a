"""The filter, compiled: the same steps as ``mciwm.filter``, on eight cells at a time.

Its modules mirror the readable ones. ``lanes`` names the vector type, ``layout`` says
where things lie, and ``sweep`` is the loop over cells and scans. ``multimodel`` is the twin of
``mciwm.filter.multimodel``.
"""

import numpy as np

from mciwm.blocks.block import Block, Filtered
from mciwm.blocks.packing import blank_row
from mciwm.filter.model import Model
from mciwm.kernel import layout
from mciwm.kernel.cache import Program
from mciwm.kernel.lanes import Memory, allocate
from mciwm.kernel.outputs import Outputs, Tests
from mciwm.kernel.sweep import Room, run
from mciwm.kernel.task import Task, floats, last_states
from mciwm.steering import is_per_bin

__all__: list[str] = []  # the pipeline's engine, and no part of the public interface

_run = Program(run)


def filter_block(
    model: Model, block: Block, state: np.ndarray | None = None, icm: bool = True, single_scan: bool = False
) -> Filtered:
    """As ``mciwm.estimators.base.Estimator.filter_block``."""
    constants, blank = layout.constants(model, single_scan), blank_row(model)
    task, (scans, _, snapshots, m) = Task.of(model, block, state, blank, icm), block.samples.shape
    dtype, tested, directions = float if model.real else complex, task.tested, block.vectors.shape[-2]
    room = Room(
        steering=floats(model, block.vectors),
        steering_stride=directions * is_per_bin(block.vectors),
        spare_state=allocate(blank.size),
        gains=allocate(constants.classes * (constants.components + 1)),
        classes=allocate(constants.classes),
        record=allocate(2 * max(m * m, snapshots * max(directions, 1))),
    )
    tests = Tests.of(m, snapshots, directions)

    arrays: dict[str, np.ndarray] = {name: np.empty((scans, tested)) for name in Outputs._fields}
    arrays["icm"] = np.empty((scans * bool(icm), tested, m, m), dtype)
    arrays["class_posterior"] = np.empty((scans, tested, constants.classes))
    arrays["mahalanobis"] = np.empty((scans, tested, snapshots))
    arrays["matched_output"] = np.empty((scans, tested, snapshots, directions), dtype)
    arrays["steering_gain"] = np.empty((scans, tested, directions))

    _run(
        constants,
        task,
        room,
        layout.work(constants, task.window * snapshots),
        tests,
        Outputs(*map(Memory, arrays.values())),
    )

    arrays["quality"], arrays["censored"] = (
        arrays["quality"].astype("uint8"),
        arrays["censored"].astype("int32"),
    )
    if not icm:
        del arrays["icm"]
    return arrays, last_states(task, blank.size)
