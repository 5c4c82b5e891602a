"""The centroid and the width of a Doppler spectrum, from the correlation of pulses one and two apart.

White noise adds nothing at those lags, so it biases neither.
"""

import numpy as np

LAGS = 3
CLEAR = 3  # standard errors, by which a correlation must stand out of what white noise gives


def correlations(z: np.ndarray) -> np.ndarray:
    """The mean of z[n + k] z[n]* at k = 0, 1 and 2, (..., lag), for samples (..., pulse, element)."""
    pulses, elements = z.shape[-2:]
    flat = z.reshape(*z.shape[:-2], -1)
    shifts = [lag * elements for lag in range(min(LAGS, pulses))]
    size = pulses * elements
    return np.stack([np.vecdot(flat[..., : size - k], flat[..., k:]) / (size - k) for k in shifts], axis=-1)


def centroid_and_width(lags: np.ndarray, pairs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """In cycles a pulse, from correlations (stretch, ..., lag) that rest on ``pairs`` (...) products in all.

    Each is a median over the stretches, so a passing target does not move it. The width is the σ of a
    Gaussian spectrum, whose correlation falls as exp(−2π²σ²k²). Both are NaN where there is only noise.
    """
    with np.errstate(all="ignore"):
        rho = lags / lags[..., :1].real
        usual = _median(rho.real) + 1j * _median(rho.imag)
        variance = (np.pi / 2 if len(lags) > 2 else 1) / pairs  # a median's is that much above a mean's
        clear = np.abs(usual) > CLEAR * np.sqrt(variance)[..., None]
        centroid = np.where(clear[..., 1], np.angle(usual[..., 1]) / (2 * np.pi), np.nan)
        if lags.shape[-1] < LAGS:
            return centroid, np.full_like(centroid, np.nan)
        fall = _median(np.log(np.abs(rho[..., 1] / rho[..., 2])))
    return centroid, np.where(clear.all(-1), np.sqrt(fall.clip(0) / (6 * np.pi**2)), np.nan)


def _median(values: np.ndarray) -> np.ndarray:
    return np.ma.median(np.ma.masked_invalid(values), axis=0).filled(np.nan)
