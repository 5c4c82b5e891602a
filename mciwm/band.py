"""M⁻¹ as a band, and the detectors' inputs from it, in time that is linear in the channels.

``band[..., row, lag]`` is the entry (i, i − lag) of M⁻¹, or 0 where i < lag. For autoregressions up to the
order p, with J channels to a pulse, there are (p + 1)J lags. All pulses but the first p and the last p
have the same J rows, which are kept once. So there are (2p + 1)J rows, or m if that is fewer.
"""

import numpy as np

from mciwm.detectors import Forms, gains
from mciwm.pairs import Pairs
from mciwm.steering import dft_frequencies, is_per_bin, tones

# What is known of the steering vectors that saves time: that they are a DFT's bins, or their two factors.
Shortcut = bool | Pairs


def rows(channels: int, shape: tuple[int, ...]) -> np.ndarray:
    """For each row of M⁻¹, its row in a band of this shape.

    >>> rows(8, (5, 3))
    array([0, 1, 2, 2, 2, 2, 3, 4])
    """
    kept, lags = shape[-2:]
    row, lead, elements = np.arange(channels), kept - lags, 2 * lags - kept
    if kept == channels:
        return row
    return np.select(
        [row < lead, row >= channels - lead], [row, row - channels + kept], lead + row % elements
    )


def from_matrix(inverse: np.ndarray, shape: tuple[int, int]) -> np.ndarray:
    """The band of this shape, from a whole M⁻¹ (..., m, m)."""
    _, row = np.unique(rows(inverse.shape[-1], shape), return_index=True)
    column = row[:, None] - np.arange(shape[1])
    return inverse[..., row[:, None], column] * (column >= 0)


def to_matrix(band: np.ndarray, channels: int) -> np.ndarray:
    """The whole M⁻¹."""
    lag = np.subtract.outer(np.arange(channels), np.arange(channels))
    inside = (lag >= 0) & (lag < band.shape[-1])
    lower = band[..., rows(channels, band.shape)[:, None], lag * inside] * inside
    return lower + lower.conj().mT * (lag < 0)


def whiten(band: np.ndarray, samples: np.ndarray) -> np.ndarray:
    """M⁻¹z for ``samples`` (..., snapshot, m)."""
    row = rows(samples.shape[-1], band.shape)
    total = band[..., None, row, 0] * samples
    for lag in range(1, band.shape[-1]):
        entries = band[..., None, row[lag:], lag]
        total[..., lag:] += entries * samples[..., :-lag]
        total[..., :-lag] += entries.conj() * samples[..., lag:]
    return total


def is_dft(vectors: np.ndarray) -> bool:
    """Whether ``vectors`` (steering, m) are the bins of a DFT, for which an FFT does the work."""
    if is_per_bin(vectors):
        return False
    bank = tones(dft_frequencies(len(vectors)), vectors.shape[1])
    return np.iscomplexobj(vectors) and np.array_equal(vectors, bank)


def forms(
    band: np.ndarray, samples: np.ndarray, whitened: np.ndarray, vectors: np.ndarray, shortcut: Shortcut
) -> Forms:
    """As ``mciwm.detectors.forms``. ``whitened`` is M⁻¹z."""
    (*cells, count, m), lags = vectors.shape, band.shape[-1]
    row, twice = rows(m, band.shape), np.minimum(np.arange(lags) + 1, 2)  # a lag lies on both sides
    if isinstance(shortcut, Pairs):
        matched, gain = shortcut.matched(whitened), shortcut.gain(band, row)
    elif cells:
        matched, gain = whitened @ vectors.conj().mT, gains(to_matrix(band, m), vectors)
    elif shortcut:
        matched = _spectrum(whitened, count) / np.sqrt(m)
        gain = _spectrum(np.bincount(row).astype(band.dtype) @ band * (twice / m), count).real
    else:
        matched, gain = whitened @ vectors.conj().T, np.zeros((*band.shape[:-2], count))
        entries = band.reshape(-1, *band.shape[-2:])
        for lag in range(lags):
            products = np.zeros((band.shape[-2], count), vectors.dtype)
            np.add.at(products, row[lag:], (vectors[:, lag:].conj() * vectors[:, : m - lag]).T)
            gain += twice[lag] * (np.ascontiguousarray(entries[..., lag]) @ products).real.reshape(gain.shape)
    return Forms(np.vecdot(samples, whitened).real, matched, gain)


def stored_forms(band: np.ndarray, samples: np.ndarray, vectors: np.ndarray, shortcut: Shortcut) -> Forms:
    """From a stored band. They are NaN where its rounding could be over a hundredth of a gain vᴴM⁻¹v."""
    rounding, band = np.finfo(band.dtype).eps, band.astype(np.result_type(band, float), copy=False)
    found = forms(band, samples, whiten(band, samples), vectors, shortcut)
    if rounding == np.finfo(float).eps:
        return found
    error = rounding * band[..., :1].real.mean(-2) * np.vecdot(vectors, vectors).real
    spoilt = np.where((found.steering_gain < 100 * error).any(-1), np.nan, 1)[..., None]
    return Forms(
        found.mahalanobis * spoilt, found.matched_output * spoilt[..., None], found.steering_gain * spoilt
    )


def _spectrum(values: np.ndarray, bins: int) -> np.ndarray:
    """Σ x_n exp(−j2πfn) at ``dft_frequencies(bins)``, for any length of x."""
    turns = -(-values.shape[-1] // bins)
    return np.fft.fftshift(np.fft.fft(values, turns * bins)[..., ::turns], -1)
