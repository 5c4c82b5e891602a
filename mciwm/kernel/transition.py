"""Prediction and pruning, as in ``mciwm.transition``. Only the components that survive are built."""

from math import inf

from mciwm.kernel.lanes import Lanes, Mask, Rows, compiled, lanes, maximum, pick, some, where
from mciwm.kernel.layout import (
    DOF,
    HERMITIAN,
    LOG_DET,
    LOG_WEIGHT,
    MEAN,
    NOISE,
    SYMMETRIC,
    WHITE,
    Constants,
    Form,
    Work,
    component,
)
from mciwm.kernel.matrices import add_diagonal, factorise, trace, triangle
from mciwm.kernel.special import log, log_sum_exp
from mciwm.model import IMPOSSIBLE, LEAST_EXCESS


@compiled
def predict(model: Constants, work: Work, past: Rows, state: Rows, t: int, edge: bool) -> None:
    """Fill the first W components of class ``t`` with the heaviest arrivals from ``past``."""
    target, slots, arrivals = model.forms[t], model.components + 1, work.candidates
    for s in range(model.classes):
        for slot in range(slots):
            weight = component(past, model.forms[s], slot)[LOG_WEIGHT]
            arrivals[s * slots + slot] = weight + model.log_transition[s * model.classes + t]
    class_weight = log_sum_exp(arrivals, model.classes * slots, 1)

    for place in range(model.components):
        best, index, row, kind = lanes(-inf), lanes(0), lanes(0), lanes(0)
        for s in range(model.classes):
            source = model.forms[s]
            for slot in range(slots):
                better = arrivals[s * slots + slot] > best
                best = where(better, arrivals[s * slots + slot], best)
                index = where(better, s * slots + slot, index)
                row = where(better, source.start + slot * source.stride, row)
                kind = where(better, source.kind, kind)
        for i in range(model.classes * slots):
            arrivals[i] = where(index == i, -inf, arrivals[i])
        out = component(state, target, place)
        out[LOG_WEIGHT] = best
        step_dof = where(kind == target.kind, model.move_dof if edge else model.stay_dof, model.move_dof)
        carry(model, work, past, row, kind, target, step_dof, out)

    kept = log_sum_exp(component(state, target, 0), model.components, target.stride)
    for place in range(model.components):
        out = component(state, target, place)
        out[LOG_WEIGHT] = maximum((out[LOG_WEIGHT] - kept) + class_weight, IMPOSSIBLE)


@compiled
def carry(
    model: Constants,
    work: Work,
    past: Rows,
    row: Lanes,
    kind: Lanes,
    target: Form,
    step_dof: Lanes,
    out: Rows,
) -> None:
    """Match the moments of a Wishart step from each cell's component at ``row``, of its own ``kind``."""
    m = model.channels
    was_white, was_complex = kind == WHITE, kind == HERMITIAN
    log_det = pick(past + LOG_DET, row) * where(was_white, target.size, 1)
    ratio = lanes(1)  # X / Q
    mean = out + MEAN

    if target.kind == WHITE:
        mean[0] = pick(past + MEAN, row)
        if some(~was_white):
            fetch(past + MEAN, row, m, was_white, was_complex, work.spare_matrix, not model.real)
            power = trace(work.spare_matrix, m)
            mean[0] = where(was_white, mean[0], power / m)
            log_det = where(was_white, log_det, log(mean[0]))
            ratio = where(was_white, 1, squared_norm(work.spare_matrix, m, 1 / power, not model.real))
    else:
        fetch(past + MEAN, row, m, was_white, was_complex, mean, target.kind == HERMITIAN)
        if target.kind == SYMMETRIC and some(was_complex):
            log_det = where(was_complex, factorise(mean, m, target.h < 1, work.spare_factor).log, log_det)
        if target.kind == HERMITIAN:
            ratio = where(kind == SYMMETRIC, mirrored_ratio(mean, m), 1)

    d = pick(past + DOF, row) - where(was_white, 1, m)
    spread = where(was_complex, 1 + d * ratio, 2 + 2 * (d - 1) * ratio) / where(
        was_complex, d * d - 1, d * (d - 3)
    )
    c = 1 / target.h
    variance = spread + c / step_dof * (1 + spread)
    out[DOF] = target.size + (2 * c - 1) + maximum(c / variance, LEAST_EXCESS)
    out[NOISE], out[LOG_DET] = pick(past + NOISE, row), log_det


@compiled
def fetch(
    means: Rows, row: Lanes, m: int, was_white: Mask, was_complex: Mask, out: Rows, imaginary: bool
) -> None:
    """Each cell's mean as an m × m matrix. The state ends in a whole matrix, so no read passes its end."""
    size = triangle(m)
    for e in range(size):
        out[e] = where(was_white, 0, pick(means + e, row))
    add_diagonal(out, m, where(was_white, pick(means, row), 0))
    if imaginary and some(was_complex):
        for e in range(size, 2 * size):
            out[e] = where(was_complex, pick(means + e, row), 0)
    elif imaginary:
        for e in range(size, 2 * size):
            out[e] = lanes(0)


@compiled
def squared_norm(matrix: Rows, m: int, unit: Lanes, imaginary: bool) -> Lanes:
    """tr(R²) in a given unit. Over tr(R)², it is X / Q on the way to the white class."""
    result = lanes(0)
    for e in range(triangle(m) * (2 if imaginary else 1)):
        result += (matrix[e] * unit) * (matrix[e] * unit)
    result *= 2
    for i in range(m):
        result -= (matrix[triangle(i) + i] * unit) * (matrix[triangle(i) + i] * unit)
    return result


@compiled
def mirrored_ratio(matrix: Rows, m: int) -> Lanes:
    """X / Q from persymmetric to general. Two mirrored channels share B_l = ½ diag(1, 1) on rows a and b."""
    unit = 1 / trace(matrix, m)
    q = x = lanes(0)
    for a in range(m // 2):
        b = a + (m + 1) // 2
        aa, bb, ab = (
            matrix[triangle(a) + a] * unit,
            matrix[triangle(b) + b] * unit,
            matrix[triangle(b) + a] * unit,
        )
        q += 0.5 * (aa + bb) * (aa + bb)
        x += 0.5 * (aa * aa + bb * bb) + ab * ab
    middle = matrix[triangle(m // 2) + m // 2] * unit * (m % 2)
    return (x + middle * middle) / (q + middle * middle)
