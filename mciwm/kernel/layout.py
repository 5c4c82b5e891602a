"""How the model, the state and the scratch space lie in memory.

A cell's state is stored in results, so its layout is part of the format:

    STARTED, POWER, LEVEL, VARIANCE                 as in ``mciwm.filter.State``
    for each class: its log probability, and for each of its W + 1 components:
        LOG_WEIGHT, DOF, NOISE, LOG_DET, the mean   NOISE is u; the mean has 1, T or 2T entries
    the posterior mean                              2T entries, T = m(m + 1)/2
"""

from math import inf, lgamma
from typing import NamedTuple

import numpy as np

from mciwm.kernel.lanes import Floats, Memory, Rows, allocate, compiled
from mciwm.model import IMPOSSIBLE, Model, log_probability

STARTED, POWER, LEVEL, VARIANCE, MIXTURES = range(5)
LOG_WEIGHT, DOF, NOISE, LOG_DET, MEAN = range(5)
WHITE, SYMMETRIC, HERMITIAN = range(3)  # what a class's R is


class Form(NamedTuple):
    """A class, in the terms of ``mciwm.wishart``, and where its components lie in the state."""

    kind: int
    size: int  # p
    offset: int  # o
    g: int
    h: float
    start: int
    stride: int


class Constants(NamedTuple):
    """The model, in plain numbers."""

    channels: int
    real: bool
    classes: int
    forms: tuple[Form, Form, Form]  # the first ``classes`` count
    components: int
    log_transition: Floats
    log_initial: Floats
    stay_dof: float
    move_dof: float
    log_keep: float  # log(1 − r)
    log_restart: float  # log(r / classes)
    prior_power: float  # 0: from the data
    single_scan: bool
    compound: bool
    censor_ratio: float  # inf: no censoring
    speckle_order: float
    speckle_variance: float
    speckle_log_gamma: float
    shape: int  # where the posterior mean lies in the state


class Work(NamedTuple):
    """Scratch space for one group of cells."""

    columns: int  # of ``snapshots``
    snapshots: Rows  # the training snapshots, and then a row of 1 (present) or 0 (missing)
    weighted: Rows
    weights: Rows
    textures: Rows
    scatter: Rows
    factor: Rows  # of the posterior mean
    spare_matrix: Rows
    spare_factor: Rows
    root: Rows
    candidates: Rows  # the weight of each component, on its way to a class
    white_ratios: Rows  # its X / Q on the way to the white class; 0 until it is needed


def constants(model: Model, single_scan: bool = False) -> Constants:
    m, options = model.channels, model.options
    forms, start = [], MIXTURES
    for structure in model.classes:
        kind = WHITE if structure.name == "white" else SYMMETRIC if structure.real else HERMITIAN
        stride = MEAN + (1, m * (m + 1) // 2, m * (m + 1))[kind]
        g = m // structure.size * (2 if structure.real and not model.real else 1)
        start += 1  # past the class's probability
        forms.append(
            Form(kind, structure.size, structure.offset, g, 0.5 if structure.real else 1.0, start, stride)
        )
        start += stride * (int(options.components) + 1)

    order, speckle_variance, censor_ratio = 1.0, 0.0, inf
    if model.compound or options.censor:
        from mciwm import robust  # and with it SciPy, which the default run does without

        order, speckle_variance = robust.speckle_order(model), robust.speckle_variance(model)
        censor_ratio = robust.censor_ratio(model) if options.censor else inf

    return Constants(
        channels=int(m),
        real=bool(model.real),
        classes=len(forms),
        forms=(forms[0], forms[1 % len(forms)], forms[-1]),
        components=int(options.components),
        log_transition=Memory(np.ascontiguousarray(log_probability(model.transition))),
        log_initial=Memory(np.ascontiguousarray(log_probability(model.initial))),
        stay_dof=float(model.step_dof(same_class=True)),
        move_dof=float(model.step_dof(same_class=False)),
        log_keep=float(log_probability(1 - options.restart)),
        log_restart=float(log_probability(options.restart / len(forms))),
        prior_power=float(options.prior_power or 0),
        single_scan=bool(single_scan),
        compound=bool(model.compound),
        censor_ratio=float(censor_ratio),
        speckle_order=float(order),
        speckle_variance=speckle_variance,
        speckle_log_gamma=lgamma(order),
        shape=start,
    )


def blank_state(model: Constants) -> np.ndarray:
    """One cell's state before any data, as ``mciwm.filter.blank_state`` gives it."""
    m = model.channels
    state = np.zeros(model.shape + m * (m + 1))
    diagonal = np.cumsum(np.arange(1, m + 1)) - 1
    state[POWER] = state[model.shape + diagonal] = 1
    for form in model.forms:
        state[form.start - 1] = IMPOSSIBLE
        for start in form.start + form.stride * np.arange(model.components + 1):
            state[start + LOG_WEIGHT], state[start + DOF] = IMPOSSIBLE, form.size + 4
            state[start + MEAN + diagonal[: form.size]] = 1
    return state


def work(model: Constants, columns: int) -> Work:
    m = model.channels
    matrix, most = m * (m + 1), min(m, columns)
    return Work(
        columns=columns,
        snapshots=allocate((2 * m + 1) * columns),
        weighted=allocate(2 * m * columns),
        weights=allocate(columns),
        textures=allocate(columns),
        scatter=allocate(matrix),
        factor=allocate(matrix),
        spare_matrix=allocate(matrix),
        spare_factor=allocate(matrix),
        root=allocate(2 * m * most + m + 2 * most),
        candidates=allocate(model.classes * (model.components + 1)),
        white_ratios=allocate(model.classes * (model.components + 1)),
    )


@compiled
def component(state: Rows, form: Form, slot: int) -> Rows:
    """Where one component begins."""
    return state + (form.start + slot * form.stride)


@compiled
def class_weight(state: Rows, form: Form) -> Rows:
    """Where the class's log probability lies."""
    return state + (form.start - 1)
