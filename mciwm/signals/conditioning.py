"""Corrections of a receiver's faults, and the analytic signal of real samples."""

from typing import NamedTuple

import numpy as np

HIGHEST_CARRIER = 50  # times the sample rate, in bandpass sampling
HILBERT_REACH = 127  # samples on each side


class Correction(NamedTuple):
    """Takes z to I + jQ, with (I, Q) = ``mixing`` · (Re, Im)(z − ``offset``)."""

    offset: np.ndarray  # (...)
    mixing: np.ndarray | None = None  # (..., 2, 2)


def estimate(samples: np.ndarray, balance: bool) -> Correction:
    """The correction of each series along the last axis. Samples that are not finite are left out.

    With ``balance``, I and Q are standardised and I ← (I − sQ)/√(1 − s²), where s is their
    correlation. Both are then scaled back so that the power, and so the units, are kept. A series
    that has no two independent parts is left unbalanced.
    """
    valid = np.isfinite(samples)
    count = np.maximum(valid.sum(-1), 1)
    values = np.where(valid, samples, 0).astype(np.result_type(samples, float), order="C")
    offset = values.sum(-1) / count
    if not balance:
        return Correction(offset)
    centred = np.where(valid, values - offset[..., None], 0)
    peak = np.abs(centred).max(-1, keepdims=True, initial=np.finfo(float).tiny)
    i, q = centred.real / peak, centred.imag / peak
    ii, qq, iq = (i * i).sum(-1), (q * q).sum(-1), (i * q).sum(-1)
    sound = ii * qq - iq**2 > 1e-12 * (ii + qq) ** 2
    ii, qq, iq = np.where(sound, ii, 1), np.where(sound, qq, 1), np.where(sound, iq, 0)
    s = iq / np.sqrt(ii * qq)
    gain_i, gain_q = np.sqrt((ii + qq) / (2 * ii)), np.sqrt((ii + qq) / (2 * qq))
    rows = [gain_i / np.sqrt(1 - s**2), -s * gain_q / np.sqrt(1 - s**2), np.zeros_like(s), gain_q]
    return Correction(offset, np.stack(rows, -1).reshape(*s.shape, 2, 2))


def correct(samples: np.ndarray, correction: Correction) -> np.ndarray:
    """Apply a correction that broadcasts against the samples. They keep their dtype."""
    values = samples - correction.offset
    if (mixing := correction.mixing) is not None:
        with np.errstate(invalid="ignore"):
            i, q = (mixing[..., row, 0] * values.real + mixing[..., row, 1] * values.imag for row in (0, 1))
        values.real, values.imag = i, q
    return values.astype(samples.dtype)


def analytic(samples: np.ndarray, axis: int) -> np.ndarray:
    """x + jH(x), by a Hilbert filter of finite reach, so that a part needs only its neighbours.

    The gain of H is within 1e-4 of 1 from 0.012 to 0.488 cycles per sample. Samples beyond the
    ends count as zero. So do those that are not finite, which stay so.

    >>> tone = np.exp(0.5j * np.arange(400))
    >>> bool(abs(analytic(tone.real, 0) - tone)[130:270].max() < 1e-4)
    True
    """
    from scipy.ndimage import convolve1d

    lags = np.arange(-HILBERT_REACH, HILBERT_REACH + 1)
    taps = np.divide(2 / np.pi, lags, out=np.zeros(lags.size), where=lags % 2 == 1) * np.kaiser(lags.size, 9)
    values = samples.astype(np.result_type(samples, "c8"))
    values.imag = convolve1d(np.where(np.isfinite(samples), samples, 0), taps, axis, mode="constant")
    return values


def nyquist_zone(carrier: float, rate: float) -> int | None:
    """Which half of a sample rate the carrier lies in, from 1. None if no converter could sample it directly.

    >>> nyquist_zone(30e3, 100e3), nyquist_zone(70e3, 100e3), nyquist_zone(24e9, 44.1e3)
    (1, 2, None)
    """
    return int(2 * carrier // rate) + 1 if carrier < HIGHEST_CARRIER * rate else None
