"""How the bank and its scratch space lie in memory. ``mciwm.blocks.multimodel`` lays out the state."""

from typing import NamedTuple

import numpy as np

from mciwm import band
from mciwm.blocks import multimodel
from mciwm.filter.model import Model, log_probability
from mciwm.filter.multimodel.members import SHARED, band_shape, members, pilot, step_dofs
from mciwm.kernel.lanes import Floats, Memory, Rows, allocate, compiled
from mciwm.kernel.layout import speckle


class Member(NamedTuple):
    """A member in plain numbers. What ``mciwm.blocks.packing.Form`` has too has the same name."""

    size: int  # q
    h: float
    stride: int
    start: int  # in the state
    fresh: int  # where its fresh component lies in ``Work.fresh``
    family: int  # its class's number
    elements: int  # J
    lead: int  # pJ
    windows: int  # in a snapshot
    split: int  # 2 if a complex snapshot counts as two real ones, which is the persymmetric class
    reversible: bool
    log_places: float  # of its class's orders
    fit_dof: float


FIELDS = len(Member._fields)


class Constants(NamedTuple):
    """The model, in plain numbers. What ``mciwm.kernel.layout.Constants`` has too has the same name."""

    channels: int
    real: bool
    classes: int
    members: int
    memories: int
    table: Floats  # (member, field of Member)
    steps: Floats  # (member, memory, 3): the step's degrees of freedom, those at an edge, and log memory
    pilot: int
    ar: int  # that class's number; −1 without it
    rows: int  # of the band
    lags: int
    row: Floats  # for each row of M⁻¹, its row in the band
    state_size: int
    log_staying: Floats  # (class,)
    log_moving: Floats  # (class, class)
    log_initial: Floats
    log_keep: float
    log_restart: float
    prior_power: float
    share: float
    compound: bool
    censor_ratio: float
    speckle_order: float
    speckle_variance: float
    speckle_log_gamma: float


class Work(NamedTuple):
    """Scratch space for one group of cells, named as in ``mciwm.kernel.layout.Work``."""

    columns: int
    snapshots: Rows
    weighted: Rows
    weights: Rows
    textures: Rows
    root: Rows
    spare_matrix: Rows
    spare_factor: Rows
    scatter: Rows  # of a member's windows
    products: Rows  # the band of the snapshots' scatter, with all m rows
    spare_band: Rows
    fresh: Rows  # each member's fresh component
    gains: Rows  # (member, memory + 1)
    totals: Rows  # a number for each member
    outdated: Rows  # for each member, 1 or 0
    classes: Rows
    arriving: Rows
    tests: int  # the snapshots under test
    samples: Rows  # those, and then a row of 1 (present) or 0 (missing)
    record: Rows


def constants(model: Model) -> Constants:
    every, options, table, fresh = members(model), model.options, [], 0
    *starts, end = multimodel.starts(model)
    for member, start in zip(every, starts, strict=True):
        q, j, stride = member.window, member.elements, multimodel.stride(member)
        windows, split = (model.channels - q) // j + 1, 2 if member.real and not model.real else 1
        places = np.log(sum(other.index == member.index for other in every))
        h = 0.5 if member.real else 1.0
        table.append(
            Member(
                q,
                h,
                stride,
                start,
                fresh,
                member.index,
                j,
                q - j,
                windows,
                split,
                member.reversible,
                places,
                member.fit_dof,
            )
        )
        fresh += stride
    steps = [[step_dofs(model, r, False), step_dofs(model, r, True), np.log(r.memories)] for r in every]
    staying, shape = np.diag(model.transition) * (1 - SHARED), band_shape(model)

    def floats(values: object) -> Memory:
        return Memory(np.array(values, float, order="C"))

    return Constants(
        int(model.channels),
        bool(model.real),
        len(model.classes),
        len(every),
        len(every[0].memories),
        floats(table),
        floats(np.swapaxes(steps, 1, 2)),
        every.index(pilot(every)),
        model.classes.index(model.ar) if model.ar else -1,
        int(shape[0]),
        int(shape[1]),
        floats(band.rows(model.channels, shape)),
        end,
        floats(log_probability(staying)),
        floats(log_probability(model.transition - np.diag(staying))),
        floats(log_probability(model.initial)),
        float(log_probability(1 - options.restart)),
        float(log_probability(options.restart)),
        float(options.prior_power or 0),
        1 / model.oversampling,
        bool(model.compound),
        *speckle(model),
    )


def work(model: Constants, columns: int, tests: int, icm: bool) -> Work:
    m, q = model.channels, model.lags
    size = m if icm else q
    entries, matrix = 2 * model.rows * q, size * (size + 1)
    return Work(
        columns=columns,
        snapshots=allocate((2 * m + 1) * columns),
        weighted=allocate(2 * m * columns),
        weights=allocate(columns),
        textures=allocate(columns),
        root=allocate(2 * q * q + 3 * q),
        spare_matrix=allocate(matrix),
        spare_factor=allocate(matrix),
        scatter=allocate(matrix),
        products=allocate(2 * m * q),
        spare_band=allocate(entries),
        fresh=allocate(model.state_size // model.memories),
        gains=allocate(model.members * (model.memories + 1)),
        totals=allocate(model.members),
        outdated=allocate(model.members),
        classes=allocate(model.classes),
        arriving=allocate(model.classes),
        tests=tests,
        samples=allocate((2 * m + 1) * tests),
        record=allocate(max(2 * m * tests, 2 * m * m * icm, entries)),
    )


@compiled
def member_of(model: Constants, r: int) -> Member:
    row = model.table + r * FIELDS
    return Member(
        int(row[0]),
        row[1],
        int(row[2]),
        int(row[3]),
        int(row[4]),
        int(row[5]),
        int(row[6]),
        int(row[7]),
        int(row[8]),
        int(row[9]),
        row[10] > 0,
        row[11],
        row[12],
    )


@compiled
def component(model: Constants, work: Work, state: Rows, member: Member, slot: int) -> Rows:
    """Where one component begins. The fresh one comes after the memories."""
    return (
        work.fresh + member.fresh if slot == model.memories else state + (member.start + slot * member.stride)
    )
