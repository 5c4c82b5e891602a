"""The compiled entry point: each group of cells in turn, through all the scans of a block.

A group's state stays in the processor's cache from the first scan to the last.
"""

from math import inf, nan
from typing import NamedTuple

from mciwm.blocks.packing import STARTED
from mciwm.filter.model import FLOOR
from mciwm.kernel import robust
from mciwm.kernel.basis import rotate
from mciwm.kernel.filter import sample_covariance, step
from mciwm.kernel.lanes import LANES, Floats, Rows, as_floats, where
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
from mciwm.kernel.task import Task, collect_scan, quality
from mciwm.kernel.training import scatter, total, valid


class Room(NamedTuple):
    """What a step needs besides its ``Work``."""

    steering: Floats  # ([cell], steering, channel)
    steering_stride: int  # the vectors from one cell's to the next's; 0 if the cells share them
    spare_state: Rows
    gains: Rows
    classes: Rows
    record: Rows


def run(model: Constants, task: Task, room: Room, work: Work, tests: Tests, out: Outputs) -> None:
    m, width = model.channels, task.cells + 1
    sample_size, plane_size = m * (1 if model.real else 2), (2 * m + 1) * width
    for scan in range(task.scans):
        for cell in range(task.cells):
            for n in range(tests.snapshots):
                sample = task.samples + ((scan * task.cells + cell) * tests.snapshots + n) * sample_size
                rotate(model, sample, task.planes + ((scan * tests.snapshots + n) * plane_size + cell), width)

    state_size = model.shape + m * (m + 1)
    for group in range((task.tested + LANES - 1) // LANES):
        for lane in range(LANES if group == 0 or room.steering_stride else 0):
            own = (
                room.steering
                + min(group * LANES + lane, task.tested - 1) * room.steering_stride * sample_size
            )
            for d in range(tests.directions):
                vector = as_floats(tests.steering + d) + lane
                rotate(model, own + d * sample_size, vector, tests.directions * LANES)
        home = task.states + group * state_size
        past, state = home, room.spare_state
        determinant = factorise(past + model.shape, m, model.real, work.factor)
        for scan in range(task.scans):
            places = collect_scan(task, m, group, scan, work.snapshots, tests.samples)
            found = total(valid(model, work), work.columns)
            place = Place(
                scan * task.tested + group * LANES,
                min(LANES, task.tested - group * LANES),
                task.tested,
                room.record,
            )

            if task.own:  # M must not contain the sample that it tests
                write_detector_inputs(model, past, work.factor, tests, place, out)
            if model.compound or model.censor_ratio < inf:
                data = robust.weigh(model, work, past, determinant.log)
            else:
                data = scatter(model, work, work.snapshots, found)
            if model.single_scan:
                posterior = sample_covariance(model, work, state, data, room.classes)
            else:
                posterior = step(
                    model, work, past, state, data, task.edges[scan] > 0, room.gains, room.classes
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
            missing = total(tests.samples + 2 * m * tests.snapshots, tests.snapshots) < tests.snapshots
            singular = data.singular | (started & (determinant.least_pivot < 30 * FLOOR))
            for c in range(model.classes):
                room.classes[c] *= known
            write(place, room.classes, model.classes, out.class_posterior)
            write_one(place, log_evidence * known, out.log_evidence)
            write_one(place, posterior.effective_snapshots * known, out.effective_snapshots)
            write_one(place, posterior.change * known, out.change_probability)
            write_one(place, robust.spikiness(model, state) * robust.DECIBELS * known, out.spikiness)
            write_one(place, found - data.count, out.censored)
            write_one(place, quality(missing, found, places, started, singular), out.quality)
            write_one(place, training_power(model, work, state, data.count), out.training_power)
            if task.keep_icm:
                write_icm(model, state, place, out.icm)
            past, state = state, past
        for e in range(state_size):
            home[e] = past[e]
