"""What a scan leaves in the result: the covariance, and the detectors' inputs."""

from math import nan
from typing import NamedTuple

from mciwm.blocks.packing import POWER, STARTED
from mciwm.kernel.basis import original
from mciwm.kernel.lanes import (
    LANES,
    Floats,
    Lanes,
    Rows,
    allocate,
    as_floats,
    compiled,
    lanes,
    maximum,
    prefetch,
    where,
)
from mciwm.kernel.layout import Constants, Work
from mciwm.kernel.matrices import trace, trace_of_solve, triangle, whiten


class Outputs(NamedTuple):
    """The result's arrays, each (scan, cell, ...). A complex number is two floats."""

    icm: Floats
    class_posterior: Floats
    log_evidence: Floats
    effective_snapshots: Floats
    change_probability: Floats
    spikiness: Floats
    censored: Floats
    quality: Floats
    training_power: Floats
    mahalanobis: Floats
    matched_output: Floats
    steering_gain: Floats


class FormsOut(NamedTuple):
    """The arrays of ``mciwm.detectors.Forms``."""

    mahalanobis: Floats
    matched_output: Floats
    steering_gain: Floats


class Tests(NamedTuple):
    """The vectors under test, and room for them after whitening."""

    snapshots: int
    samples: Rows  # and then a row of 1 (present) or 0 (missing)
    white_samples: Rows
    directions: int
    steering: Rows
    white_steering: Rows

    @classmethod
    def of(cls, m: int, snapshots: int, directions: int) -> "Tests":
        sets = [allocate((2 * m + 1) * columns) for columns in (snapshots, snapshots, directions, directions)]
        return cls(snapshots, sets[0], sets[1], directions, sets[2], sets[3])


class Place(NamedTuple):
    """Where a group of cells writes, at one scan."""

    first: int  # the first cell's position among all scans and cells
    cells: int  # the lanes in use
    later: int  # the cells between here and its place at the next scan
    record: Rows  # where values are lined up, in the order of the output


@compiled
def write(place: Place, values: Rows, count: int, out: Floats) -> None:
    """Copy ``count`` rows to an output that has as many floats to a cell."""
    flat = as_floats(values)
    for start in range(0, count, 128):  # a stretch that stays in the first cache
        for lane in range(place.cells):
            cell = out + (place.first + lane) * count
            for e in range(start, min(start + 128, count), 8):
                prefetch(cell + (place.later * count + e))
            for e in range(start, min(start + 128, count)):
                cell[e] = flat[e * LANES + lane]


@compiled
def write_one(place: Place, value: Lanes, out: Floats) -> None:
    place.record[0] = value
    for lane in range(place.cells):
        out[place.first + lane] = as_floats(place.record)[lane]


@compiled
def scale(model: Constants, state: Rows) -> Lanes:
    """The ICM over the state's shape; NaN where there is no estimate."""
    known = where(state[STARTED] > 0, 1, nan)
    if model.compound:
        return known * state[POWER] * model.channels / trace(state + model.shape, model.channels)
    return known


@compiled
def training_power(model: Constants, work: Work, state: Rows, count: Lanes) -> Lanes:
    """The mean zᴴM⁻¹z/m of the snapshots that were used. ``work.factor`` is that of the state's shape."""
    m, total = model.channels, lanes(0)
    if model.compound:  # whose scatter is of normalised snapshots
        whiten(work.factor, m, work.snapshots, work.columns, work.weighted, work.textures)
        for n in range(work.columns):
            total += work.weights[n] * work.textures[n]
    else:
        total = trace_of_solve(work.factor, m, work.scatter, work.spare_matrix)
        total *= 1 if model.single_scan else 1 / model.share
    return where(count > 0, total / (maximum(count, 1) * m * scale(model, state)), nan)


@compiled
def write_icm(model: Constants, state: Rows, place: Place, out: Floats) -> None:
    """The estimate in the data's own basis, exactly Hermitian."""
    m, record, size = model.channels, place.record, scale(model, state)
    for i in range(m):
        for j in range(i + 1):
            re, im = original(model, state + model.shape, i, j)
            re, im = re * size, im * size if j < i else 0 * size
            if model.real:
                record[i * m + j] = record[j * m + i] = re
            else:
                record[2 * (j * m + i)], record[2 * (j * m + i) + 1] = re, -im
                record[2 * (i * m + j)], record[2 * (i * m + j) + 1] = re, im
    write(place, record, m * m * (1 if model.real else 2), out)


@compiled
def write_detector_inputs(
    model: Constants, state: Rows, factor: Rows, tests: Tests, place: Place, out: Outputs
) -> None:
    """vᴴM⁻¹v, zᴴM⁻¹z and vᴴM⁻¹z, from the ``factor`` of the state's shape."""
    forms = FormsOut(out.mahalanobis, out.matched_output, out.steering_gain)
    write_forms(model.channels, model.real, 1 / scale(model, state), factor, tests, place, forms)


@compiled
def write_forms(
    m: int, real: bool, unit: Lanes, factor: Rows, tests: Tests, place: Place, out: FormsOut
) -> None:
    """The same from the ``factor`` of any matrix, which is ``unit`` times M."""
    snapshots, directions, record = tests.snapshots, tests.directions, place.record
    present = tests.samples + 2 * m * snapshots

    whiten(factor, m, tests.steering, directions, tests.white_steering, record)
    for d in range(directions):
        record[d] *= unit
    write(place, record, directions, out.steering_gain)

    whiten(factor, m, tests.samples, snapshots, tests.white_samples, record)
    for n in range(snapshots):
        record[n] *= where(present[n] > 0, unit, nan)
    write(place, record, snapshots, out.mahalanobis)

    parts = 1 if real else 2
    for n in range(snapshots):
        z = tests.white_samples + n
        for i in range(2 * m):
            z[i * snapshots] *= factor[triangle(i // 2) + i // 2] * where(present[n] > 0, unit, nan)
        for d in range(directions):
            v, re, im = tests.white_steering + d, lanes(0), lanes(0)
            for i in range(0, 2 * m, 2):
                v_re, v_im = v[i * directions], v[(i + 1) * directions]
                re += v_re * z[i * snapshots] + v_im * z[(i + 1) * snapshots]
                im += v_re * z[(i + 1) * snapshots] - v_im * z[i * snapshots]
            at = parts * (n * directions + d)
            record[at + parts - 1], record[at] = im, re
    write(place, record, parts * snapshots * directions, out.matched_output)
