"""The K distribution: Gaussian speckle whose power has a gamma texture of mean 1.

Its shape ν is small for spiky clutter, and infinite for Gaussian clutter, whose amplitude is Rayleigh's.
"""

import math

import numpy as np
from scipy import optimize, special

# Beyond the largest shape, the samples of a recording cannot tell a texture from none.
SHAPES = (0.01, 50.0)
_LOG_TEXTURE = np.linspace(-25, 10, 1401)


def steadiness(power: np.ndarray, real: bool = False) -> float:
    """⟨A⟩² / ⟨A²⟩ of the amplitudes A, over its value for Gaussian samples.

    A texture makes it less than 1, and a steady echo more.
    """
    gaussian = 2 / math.pi if real else math.pi / 4
    return float(np.mean(np.sqrt(power)) ** 2 / np.mean(power) / gaussian)


def k_shape(power: np.ndarray, real: bool = False) -> float:
    """The shape that gives these powers' first two moments of amplitude: Γ(ν + ½)² / νΓ(ν)² is their ratio.

    Moments so low are swayed less by a few targets than the usual second and fourth, and allow zeros.
    """
    found = steadiness(power, real)

    def miss(shape: float) -> float:
        return float(special.poch(shape, 0.5) ** 2 / shape - found)

    if miss(SHAPES[1]) <= 0:
        return math.inf
    return SHAPES[0] if miss(SHAPES[0]) >= 0 else float(optimize.brentq(miss, *SHAPES))


def exceedance(power: np.ndarray, shape: float, real: bool = False) -> np.ndarray:
    """The probability of a power above each of these, which are in units of the mean.

    >>> exceedance(np.array([1.0]), math.inf).round(4).tolist()
    [0.3679]
    """
    half = 0.5 if real else 1.0
    if math.isinf(shape):
        return special.gammaincc(half, half * power)
    texture = np.exp(_LOG_TEXTURE)
    log_density = shape * (_LOG_TEXTURE - texture + math.log(shape)) - special.gammaln(shape)
    speckle = special.gammaincc(half, half * power[..., None] / texture)
    return np.trapezoid(speckle * np.exp(log_density), _LOG_TEXTURE)
