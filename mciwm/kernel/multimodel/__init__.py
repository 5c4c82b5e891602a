"""The bank, compiled: the same steps as ``mciwm.filter.multimodel``, on eight cells at a time.

It is a program of its own, so a run compiles only the filter that it uses. It works in the data's own basis,
and holds M⁻¹ and the scatter as bands. ``mciwm.band`` then steers them.
"""

import numpy as np

from mciwm import band
from mciwm.blocks.block import Block, Filtered
from mciwm.blocks.multimodel import blank_row
from mciwm.filter.model import Model
from mciwm.kernel.cache import Program
from mciwm.kernel.lanes import Memory
from mciwm.kernel.multimodel import layout
from mciwm.kernel.multimodel.sweep import Outputs, run
from mciwm.kernel.task import Task, last_states

_run = Program(run)


def filter_block(model: Model, block: Block, state: np.ndarray | None = None, icm: bool = True) -> Filtered:
    """As ``mciwm.estimators.base.Estimator.filter_block``."""
    constants, blank = layout.constants(model), blank_row(model)
    scans, _, snapshots, m = block.samples.shape
    task = Task.of(model, block, state, blank, icm)
    dtype, cells = float if model.real else complex, task.tested

    arrays: dict[str, np.ndarray] = {name: np.empty((scans, cells)) for name in Outputs._fields}
    arrays["icm"] = np.empty((scans * bool(icm), cells, m, m), complex)
    arrays["class_posterior"] = np.empty((scans, cells, constants.classes))
    arrays["inverse_band"] = np.empty((1 + scans, cells, constants.rows, constants.lags), complex)
    arrays["whitened"] = np.empty((scans, cells, snapshots, m), complex)
    work = layout.work(constants, task.window * snapshots, snapshots, icm)
    _run(constants, task, work, Outputs(*map(Memory, arrays.values())))

    if model.real:
        arrays = {name: np.ascontiguousarray(values.real) for name, values in arrays.items()}
    bands, samples = arrays["inverse_band"], block.samples[:, block.tested].astype(dtype, copy=False)
    with np.errstate(invalid="ignore"):  # of samples that are not finite
        inputs = band.forms(
            bands[:-1] if task.own else bands[1:],
            samples,
            arrays.pop("whitened"),
            block.vectors,
            block.shortcut,
        )
    arrays |= inputs._asdict() | {
        "inverse_band": bands[1:],
        "quality": arrays["quality"].astype("uint8"),
        "censored": arrays["censored"].astype("int32"),
    }
    if not icm:
        del arrays["icm"]
    return arrays, last_states(task, blank.size)
