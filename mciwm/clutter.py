"""The interference of the paper's experiments (Braca et al., section V), a clutter ridge, and textures."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from mciwm.errors import InputError

__all__ = ["REGIMES", "covariance", "draw", "ridge", "spectrum", "texture"]

REGIMES = ("white", "land", "sea", "coast", "jammer")
JAMMER_ANGLE = 0.25  # of the ridge's jammer, in cycles per element: 30° at half a wavelength


def spectrum(channels: int, cnr_db: float, rho: float, exponent: float, doppler: float) -> np.ndarray:
    """The clutter covariance σ² ρ^(|k−l|^p) exp(j2π(k−l)f) of equation (39), without noise."""
    lag = np.subtract.outer(np.arange(channels), np.arange(channels))
    return 10 ** (cnr_db / 10) * rho ** (np.abs(lag) ** exponent) * np.exp(2j * np.pi * lag * doppler)


def jamming(channels: int) -> np.ndarray:
    """The diagonal term of (41): 40 dB down to 20 dB on the first three quarters of the channels."""
    jammed = max(1, 3 * channels // 4)
    return np.diag(np.pad(np.logspace(4, 2, jammed), (0, channels - jammed)))


def covariance(regime: str, channels: int) -> np.ndarray:
    """The complex (m, m) covariance of a regime, with noise of power 1.

    ``coast`` is land and sea together, and ``jammer`` adds the jamming to that: with ``white``,
    they are the three data classes of (40).

    >>> covariance("land", 2).real.round()
    array([[1001.,  999.],
           [ 999., 1001.]])
    """
    if regime not in REGIMES:
        raise InputError(f"there is no regime {regime!r}. Choose from {', '.join(REGIMES)}.")
    total = np.eye(channels, dtype=complex)
    if regime in ("land", "coast", "jammer"):
        total += spectrum(channels, cnr_db=30, rho=0.999, exponent=1, doppler=0)
    if regime in ("sea", "coast", "jammer"):
        total += spectrum(channels, cnr_db=20, rho=0.8, exponent=2, doppler=0.2)
    if regime == "jammer":
        total += jamming(channels)
    return total


def ridge(pulses: int, elements: int, cnr_db: float = 30, jnr_db: float = 30) -> np.ndarray:
    """The space-time covariance of a side-looking airborne array: clutter, a jammer and noise of power 1.

    It is pulse-major, of size ``pulses`` × ``elements``, and the powers are those of one entry. A patch
    of ground at the angle θ has ½ sin θ cycles per element, and as many per pulse. Equal patches at
    every θ sum to J₀(πk), where k is the lag in pulses plus the lag in elements. The jammer lies at
    ``JAMMER_ANGLE``, and is white over the pulses.

    >>> ridge(16, 8).shape
    (128, 128)
    """
    from scipy.special import j0

    position = np.add.outer(np.arange(pulses), np.arange(elements)).ravel()
    ground = 10 ** (cnr_db / 10) * j0(np.pi * np.subtract.outer(position, position))
    jammer = spectrum(elements, jnr_db, rho=1, exponent=1, doppler=JAMMER_ANGLE)
    return np.eye(len(position)) + ground + np.kron(np.eye(pulses), jammer)


def draw(rng: np.random.Generator, covariance: np.ndarray, shape: int | tuple[int, ...]) -> np.ndarray:
    """Independent Gaussian vectors z, of shape (*shape, m), with E[z zᴴ] = ``covariance``.

    The leading axes of ``covariance`` (..., m, m) broadcast against ``shape``. The vectors are
    circular if its dtype is complex, and real if it is real.
    """
    factor = np.linalg.cholesky(covariance)
    size = (*np.atleast_1d(shape).astype(int), factor.shape[-1])
    if np.iscomplexobj(factor):
        white = rng.normal(scale=np.sqrt(0.5), size=(*size, 2)).view(complex)[..., 0]
    else:
        white = rng.standard_normal(size)
    return white @ factor.T if factor.ndim == 2 else (factor @ white[..., None])[..., 0]


def texture(
    rng: np.random.Generator,
    shape_parameter: float,
    size: int | tuple[int, ...],
    correlation: float | Sequence[float] = 0.0,
) -> np.ndarray:
    """Gamma texture of mean 1. Gaussian vectors times its square root are K-distributed.

    It is a Gaussian field mapped point by point. ``correlation`` is that field's correlation
    between neighbours: one number for every axis, or one for each.
    """
    field = rng.standard_normal(size)
    for axis, rho in enumerate(np.broadcast_to(correlation, field.ndim)):
        field = correlate(field, rho, axis)
    return gamma_from_normal(field, shape_parameter)


def correlate(normal: np.ndarray, rho: float, axis: int, before: ArrayLike | None = None) -> np.ndarray:
    """Give standard normals the correlation ρ^|lag| along an axis; they stay standard normal.

    ``before`` is the last slice of an earlier piece, which this one then continues.
    """
    field = np.moveaxis(normal, axis, 0).copy()
    fresh = np.sqrt(1 - rho**2)
    if before is not None:
        field[0] = rho * np.asarray(before) + fresh * field[0]
    if rho:
        for index in range(1, len(field)):
            field[index] = rho * field[index - 1] + fresh * field[index]
    return np.moveaxis(field, 0, axis)


def gamma_from_normal(normal: np.ndarray, shape_parameter: float) -> np.ndarray:
    """The values of a gamma law of mean 1 at the same quantiles as these standard normals."""
    from scipy.special import gammaincinv, ndtr

    # ndtr rounds to 1 above 8.3, where the quantile would be infinite.
    return gammaincinv(shape_parameter, ndtr(np.minimum(normal, 8))) / shape_parameter
