"""A rung's windows and their conjugate update, as in ``mciwm.filter.ladder.autoregression``."""

from math import log as ln
from math import pi

from mciwm.blocks.packing import DOF, LOG_DET, LOG_WEIGHT, MEAN, NOISE
from mciwm.filter.model import DEAD_AFTER, FLOOR
from mciwm.kernel.ladder.bands import sum_blocks
from mciwm.kernel.ladder.layout import Constants, Rung, Work
from mciwm.kernel.lanes import Lanes, Rows, compiled, lanes, maximum, minimum, where
from mciwm.kernel.matrices import add_diagonal, factorise, trace, triangle
from mciwm.kernel.special import log, log_gamma_ratio
from mciwm.kernel.training import Scatter, measure


@compiled
def window_scatter(model: Constants, work: Work, rung: Rung, snapshots: Lanes) -> Scatter:
    """Sum ``work.products`` over the rung's windows, into ``work.scatter``."""
    q, matrix, count = rung.size, work.scatter, snapshots * rung.windows
    sum_blocks(work.products, model.lags, q, rung.elements, rung.windows, matrix)
    rank, log_power = measure(matrix, q, False, work.columns * rung.windows, count, work)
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
def log_innovation(rung: Rung, factor: Rows, log_det: Lanes) -> Lanes:
    """The share of a window's log|C| that its last pulse has, given the others."""
    if rung.lead == 0:
        return log_det
    total = lanes(0)
    for i in range(rung.lead, rung.size):
        total -= log(factor[triangle(i) + i])
    return total


@compiled
def log_prior_power(work: Work, rung: Rung, windows: Scatter) -> Lanes:
    """The power of a fresh start: what the regression leaves, if there are windows enough to tell."""
    if rung.lead == 0:
        return windows.log_power
    log_det = factorise(work.scatter, rung.size, False, work.spare_factor).log
    left = log_innovation(rung, work.spare_factor, log_det) / rung.elements - log(
        maximum(windows.count - rung.lead, 1)
    )
    return where(windows.singular | (windows.count < rung.size), windows.log_power, left)


@compiled
def gammas(h: float, dof: Lanes, added: Lanes, size: int) -> Lanes:
    """Σ lnΓ(h(ν + n − i)) − lnΓ(h(ν − i)) over i < size. Steps of ½ are two runs that step by 1."""
    runs, total = min(int(1 / h), size), lanes(0)
    for run in range(runs):
        total += log_gamma_ratio(h * (dof - size + 1 + run), h * added, (size - run + runs - 1) // runs)
    return total


@compiled
def update(model: Constants, work: Work, rung: Rung, snapshots: Lanes, component: Rows) -> Lanes:
    """Condition one component on ``work.scatter``, in place, and return its gain.

    ``snapshots`` counts independent ones. Of the readable form's three evidences, the terms that cancel
    are left out.
    """
    q, lead, h, mean = rung.size, rung.lead, rung.h, component + MEAN
    dof, added = component[DOF], snapshots * (rung.split * rung.windows)
    before = dof - (q - 1 + 1 / h)
    per_after, lead_dof = 1 / (before + added), dof - rung.elements
    scales, log_gammas = dof * (component[LOG_DET] + q * log(before)), gammas(h, dof, added, rung.elements)
    if lead:
        head = work.spare_matrix
        sum_blocks(work.products, model.lags, lead, 0, 1, head)
        for e in range(triangle(lead)):
            at = triangle(lead) + e
            head[e] = before * mean[e] + model.share * head[e]
            head[at] = before * mean[triangle(q) + e] + model.share * head[at]
        scales -= (lead_dof + snapshots) * factorise(head, lead, False, work.spare_factor).log
        log_gammas += gammas(h, lead_dof, snapshots, lead)

    keep, take = before * per_after, rung.split * model.share * per_after
    for e in range(rung.stride - MEAN):
        mean[e] = keep * mean[e] + take * work.scatter[e]
    log_det, log_after = factorise(mean, q, False, work.spare_factor).log, -log(per_after)
    innovation = log_innovation(rung, work.spare_factor, log_det)
    scales -= (dof + added) * (innovation + rung.elements * log_after)
    scales -= rung.elements * (log_det - innovation + lead * log_after)
    if rung.reversible and lead:
        both_ways(mean, q)
        log_det = factorise(mean, q, False, work.spare_factor).log

    gain = added * per_after
    per_snapshot = model.channels * (ln(rung.split) - h * rung.split * ln(pi))
    component[LOG_WEIGHT] += h * scales + log_gammas + snapshots * per_snapshot
    component[DOF], component[LOG_DET] = dof + added, log_det
    component[NOISE] = keep * keep * component[NOISE] + gain * gain / maximum(snapshots, 1)
    return gain
