"""Prediction and pruning, as in ``mciwm.filter.transition``. Only the components that survive are built."""

from math import inf

from mciwm.blocks.packing import DOF, HERMITIAN, LOG_DET, LOG_WEIGHT, MEAN, SYMMETRIC, WHITE, Form
from mciwm.filter.model import IMPOSSIBLE, LEAST_EXCESS
from mciwm.kernel.lanes import Lanes, Mask, Rows, compiled, lanes, maximum, some, where
from mciwm.kernel.layout import Constants, Work, class_weight, component
from mciwm.kernel.matrices import add_diagonal, factorise, trace, triangle
from mciwm.kernel.special import log, log_sum_exp


@compiled
def predict(model: Constants, work: Work, past: Rows, state: Rows, t: int, edge: bool) -> None:
    """Fill the first W components of class ``t`` with the heaviest arrivals from ``past``."""
    target, slots, arrivals = model.forms[t], model.components + 1, work.candidates
    for s in range(model.classes):
        arrivals[s] = class_weight(past, model.forms[s])[0] + model.log_transition[s * model.classes + t]
    predicted = log_sum_exp(arrivals, model.classes, 1)
    for s in range(model.classes):
        for slot in range(slots):
            weight = component(past, model.forms[s], slot)[LOG_WEIGHT]
            arrivals[s * slots + slot] = weight + model.log_transition[s * model.classes + t]
            work.white_ratios[s * slots + slot] = lanes(0)

    for place in range(model.components):
        best, index = lanes(-inf), lanes(0)
        for i in range(model.classes * slots):
            index = where(arrivals[i] > best, i, index)
            best = maximum(arrivals[i], best)
        out = component(state, target, place)
        carry(model, work, past, index, target, edge, out)
        out[LOG_WEIGHT] = best

    kept = log_sum_exp(component(state, target, 0), model.components, target.stride)
    for place in range(model.components):
        out = component(state, target, place)
        out[LOG_WEIGHT] = maximum((out[LOG_WEIGHT] - kept) + predicted, IMPOSSIBLE)


@compiled
def carry(
    model: Constants, work: Work, past: Rows, index: Lanes, target: Form, edge: bool, out: Rows
) -> None:
    """Take each cell's arrival number ``index`` from the candidates, through a Wishart step, into ``out``."""
    slots, m = model.components + 1, model.channels
    first, kind, ratio = True, lanes(WHITE), lanes(1)  # X / Q
    for s in range(model.classes):
        source = model.forms[s]
        for slot in range(slots):
            chosen = index == s * slots + slot
            if some(chosen):
                work.candidates[s * slots + slot] = where(chosen, -inf, work.candidates[s * slots + slot])
                part = component(past, source, slot)
                kind = where(chosen, source.kind, kind)
                project(source, part, target, chosen, first, out)
                first = False
                if target.kind == WHITE and source.kind != WHITE:
                    known = work.white_ratios + (s * slots + slot)
                    if some(known[0] == 0):
                        known[0] = white_ratio(part + MEAN, m, source.stride - MEAN)
                    ratio = where(chosen, known[0], ratio)

    was_white, was_complex = kind == WHITE, kind == HERMITIAN
    if target.kind == WHITE:
        out[LOG_DET] = log(out[MEAN])
    elif target.kind == SYMMETRIC and some(was_complex):
        real_part = factorise(out + MEAN, m, target.h < 1, work.spare_factor)
        out[LOG_DET] = where(was_complex, real_part.log, out[LOG_DET])
    elif target.kind == HERMITIAN:
        ratio = where(kind == SYMMETRIC, mirrored_ratio(out + MEAN, m), 1)

    d, c = out[DOF] - where(was_white, 1, m), 1 / target.h
    spread = where(was_complex, 1 + d * ratio, 2 + 2 * (d - 1) * ratio)
    spread /= where(was_complex, d * d - 1, d * (d - 3))
    widening = where(
        kind == target.kind, c / (model.move_dof if edge else model.stay_dof), c / model.move_dof
    )
    out[DOF] = target.size + (2 * c - 1) + maximum(c / (spread + widening * (1 + spread)), LEAST_EXCESS)


@compiled
def project(source: Form, part: Rows, target: Form, chosen: Mask, first: bool, out: Rows) -> None:
    """In the ``chosen`` lanes, copy a component, with its mean projected on the target class."""
    shared = min(source.stride, target.stride) if source.kind != WHITE and target.kind != WHITE else MEAN
    for e in range(shared):  # the first source may fill every lane, since later ones overwrite the rest
        out[e] = part[e] if first else where(chosen, part[e], out[e])
    for e in range(shared, target.stride):
        out[e] = lanes(0) if first else where(chosen, 0, out[e])
    if shared == MEAN:
        power = trace(part + MEAN, source.size) * (1 / source.size)
        add_diagonal(out + MEAN, target.size, where(chosen, power, 0))
        out[LOG_DET] *= where(chosen, target.size, 1)


@compiled
def white_ratio(matrix: Rows, m: int, entries: int) -> Lanes:
    """X / Q on the way to the white class: tr(R²) / tr(R)²."""
    unit = 1 / trace(matrix, m)
    lower = diagonal = lanes(0)
    for e in range(entries):
        lower += (matrix[e] * unit) * (matrix[e] * unit)
    for i in range(m):
        diagonal += (matrix[triangle(i) + i] * unit) * (matrix[triangle(i) + i] * unit)
    return 2 * lower - diagonal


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
