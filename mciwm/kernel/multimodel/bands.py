"""Banded Hermitian matrices on lanes, laid out as in ``mciwm.band``: (row, lag, real or imaginary)."""

from mciwm.kernel.inverse import invert_factor, part_of_inverse
from mciwm.kernel.lanes import Lanes, Rows, compiled, lanes
from mciwm.kernel.matrices import inner, triangle
from mciwm.kernel.multimodel.layout import Constants, Member


@compiled
def lag_products(model: Constants, a: Rows, b: Rows, columns: int, out: Rows) -> None:
    """The band of A Bᴴ, with all m rows, for sets of columns whose product is Hermitian."""
    for i in range(model.channels):
        row = out + 2 * i * model.lags
        for lag in range(min(i + 1, model.lags)):
            row[2 * lag], row[2 * lag + 1] = inner(a + 2 * i * columns, b + 2 * (i - lag) * columns, columns)
        row[1] = lanes(0)


@compiled
def sum_blocks(band: Rows, lags: int, size: int, step: int, count: int, out: Rows) -> None:
    """out = the sum of ``count`` square blocks along a band's diagonal, ``step`` rows apart."""
    for i in range(size):
        for j in range(i + 1):
            at, re, im = band + 2 * (i * lags + i - j), lanes(0), lanes(0)
            for t in range(count):
                re += at[2 * t * step * lags]
                im += at[2 * t * step * lags + 1]
            out[triangle(i) + j], out[triangle(size) + triangle(i) + j] = re, im


@compiled
def add_blocks(block: Rows, size: int, step: int, count: int, band: Rows, lags: int) -> None:
    """Add a Hermitian ``block`` at ``count`` places along a band's diagonal, ``step`` rows apart."""
    for i in range(size):
        for j in range(i + 1):
            at, re, im = (
                band + 2 * (i * lags + i - j),
                block[triangle(i) + j],
                block[triangle(size) + triangle(i) + j],
            )
            for t in range(count):
                at[2 * t * step * lags] += re
                at[2 * t * step * lags + 1] += im


@compiled
def add_inverse(
    model: Constants, member: Member, factor: Rows, weight: Lanes, spare: Rows, band: Rows
) -> None:
    """Add ``weight`` times a member's M⁻¹, from the ``factor`` of its windows' covariance, which is spoilt.

    The last J rows of L⁻¹ are the filter that whitens a pulse. The others whiten the first p pulses.
    """
    invert_factor(factor, member.size)
    part_of_inverse(factor, member.size, member.lead, member.size, weight, spare)
    add_blocks(
        spare, member.size, member.elements, (model.rows - member.lead) // member.elements, band, model.lags
    )
    part_of_inverse(factor, member.size, 0, member.lead, weight, spare)
    add_blocks(spare, member.lead, 0, 1, band, model.lags)


@compiled
def lengths(model: Constants, band: Rows, z: Rows, columns: int, out: Rows) -> None:
    """out = zᴴM⁻¹z for each column z."""
    for n in range(columns):
        out[n] = lanes(0)
    for i in range(model.channels):
        row = band + 2 * int(model.row[i]) * model.lags
        for n in range(columns):
            here = z + (2 * i * columns + n)
            re, im, re_more, im_more = (
                0.5 * row[0] * here[0],
                0.5 * row[0] * here[columns],
                lanes(0),
                lanes(0),
            )
            for lag in range(1, min(i + 1, model.lags)):
                z_re, z_im = here[-2 * lag * columns], here[(1 - 2 * lag) * columns]
                re += row[2 * lag] * z_re
                im += row[2 * lag] * z_im
                re_more += row[2 * lag + 1] * z_im
                im_more += row[2 * lag + 1] * z_re
            out[n] += 2 * (here[0] * (re - re_more) + here[columns] * (im + im_more))


@compiled
def trace_of_product(model: Constants, band: Rows, products: Rows) -> Lanes:
    """tr(M⁻¹S), from the band of M⁻¹ and the ``lag_products`` of S."""
    diagonal = below = lanes(0)
    for i in range(model.channels):
        row, other = band + 2 * int(model.row[i]) * model.lags, products + 2 * i * model.lags
        diagonal += row[0] * other[0]
        for e in range(2, 2 * min(i + 1, model.lags)):
            below += row[e] * other[e]
    return diagonal + 2 * below


@compiled
def whiten(model: Constants, band: Rows, z: Rows, columns: int, scale: Lanes, out: Rows) -> None:
    """out = scale × M⁻¹z for the one column at ``z``, as pairs of a real and an imaginary part."""
    for i in range(model.channels):
        row = band + 2 * int(model.row[i]) * model.lags
        z_re, z_im = scale * z[2 * i * columns], scale * z[(2 * i + 1) * columns]
        re = im = lanes(0)
        for lag in range(1, min(i + 1, model.lags)):
            j, b_re, b_im = i - lag, row[2 * lag], row[2 * lag + 1]
            re += b_re * z[2 * j * columns] - b_im * z[(2 * j + 1) * columns]
            im += b_re * z[(2 * j + 1) * columns] + b_im * z[2 * j * columns]
            out[2 * j] += b_re * z_re + b_im * z_im
            out[2 * j + 1] += b_re * z_im - b_im * z_re
        out[2 * i], out[2 * i + 1] = scale * re + row[0] * z_re, scale * im + row[0] * z_im
