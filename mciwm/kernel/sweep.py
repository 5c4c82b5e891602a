"""The compiled entry point: each group of cells in turn, through all the scans of a block.

A group's state stays in the processor's cache from the first scan to the last.
"""

from math import inf, nan
from math import log as ln
from typing import NamedTuple

from mciwm.blocks.packing import STARTED
from mciwm.blocks.quality import Quality
from mciwm.filter.model import FLOOR
from mciwm.kernel import robust
from mciwm.kernel.basis import rotate
from mciwm.kernel.filter import sample_covariance, step
from mciwm.kernel.lanes import LANES, Floats, Lanes, Rows, as_floats, compiled, gather, lanes, load, where
from mciwm.kernel.layout import Constants, Work
from mciwm.kernel.matrices import factorise
from mciwm.kernel.outputs import (
    Outputs,
    Place,
    Tests,
    training_power,
    write,
    write_detector_inputs,
    write_icm,
    write_one,
)
from mciwm.kernel.training import scatter, total, valid

MISSING_SAMPLE, SHORT_TRAINING, NO_TRAINING, NO_ESTIMATE, SINGULAR = map(int, list(Quality)[:5])
DECIBELS = 10 / ln(10)


class Task(NamedTuple):
    """A block, in plain numbers."""

    scans: int
    cells: int  # with the halo
    tested: int
    window: int  # training cells to a tested cell
    own: bool  # whether that is the cell itself
    keep_icm: bool
    samples: Floats  # (scan, cell, snapshot, channel)
    steering: Floats  # (steering, channel)
    edges: Floats  # 1 at the scans of known edges
    planes: Floats  # zeros, for the rotated samples: (scan, snapshot, 2m + 1, cells + 1 that stays zero)
    windows: Rows  # (group, window + 1): the training cells, and then the tested cell
    states: Rows  # (group, entry), read and written
    spare_state: Rows
    gains: Rows
    classes: Rows
    record: Rows


def run(model: Constants, task: Task, work: Work, tests: Tests, out: Outputs) -> None:
    m, width = model.channels, task.cells + 1
    sample_size, plane_size = m * (1 if model.real else 2), (2 * m + 1) * width
    for scan in range(task.scans):
        for cell in range(task.cells):
            for n in range(tests.snapshots):
                sample = task.samples + ((scan * task.cells + cell) * tests.snapshots + n) * sample_size
                rotate(model, sample, task.planes + ((scan * tests.snapshots + n) * plane_size + cell), width)
    for d in range(tests.directions):
        for lane in range(LANES):
            vector = as_floats(tests.steering + d) + lane
            rotate(model, task.steering + d * sample_size, vector, tests.directions * LANES)

    state_size = model.shape + m * (m + 1)
    for group in range((task.tested + LANES - 1) // LANES):
        home, windows = task.states + group * state_size, task.windows + group * (task.window + 1)
        places = lanes(0)
        for w in range(task.window):
            places += where(windows[w] < task.cells, tests.snapshots, 0)

        past, state = home, task.spare_state
        determinant = factorise(past + model.shape, m, model.real, work.factor)
        for scan in range(task.scans):
            planes = task.planes + scan * tests.snapshots * plane_size
            for w in range(task.window):
                collect(
                    planes,
                    width,
                    m,
                    windows[w],
                    tests.snapshots,
                    work.snapshots + w * tests.snapshots,
                    work.columns,
                )
            collect(planes, width, m, windows[task.window], tests.snapshots, tests.samples, tests.snapshots)
            found = total(valid(model, work), work.columns)
            place = Place(
                scan * task.tested + group * LANES,
                min(LANES, task.tested - group * LANES),
                task.tested,
                task.record,
            )

            if task.own:  # M must not contain the sample that it tests
                write_detector_inputs(model, past, work.factor, tests, place, out)
            if model.compound or model.censor_ratio < inf:
                data = robust.weigh(model, work, past, determinant.log)
            else:
                data = scatter(model, work, work.snapshots, found)
            if model.single_scan:
                posterior = sample_covariance(model, work, state, data, task.classes)
            else:
                posterior = step(
                    model, work, past, state, data, task.edges[scan] > 0, task.gains, task.classes
                )
            log_evidence = posterior.log_evidence
            if model.compound:
                log_evidence += model.share * robust.follow(
                    model, work, past, state, posterior.gain, posterior.change
                )
            determinant = factorise(state + model.shape, m, model.real, work.factor)
            if not task.own:
                write_detector_inputs(model, state, work.factor, tests, place, out)

            started = state[STARTED] > 0
            known = where(started, 1, nan)
            quality = (
                where(
                    total(tests.samples + 2 * m * tests.snapshots, tests.snapshots) < tests.snapshots,
                    MISSING_SAMPLE,
                    0,
                )
                + where(found == 0, NO_TRAINING, where(found < places, SHORT_TRAINING, 0))
                + where(started, 0, NO_ESTIMATE)
                + where(data.singular | (started & (determinant.least_pivot < 30 * FLOOR)), SINGULAR, 0)
            )
            for c in range(model.classes):
                task.classes[c] *= known
            write(place, task.classes, model.classes, out.class_posterior)
            write_one(place, log_evidence * known, out.log_evidence)
            write_one(place, posterior.effective_snapshots * known, out.effective_snapshots)
            write_one(place, posterior.change * known, out.change_probability)
            write_one(place, robust.spikiness(model, state) * DECIBELS * known, out.spikiness)
            write_one(place, found - data.count, out.censored)
            write_one(place, quality, out.quality)
            write_one(place, training_power(model, work, state, data.count), out.training_power)
            if task.keep_icm:
                write_icm(model, state, place, out.icm)
            past, state = state, past
        for e in range(state_size):
            home[e] = past[e]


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
