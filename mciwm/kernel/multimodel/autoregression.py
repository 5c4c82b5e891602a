"""A member's windows and their conjugate update, as in ``mciwm.filter.multimodel.autoregression``."""

from math import log as ln
from math import pi

from mciwm.blocks.packing import DOF, LOG_DET, LOG_WEIGHT, MEAN, NOISE
from mciwm.filter.model import DEAD_AFTER, FLOOR
from mciwm.kernel.lanes import Lanes, Rows, compiled, lanes, maximum, minimum, where
from mciwm.kernel.matrices import add_diagonal, factorise, trace, triangle
from mciwm.kernel.multimodel.bands import sum_blocks
from mciwm.kernel.multimodel.layout import Constants, Member, Work
from mciwm.kernel.special import log, log_gamma_ratio
from mciwm.kernel.training import Scatter, measure


@compiled
def window_scatter(model: Constants, work: Work, member: Member, snapshots: Lanes) -> Scatter:
    """Sum ``work.products`` over the member's windows, into ``work.scatter``."""
    q, matrix, count = member.size, work.scatter, snapshots * member.windows
    sum_blocks(work.products, model.lags, q, member.elements, member.windows, matrix)
    rank, log_power = measure(matrix, q, False, work.columns * member.windows, count, work)
    floor, dead = FLOOR * trace(matrix, q), count < 0
    for i in range(q):
        dead = dead | (matrix[triangle(i) + i] <= floor)
    add_diagonal(matrix, q, where(rank < q, floor, 0))
    return Scatter(count, log_power, (dead & (count >= DEAD_AFTER)) | (rank < minimum(count, q)))


@compiled
def both_ways(matrix: Rows, m: int) -> None:
    """The forward-backward average, in place."""
    for part in (matrix, matrix + triangle(m)):
        for i in range(m):
            for j in range(min(i + 1, m - 1 - i)):
                here, there = triangle(i) + j, triangle(m - 1 - j) + m - 1 - i
                part[here] = part[there] = 0.5 * (part[here] + part[there])


@compiled
def log_innovation(member: Member, factor: Rows, log_det: Lanes) -> Lanes:
    """The share of a window's log|C| that its last pulse has, given the others."""
    if member.lead == 0:
        return log_det
    total = lanes(0)
    for i in range(member.lead, member.size):
        total -= log(factor[triangle(i) + i])
    return total


@compiled
def log_prior_power(work: Work, member: Member, windows: Scatter) -> Lanes:
    """The power of a fresh start: what the regression leaves, if there are windows enough to tell."""
    if member.lead == 0:
        return windows.log_power
    log_det = factorise(work.scatter, member.size, False, work.spare_factor).log
    left = log_innovation(member, work.spare_factor, log_det) / member.elements - log(
        maximum(windows.count - member.lead, 1)
    )
    return where(windows.singular | (windows.count < member.size), windows.log_power, left)


@compiled
def gammas(h: float, dof: Lanes, added: Lanes, size: int) -> Lanes:
    """Σ lnΓ(h(ν + n − i)) − lnΓ(h(ν − i)) over i < size. Steps of ½ are two runs that step by 1."""
    runs, total = min(int(1 / h), size), lanes(0)
    for run in range(runs):
        total += log_gamma_ratio(h * (dof - size + 1 + run), h * added, (size - run + runs - 1) // runs)
    return total


@compiled
def update(model: Constants, work: Work, member: Member, snapshots: Lanes, component: Rows) -> Lanes:
    """Condition one component on ``work.scatter``, in place, and return its gain.

    ``snapshots`` counts independent ones. Of the readable form's three evidences, the terms that cancel
    are left out.
    """
    q, lead, h, mean = member.size, member.lead, member.h, component + MEAN
    dof, added = component[DOF], snapshots * (member.split * member.windows)
    before = dof - (q - 1 + 1 / h)
    per_after, lead_dof = 1 / (before + added), dof - member.elements
    scales, log_gammas = dof * (component[LOG_DET] + q * log(before)), gammas(h, dof, added, member.elements)
    if lead:
        head = work.spare_matrix
        sum_blocks(work.products, model.lags, lead, 0, 1, head)
        for e in range(triangle(lead)):
            at = triangle(lead) + e
            head[e] = before * mean[e] + model.share * head[e]
            head[at] = before * mean[triangle(q) + e] + model.share * head[at]
        scales -= (lead_dof + snapshots) * factorise(head, lead, False, work.spare_factor).log
        log_gammas += gammas(h, lead_dof, snapshots, lead)

    keep, take = before * per_after, member.split * model.share * per_after
    for e in range(member.stride - MEAN):
        mean[e] = keep * mean[e] + take * work.scatter[e]
    log_det, log_after = factorise(mean, q, False, work.spare_factor).log, -log(per_after)
    innovation = log_innovation(member, work.spare_factor, log_det)
    scales -= (dof + added) * (innovation + member.elements * log_after)
    scales -= member.elements * (log_det - innovation + lead * log_after)
    if member.reversible and lead:
        both_ways(mean, q)
        log_det = factorise(mean, q, False, work.spare_factor).log

    gain = added * per_after
    per_snapshot = model.channels * (ln(member.split) - h * member.split * ln(pi))
    component[LOG_WEIGHT] += h * scales + log_gammas + snapshots * per_snapshot
    component[DOF], component[LOG_DET] = dof + added, log_det
    component[NOISE] = keep * keep * component[NOISE] + gain * gain / maximum(snapshots, 1)
    return gain
