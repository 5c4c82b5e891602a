"""The bank's compiled entry point: each group of cells in turn, through all the scans of a block."""

from math import nan
from typing import NamedTuple

from mciwm.blocks.multimodel import BAND, SHAPE_LOG_DET
from mciwm.blocks.packing import POWER, STARTED
from mciwm.kernel.inverse import invert_factor, part_of_inverse
from mciwm.kernel.lanes import LANES, Floats, Lanes, Rows, compiled, lanes, maximum, where
from mciwm.kernel.matrices import entry, factorise, triangle
from mciwm.kernel.multimodel.bands import lengths, trace_of_product, whiten
from mciwm.kernel.multimodel.filter import class_weights, posterior_mean, step
from mciwm.kernel.multimodel.layout import Constants, Work
from mciwm.kernel.multimodel.robust import follow, kept_mean, weigh
from mciwm.kernel.outputs import Place, write, write_one
from mciwm.kernel.robust import DECIBELS, spikiness
from mciwm.kernel.special import exp, probability
from mciwm.kernel.task import Task, collect_scan, is_present, quality
from mciwm.kernel.training import total, valid


class Outputs(NamedTuple):
    """The result's arrays, each (scan, cell, ...). A complex number is two floats, even for real data."""

    icm: Floats
    inverse_band: Floats  # before the first scan too
    whitened: Floats  # M⁻¹z
    class_posterior: Floats
    log_evidence: Floats
    effective_snapshots: Floats
    change_probability: Floats
    spikiness: Floats
    censored: Floats
    quality: Floats
    training_power: Floats
    ar_order: Floats
    memory: Floats


def run(model: Constants, task: Task, work: Work, out: Outputs) -> None:
    m, width, parts = model.channels, task.cells + 1, 1 if model.real else 2
    for scan in range(task.scans):
        for cell in range(task.cells):
            for n in range(work.tests):
                sample = task.samples + ((scan * task.cells + cell) * work.tests + n) * m * parts
                plane = task.planes + ((scan * work.tests + n) * (2 * m + 1) * width + cell)
                if is_present(sample, m * parts):
                    plane[2 * m * width] = 1.0
                    for i in range(m * parts):
                        plane[i * (3 - parts) * width] = sample[i]

    for group in range((task.tested + LANES - 1) // LANES):
        state, first = task.states + group * model.state_size, group * LANES
        cells = min(LANES, task.tested - first)
        class_weights(model, work, state)
        write_band(model, state, Place(first, cells, task.tested, work.record), out.inverse_band)
        for scan in range(task.scans):
            place = Place(scan * task.tested + first, cells, task.tested, work.record)
            places = collect_scan(task, m, group, scan, work.snapshots, work.samples)
            found = total(valid(model, work), work.columns)
            if task.own:  # M must not contain the sample that it tests
                write_whitened(model, work, state, place, out.whitened)

            count = weigh(model, work, state)
            update = step(model, work, state, count, task.edges[scan] > 0)
            log_evidence = update.log_evidence
            if model.compound:
                log_evidence += model.share * follow(model, work, state, count, update)
            started = (state[STARTED] > 0) | (count > 0)
            state[STARTED], known = where(started, 1, 0), where(started, 1, nan)
            posterior = posterior_mean(model, work, state)

            if not task.own:
                write_whitened(model, work, state, place, out.whitened)
            write_band(model, state, place, out.inverse_band + task.tested * 2 * model.rows * model.lags)
            if task.keep_icm:
                write_icm(model, work, state, place, out.icm)
            for c in range(model.classes):
                work.arriving[c] = probability(work.classes[c]) * known
            write(place, work.arriving, model.classes, out.class_posterior)
            tested = total(work.samples + 2 * m * work.tests, work.tests)
            singular = update.singular | (started & posterior.singular)
            write_one(place, log_evidence * known, out.log_evidence)
            write_one(place, posterior.effective_snapshots * known, out.effective_snapshots)
            write_one(place, update.change * known, out.change_probability)
            write_one(place, spikiness(model, state) * DECIBELS * known, out.spikiness)
            write_one(place, found - count, out.censored)
            write_one(place, quality(tested < work.tests, found, places, started, singular), out.quality)
            write_one(place, training_power(model, work, state, count), out.training_power)
            write_one(place, posterior.order * known, out.ar_order)
            write_one(place, posterior.memory * known, out.memory)


@compiled
def scale(model: Constants, state: Rows) -> Lanes:
    """The ICM over the state's shape; NaN where there is no estimate."""
    known = where(state[STARTED] > 0, 1, nan)
    return known * state[POWER] * exp(-state[SHAPE_LOG_DET] / model.channels) if model.compound else known


@compiled
def training_power(model: Constants, work: Work, state: Rows, count: Lanes) -> Lanes:
    """The mean zᴴM⁻¹z/m of the snapshots that were used."""
    if model.compound:  # whose products are of normalised snapshots
        lengths(model, state + BAND, work.snapshots, work.columns, work.textures)
        mean = kept_mean(work, count)
    else:
        mean = trace_of_product(model, state + BAND, work.products) / maximum(count, 1)
    return where(count > 0, mean / (model.channels * scale(model, state)), nan)


@compiled
def write_band(model: Constants, state: Rows, place: Place, out: Floats) -> None:
    unit, entries = 1 / scale(model, state), 2 * model.rows * model.lags
    for e in range(entries):
        place.record[e] = state[BAND + e] * unit
    write(place, place.record, entries, out)


@compiled
def write_whitened(model: Constants, work: Work, state: Rows, place: Place, out: Floats) -> None:
    m, unit = model.channels, 1 / scale(model, state)
    for n in range(work.tests):
        own = where(work.samples[2 * m * work.tests + n] > 0, unit, nan)
        whiten(model, state + BAND, work.samples + n, work.tests, own, place.record + 2 * m * n)
    write(place, place.record, 2 * m * work.tests, out)


@compiled
def write_icm(model: Constants, work: Work, state: Rows, place: Place, out: Floats) -> None:
    """The band's inverse, exactly Hermitian."""
    m, matrix, size = model.channels, work.scatter, scale(model, state)
    for i in range(m):
        row = state + (BAND + 2 * int(model.row[i]) * model.lags)
        for j in range(i + 1):
            for part in range(2):
                value = row[2 * (i - j) + part] if i - j < model.lags else lanes(0)
                matrix[part * triangle(m) + triangle(i) + j] = value
    factorise(matrix, m, False, work.spare_factor)
    invert_factor(work.spare_factor, m)
    part_of_inverse(work.spare_factor, m, 0, m, lanes(1), matrix)
    for i in range(m):
        for j in range(m):
            re, im = entry(matrix, m, i, j)
            place.record[2 * (i * m + j)], place.record[2 * (i * m + j) + 1] = re * size, im * size
    write(place, place.record, 2 * m * m, out)
