"""The inverse of a Hermitian matrix on lanes, from the factor that ``mciwm.kernel.matrices`` gives."""

from mciwm.kernel.lanes import Lanes, Rows, compiled, lanes
from mciwm.kernel.matrices import triangle


@compiled
def invert_factor(factor: Rows, m: int) -> None:
    """Replace the L of ``factorise`` by L⁻¹. The diagonal keeps 1/D."""
    size = triangle(m)
    for i in range(m):
        row = factor + triangle(i)
        for j in range(i):
            re, im, at = row[j], row[size + j], triangle(j + 1) + j
            for k in range(j + 1, i):  # down column j of L⁻¹
                re += row[k] * factor[at] - row[size + k] * factor[size + at]
                im += row[k] * factor[size + at] + row[size + k] * factor[at]
                at += k + 1
            row[j], row[size + j] = -re, -im


@compiled
def part_of_inverse(root: Rows, m: int, first: int, last: int, weight: Lanes, out: Rows) -> None:
    """out = weight × Σ wᴴw / d, over the rows ``first:last`` of L⁻¹. Its size is ``last``."""
    size, half = triangle(m), triangle(last)
    for e in range(2 * half):
        out[e] = lanes(0)
    for k in range(first, last):
        w = root + triangle(k)
        scale = weight * w[k]
        for i in range(k):
            re, im, row = scale * w[i], scale * w[size + i], out + triangle(i)
            for j in range(i):
                row[j] += re * w[j] + im * w[size + j]
                row[half + j] += re * w[size + j] - im * w[j]
            row[i] += re * w[i] + im * w[size + i]
            out[triangle(k) + i] += re
            out[half + triangle(k) + i] += im
        out[triangle(k) + k] += scale
