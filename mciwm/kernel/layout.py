"""How the model and the scratch space lie in memory. ``mciwm.blocks.packing`` lays out the state."""

from math import inf, lgamma
from typing import NamedTuple

import numpy as np

from mciwm.blocks.packing import Form, lay_out
from mciwm.filter.model import Model, log_probability
from mciwm.kernel.lanes import Floats, Memory, Rows, allocate, compiled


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
    share: float  # 1/F: what a snapshot is worth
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


def speckle(model: Model) -> tuple[float, float, float, float]:
    """The constants ``censor_ratio`` to ``speckle_log_gamma``."""
    if not (model.compound or model.options.censor):
        return inf, 1.0, 0.0, 0.0
    from mciwm.filter import robust  # and with it SciPy, which the default run does without

    order, ratio = robust.speckle_order(model), robust.censor_ratio(model) if model.options.censor else inf
    return float(ratio), float(order), robust.speckle_variance(model), lgamma(order)


def constants(model: Model, single_scan: bool = False) -> Constants:
    m, options = model.channels, model.options
    forms, shape = lay_out(model)
    censor_ratio, order, speckle_variance, speckle_log_gamma = speckle(model)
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
        share=1 / model.oversampling,
        single_scan=bool(single_scan),
        compound=bool(model.compound),
        censor_ratio=censor_ratio,
        speckle_order=order,
        speckle_variance=speckle_variance,
        speckle_log_gamma=speckle_log_gamma,
        shape=shape,
    )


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
