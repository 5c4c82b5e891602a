"""A component's prior and its conjugate update, as in ``mciwm.filter.wishart``."""

from math import log as ln
from math import pi

from mciwm.blocks.packing import DOF, HERMITIAN, LOG_DET, LOG_WEIGHT, MEAN, NOISE, WHITE, Form
from mciwm.kernel.lanes import Lanes, Rows, compiled, lanes, maximum
from mciwm.kernel.layout import Constants, Work
from mciwm.kernel.matrices import add_diagonal, factorise, trace
from mciwm.kernel.special import exp, log, log_gamma_ratio


@compiled
def fresh(form: Form, log_power: Lanes, log_weight: Lanes, out: Rows) -> None:
    """The prior, of mean P·I."""
    out[LOG_WEIGHT], out[NOISE], out[LOG_DET] = log_weight, lanes(0), form.size * log_power
    out[DOF] = lanes(form.size + 2 / form.h)
    for e in range(MEAN, form.stride):
        out[e] = lanes(0)
    add_diagonal(out + MEAN, form.size, exp(log_power))


@compiled
def update(model: Constants, work: Work, form: Form, count: Lanes, component: Rows) -> Lanes:
    """Condition one component on ``work.scatter``, in place, and return its gain."""
    m, p, h, mean = model.channels, form.size, form.h, component + MEAN
    dof, added = component[DOF], form.g * count
    before, after = dof - form.offset, dof - form.offset + added
    per_after = 1 / after
    keep, take = before * per_after, form.g * per_after

    if form.kind == WHITE:
        mean[0] = keep * mean[0] + take * trace(work.scatter, m) / m
        log_det = log(mean[0])
    else:
        for e in range(form.stride - MEAN):
            mean[e] = keep * mean[e] + take * work.scatter[e]
        log_det = factorise(mean, m, form.kind != HERMITIAN, work.spare_factor).log

    # The real density's gamma functions step by ½: they are two runs that step by 1.
    runs = 1 if form.kind == HERMITIAN else min(p, 2)
    gammas = lanes(0)
    for run in range(runs):
        gammas += log_gamma_ratio(h * (dof - p + 1 + run), h * added, (p - run + runs - 1) // runs)
    scales = dof * (component[LOG_DET] + p * log(before)) - (dof + added) * (log_det + p * log(after))
    per_snapshot = m * ln(2) * (h < 1 and not model.real) - h * form.g * p * ln(pi)

    gain = added * per_after
    component[LOG_WEIGHT] += h * scales + gammas + count * per_snapshot
    component[DOF], component[LOG_DET] = dof + added, log_det
    component[NOISE] = keep * keep * component[NOISE] + gain * gain / maximum(count, 1)
    return gain
