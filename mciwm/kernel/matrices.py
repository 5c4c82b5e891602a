"""Hermitian matrices on lanes.

A matrix is its lower triangle, row by row: all the real parts, then all the imaginary parts. A real
symmetric matrix is the first half alone. A set of column vectors holds, for each channel, every
column's real part and then every column's imaginary part.
"""

from typing import NamedTuple

from mciwm.filter.model import FLOOR
from mciwm.kernel.lanes import (
    Lanes,
    Rows,
    compiled,
    exponent,
    lanes,
    maximum,
    minimum,
    pick,
    sqrt,
    two_to,
    where,
)
from mciwm.kernel.special import LN2, log


class Determinant(NamedTuple):
    log: Lanes
    least_pivot: Lanes  # as a share of the trace


@compiled
def triangle(m: int) -> int:
    """The entries in the first m rows: a matrix's size, and where its row m begins."""
    return (m * (m + 1)) >> 1


@compiled
def entry(matrix: Rows, m: int, i: int, j: int) -> tuple[Lanes, Lanes]:
    """The real and imaginary parts of any entry."""
    if i >= j:
        return matrix[triangle(i) + j], matrix[triangle(m) + triangle(i) + j]
    return matrix[triangle(j) + i], -matrix[triangle(m) + triangle(j) + i]


@compiled
def trace(matrix: Rows, m: int) -> Lanes:
    total = lanes(0)
    for i in range(m):
        total += matrix[triangle(i) + i]
    return total


@compiled
def add_diagonal(matrix: Rows, m: int, value: Lanes) -> None:
    for i in range(m):
        matrix[triangle(i) + i] += value


@compiled
def inner(a: Rows, b: Rows, columns: int) -> tuple[Lanes, Lanes]:
    """The real and imaginary parts of a bᴴ, for two rows whose real parts come first."""
    re_re = im_im = im_re = re_im = lanes(0)
    a_im, b_im = a + columns, b + columns
    for n in range(columns):
        re_re += a[n] * b[n]
        im_im += a_im[n] * b_im[n]
        im_re += a_im[n] * b[n]
        re_im += a[n] * b_im[n]
    return re_re + im_im, im_re - re_im


@compiled
def outer(a: Rows, b: Rows, m: int, columns: int, out: Rows) -> None:
    """out = A Bᴴ, for sets of columns whose product is Hermitian."""
    for i in range(m):
        for j in range(i + 1):
            at = triangle(i) + j
            out[at], out[triangle(m) + at] = inner(a + 2 * i * columns, b + 2 * j * columns, columns)
        out[triangle(m) + triangle(i) + i] = lanes(0)


@compiled
def factorise(matrix: Rows, m: int, real: bool, factor: Rows) -> Determinant:
    """M = L D Lᴴ, a column at a time. ``factor`` takes L, with 1/D on its diagonal."""
    size, total = triangle(m), trace(matrix, m)
    twos = exponent(total)
    unit, lowest = two_to(-twos), 1e-3 * FLOOR * total
    log_det, product, least = m * LN2 * twos, lanes(1), total
    for j in range(m):
        row_re, row_im = factor + triangle(j), factor + (size + triangle(j))
        pivot = matrix[triangle(j) + j]
        for k in range(j):  # a row holds L D until its turn comes
            inverse, re = factor[triangle(k) + k], row_re[k]
            row_re[k] = re * inverse
            pivot -= re * row_re[k]
            if not real:
                im = row_im[k]
                row_im[k] = im * inverse
                pivot -= im * row_im[k]
        pivot = maximum(pivot, lowest)
        row_re[j] = 1 / pivot

        at = triangle(j + 1)
        for i in range(j + 1, m):
            re = matrix[at + j]
            if real:
                for k in range(j):
                    re -= factor[at + k] * row_re[k]
            else:
                im, re_more, im_more = matrix[size + at + j], lanes(0), lanes(0)
                for k in range(j):
                    re -= factor[at + k] * row_re[k]
                    im -= factor[size + at + k] * row_re[k]
                    re_more += factor[size + at + k] * row_im[k]
                    im_more += factor[at + k] * row_im[k]
                re -= re_more
                factor[size + at + j] = im + im_more
            factor[at + j] = re
            at += i + 1

        # Sixteen pivots share a logarithm. In a unit near the trace, their product cannot underflow.
        least = minimum(pivot, least)
        product *= pivot * unit
        if j % 16 == 15 or j == m - 1:
            log_det += log(product)
            product = lanes(1)
    return Determinant(log_det, least / total)


@compiled
def whiten(factor: Rows, m: int, vectors: Rows, columns: int, out: Rows, lengths: Rows) -> None:
    """out = L⁻¹ z for each column z, and lengths = zᴴ M⁻¹ z."""
    size = triangle(m)
    for n in range(columns):
        lengths[n] = lanes(0)
    for i in range(m):
        row = factor + triangle(i)
        for n in range(columns):
            re, im = vectors[2 * i * columns + n], vectors[(2 * i + 1) * columns + n]
            re_more = im_more = lanes(0)
            for k in range(i):
                known_re, known_im = out[2 * k * columns + n], out[(2 * k + 1) * columns + n]
                re -= row[k] * known_re
                im -= row[k] * known_im
                re_more += row[size + k] * known_im
                im_more += row[size + k] * known_re
            re, im = re + re_more, im - im_more
            out[2 * i * columns + n], out[(2 * i + 1) * columns + n] = re, im
            lengths[n] += (re * re + im * im) * row[i]


@compiled
def trace_of_solve(factor: Rows, m: int, matrix: Rows, row: Rows) -> Lanes:
    """tr(M⁻¹S) = Σ w S wᴴ / d, over the rows w of L⁻¹. ``row`` is room for one."""
    size, total = triangle(m), lanes(0)
    for i in range(m):
        row[i], row[size + i] = lanes(1), lanes(0)
        form = matrix[triangle(i) + i]
        for j in range(i - 1, -1, -1):
            re = im = sum_re = sum_im = lanes(0)
            at = triangle(j + 1) + j
            for k in range(j + 1, i + 1):  # down column j of L, and of S
                w_re, w_im = row[k], row[size + k]
                re -= w_re * factor[at] - w_im * factor[size + at]
                im -= w_re * factor[size + at] + w_im * factor[at]
                sum_re += w_re * matrix[at] - w_im * matrix[size + at]
                sum_im += w_re * matrix[size + at] + w_im * matrix[at]
                at += k + 1
            row[j], row[size + j] = re, im
            form += 2 * (sum_re * re + sum_im * im) + (re * re + im * im) * matrix[triangle(j) + j]
        total += form * factor[triangle(i) + i]
    return total


@compiled
def gram(matrix: Rows, m: int, most: int, root: Rows, out: Rows) -> Lanes:
    """The rank of a semi-definite S, known to be at most ``most``.

    Cholesky's method with pivoting gives S = C Cᴴ, and ``out`` takes Cᴴ C, whose eigenvalues are
    the non-zero ones of S. It is padded to the size ``most`` with the trace of S on the diagonal.
    ``root`` takes the columns of C, and needs m + 2·most more rows to work in.
    """
    residual, known = root + 2 * m * most, root + (2 * m * most + m)
    total, rank = trace(matrix, m), lanes(0)
    for i in range(m):
        residual[i] = matrix[triangle(i) + i]
    for k in range(most):
        pivot, row = residual[0], lanes(0)
        for i in range(m):
            row = where(residual[i] > pivot, i, row)
            pivot = maximum(residual[i], pivot)
        live = pivot > FLOOR * total
        rank += where(live, 1, 0)
        scale = where(live, 1 / sqrt(pivot), 0)
        for j in range(2 * k):
            known[j] = pick(root + j * m, row)
        for i in range(m):
            at = where(row <= i, triangle(i) + row, row * (row + 1) * 0.5 + i)
            re, im = pick(matrix, at), pick(matrix + triangle(m), at) * where(row <= i, 1, -1)
            for j in range(k):
                c_re, c_im = root[2 * j * m + i], root[(2 * j + 1) * m + i]
                re -= c_re * known[2 * j] + c_im * known[2 * j + 1]
                im -= c_im * known[2 * j] - c_re * known[2 * j + 1]
            root[2 * k * m + i], root[(2 * k + 1) * m + i] = re * scale, im * scale
            residual[i] -= (re * re + im * im) * (scale * scale)
    outer(root, root, most, m, out)
    for k in range(most):
        out[triangle(k) + k] += where(rank <= k, total, 0)
    return rank
