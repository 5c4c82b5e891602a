"""The basis in which the kernel works: y = U z for complex data, and y = z for real data.

There a persymmetric matrix is a real one. So passing between the classes takes no product of
matrices: persymmetric is the real part of general, and white is the mean of its diagonal.
"""

from mciwm.kernel.lanes import Floats, Lanes, Rows, compiled
from mciwm.kernel.layout import Constants
from mciwm.kernel.matrices import entry
from mciwm.kernel.task import is_present

ROOT_HALF = 0.5**0.5


@compiled
def rotate(model: Constants, z: Floats, y: Floats, stride: int) -> None:
    """Write U z to rows of ``y`` that lie ``stride`` apart, and then 1. A missing sample leaves them zero."""
    m = model.channels
    if not is_present(z, m if model.real else 2 * m):
        return
    y[2 * m * stride] = 1.0
    if model.real:
        for i in range(m):
            y[2 * i * stride] = z[i]
        return
    for a in range(m // 2):
        b, front, back = a + (m + 1) // 2, z + 2 * a, z + 2 * (m - 1 - a)
        y[2 * a * stride] = ROOT_HALF * (front[0] + back[0])
        y[(2 * a + 1) * stride] = ROOT_HALF * (front[1] + back[1])
        y[2 * b * stride] = ROOT_HALF * (back[1] - front[1])
        y[(2 * b + 1) * stride] = ROOT_HALF * (front[0] - back[0])
    if m % 2:
        y[(m - 1) * stride], y[m * stride] = z[m - 1], z[m]


@compiled
def mixing(model: Constants, i: int) -> tuple[int, int, float, float]:
    """(a, b, α, β) such that z_i = α y_a + jβ y_b."""
    m = model.channels
    a = min(i, m - 1 - i)
    if model.real or 2 * i == m - 1:
        return i, i, 1.0, 0.0
    return a, a + (m + 1) // 2, ROOT_HALF, -ROOT_HALF if i == a else ROOT_HALF


@compiled
def original(model: Constants, matrix: Rows, i: int, j: int) -> tuple[Lanes, Lanes]:
    """The entry (i, j) of Uᴴ R U."""
    m = model.channels
    a_i, b_i, alpha_i, beta_i = mixing(model, i)
    a_j, b_j, alpha_j, beta_j = mixing(model, j)
    aa_re, aa_im = entry(matrix, m, a_i, a_j)
    bb_re, bb_im = entry(matrix, m, b_i, b_j)
    ab_re, ab_im = entry(matrix, m, a_i, b_j)
    ba_re, ba_im = entry(matrix, m, b_i, a_j)
    aa, bb, ab, ba = alpha_i * alpha_j, beta_i * beta_j, alpha_i * beta_j, beta_i * alpha_j
    return (
        aa * aa_re + bb * bb_re + ab * ab_im - ba * ba_im,
        aa * aa_im + bb * bb_im - ab * ab_re + ba * ba_re,
    )
