"""The scatter matrix of a scan's training snapshots, as in ``mciwm.filter.training``."""

from typing import NamedTuple

from mciwm.filter.model import DEAD_AFTER, FLOOR
from mciwm.kernel.basis import original
from mciwm.kernel.lanes import Lanes, Mask, Rows, compiled, lanes, maximum, minimum, some, where
from mciwm.kernel.layout import Constants, Work
from mciwm.kernel.matrices import add_diagonal, factorise, gram, outer, trace
from mciwm.kernel.special import log

# Without pivoting, the least pivot can far exceed the least eigenvalue. Above this, the rank is full.
SURELY_FULL = 1e4 * FLOOR


class Scatter(NamedTuple):
    """The matrix itself is left in ``work.scatter``."""

    count: Lanes
    log_power: Lanes
    singular: Mask


@compiled
def valid(model: Constants, work: Work) -> Rows:
    """1 for each training snapshot that is present, and 0 for the others."""
    return work.snapshots + 2 * model.channels * work.columns


@compiled
def total(rows: Rows, count: int) -> Lanes:
    result = lanes(0)
    for n in range(count):
        result += rows[n]
    return result


@compiled
def scatter(model: Constants, work: Work, weighted: Rows, count: Lanes) -> Scatter:
    """S = Σ w z zᴴ, from the snapshots and their ``weighted`` copies, and its geometric mean power."""
    m, matrix = model.channels, work.scatter
    outer(weighted, work.snapshots, m, work.columns, matrix)
    rank, log_power = measure(matrix, m, model.real, work.columns, count, work)
    short, dead = (rank < m) & (count > 0), count < 0
    if some(short):
        floor = FLOOR * trace(matrix, m)
        for i in range(m):
            dead = dead | (original(model, matrix, i, i)[0] <= floor)
        add_diagonal(matrix, m, where(rank < m, floor, 0))
    return Scatter(count, log_power, (dead & short & (count >= DEAD_AFTER)) | (rank < minimum(count, m)))


@compiled
def measure(matrix: Rows, m: int, real: bool, columns: int, count: Lanes, work: Work) -> tuple[Lanes, Lanes]:
    """The rank of a sum of ``count`` outer products, at most ``columns``, and the log of its mean power."""
    power, rank, log_det = trace(matrix, m), lanes(0), lanes(0)
    if columns >= m:
        determinant = factorise(matrix, m, real, work.spare_factor)
        rank = where((count >= m) & (determinant.least_pivot > SURELY_FULL), m, 0)
        log_det = determinant.log
    doubtful = (rank < m) & (count > 0)
    if some(doubtful):
        most = min(m, columns)
        found = gram(matrix, m, most, work.root, work.spare_matrix)
        padded = factorise(work.spare_matrix, most, real, work.spare_factor).log
        log_det = where(doubtful, padded - (most - found) * log(power), log_det)
        rank = where(doubtful, found, rank)
    return rank, where(count > 0, log_det / maximum(rank, 1) - log(maximum(count, 1)), 0)
