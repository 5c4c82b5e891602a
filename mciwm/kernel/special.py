"""log, exp and ratios of gamma functions on lanes. The C library's take one number at a time."""

from math import factorial
from math import log as ln

from mciwm.kernel.lanes import Lanes, Rows, compiled, exponent, floor, lanes, maximum, minimum, two_to, where

LN2 = ln(2)
LN2_HIGH, LN2_LOW = 0.693145751953125, 1.4286068203094172e-06  # a whole multiple of the first is exact
# Coefficients in pairs, from the highest power down.
ARTANH_SERIES = tuple((2 / (2 * k + 1), 2 / (2 * k + 3)) for k in range(8, -1, -2))
EXP_SERIES = tuple((1 / factorial(k), 1 / factorial(k + 1)) for k in range(12, -1, -2))


@compiled
def polynomial(pairs: tuple[tuple[float, float], ...], x: Lanes) -> Lanes:
    """Horner's rule in x², whose chain of dependent products is half as long."""
    square, total = x * x, pairs[0][0] + pairs[0][1] * x
    for even, odd in pairs[1:]:
        total = total * square + (even + odd * x)
    return total


@compiled
def log(x: Lanes) -> Lanes:
    """log x = k log 2 + 2 artanh((y − 1)/(y + 1)), with y = x / 2^k near 1."""
    k = exponent(x * 2**0.5)
    y = x * two_to(-k)
    s = (y - 1) / (y + 1)
    return k * LN2 + s * polynomial(ARTANH_SERIES, s * s)


@compiled
def exp(x: Lanes) -> Lanes:
    """exp x = 2^k exp r, with r small. It saturates at e^±700."""
    x = minimum(maximum(x, -700), 700)
    k = floor(x * (1 / LN2) + 0.5)
    r = x - k * LN2_HIGH - k * LN2_LOW
    return polynomial(EXP_SERIES, r) * two_to(k)


@compiled
def probability(log_weight: Lanes) -> Lanes:
    """exp, but zero far below any use: subnormal products are slow."""
    return where(log_weight < -300, 0, exp(log_weight))


@compiled
def log_sum_exp(rows: Rows, count: int, stride: int) -> Lanes:
    """log Σ exp, over ``count`` rows that lie ``stride`` apart."""
    top, total = rows[0], lanes(0)
    for i in range(count):
        top = maximum(rows[i * stride], top)
    for i in range(count):
        total += exp(rows[i * stride] - top)
    return top + log(total)


@compiled
def stirling(inverse: Lanes) -> Lanes:
    """lnΓ(z) − (z − ½) log z + z − ½ log 2π, from 1/z. Good to 1e-13 for z ≥ 9."""
    s = inverse * inverse
    return inverse * (1 / 12 - s * (1 / 360 - s * (1 / 1260 - s * (1 / 1680 - s * (1 / 1188)))))


@compiled
def log_gamma_ratio(x: Lanes, n: Lanes, count: int) -> Lanes:
    """Σ lnΓ(x + n + j) − lnΓ(x + j) over j < count, for x ≥ 2.

    Stirling's series gives the term at j = top, and Γ(z) = Γ(z + 1)/z leads down to the others.
    Their factors are multiplied in units of the top's argument, and share one logarithm.
    """
    top = max(count - 1, 7)
    high, low = x + n + top, x + top
    per_high, per_low, log_high, log_low = 1 / high, 1 / low, log(high), log(low)
    at_top = (high - 0.5) * log_high - (low - 0.5) * log_low - n + stirling(per_high) - stirling(per_low)
    factors = count * top - count * (count - 1) // 2
    total = count * at_top - factors * (log_high - log_low)

    down_high = down_low = product_high = product_low = lanes(1)
    room = 600  # each of the products' terms exceeds e^-top
    for j in range(top - 1, -1, -1):
        down_high *= (x + n + j) * per_high
        down_low *= (x + j) * per_low
        if j < count:
            product_high *= down_high
            product_low *= down_low
            room -= top
            if j == 0 or room < top:
                total -= log(product_high / product_low)
                product_high, product_low, room = lanes(1), lanes(1), 600
    return total
