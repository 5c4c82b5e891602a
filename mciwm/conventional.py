"""The conventional detector: a tapered beam or Doppler filter, and cell-averaging CFAR.

Its statistic is the beam's power over the mean of that power in the reference cells. That is the AMF of one
channel with a sample covariance, and has that law (Finn and Johnson, RCA Review, 1968).
"""

from itertools import product
from typing import NamedTuple

import numpy as np
from scipy import sparse

from mciwm.filter.training import ABSENT, present

SIDELOBES = (0, 25, 35, 45, 60, 80)  # dB below the main lobe; 0 is no taper
CLEAR_GAIN = 0.05  # dB, that a heavier taper must win by
# A pulse is blanked if it departs from its neighbours by this many times the dwell's median power of that
# departure. In a long dwell of Gaussian noise, one pulse in 2 ** IMPULSE does.
IMPULSE, FEWEST_PULSES = 20, 8
LEAST_DELAY, SINC_REACH = 0.1, 3  # cells


class Shape(NamedTuple):
    """A vector is pulses × elements, pulse-major. Channels that may be either count as elements."""

    pulses: int
    elements: int


def taylor(length: int, sidelobes: float) -> np.ndarray:
    """With the fewest level sidelobes that keep it monotonic."""
    from scipy.signal import windows

    a = np.arccosh(10 ** (sidelobes / 20)) / np.pi
    return windows.taylor(length, int(np.ceil(2 * a**2 + 0.5)), sidelobes) if sidelobes else np.ones(length)


def weights(vectors: np.ndarray, shape: Shape, sidelobes: tuple[int, int]) -> np.ndarray:
    """The tapered ``vectors``, each with a gain of 1 toward its own."""
    tapered = vectors * np.kron(*map(taylor, shape, sidelobes))
    return tapered / np.sum(tapered.conj() * vectors, -1, keepdims=True).real


def blanked(z: np.ndarray, shape: Shape) -> np.ndarray:
    """The samples (..., m), with a pulse of another radar replaced by the mean of the two beside it."""
    if shape.pulses < FEWEST_PULSES:
        return z
    train = z.reshape(*z.shape[:-1], *shape)
    padded = np.concatenate([train[..., 1:2, :], train, train[..., -2:-1, :]], -2)
    between = (padded[..., :-2, :] + padded[..., 2:, :]) / 2
    departure = np.sum(np.abs(train - between) ** 2, -1, keepdims=True)
    # At a dwell's ends a steady echo departs too, so there an impulse must be loud as well.
    power, beside = (
        np.sum(np.abs(each[..., [0, -1], :]) ** 2, -1, keepdims=True) for each in (train, between)
    )
    departure[..., [0, -1], :] *= power > 4 * beside
    worst = departure == departure.max(-2, keepdims=True)  # the pulses beside an impulse depart by less
    impulse = worst & (departure > IMPULSE * np.median(departure, -2, keepdims=True))
    return np.where(impulse, between, train).reshape(z.shape)


def delayed(beams: np.ndarray, advances: np.ndarray) -> np.ndarray:
    """Time-delay beams (tap, steering, m), for echoes that reach each channel so many cells early.

    Each channel is interpolated along range by a windowed sinc. Short ``advances`` need one tap.
    """
    if (longest := np.abs(advances).max()) < LEAST_DELAY:
        return beams[None]
    reach = int(np.ceil(longest)) + SINC_REACH - 1
    offsets = np.add.outer(np.arange(-reach, reach + 1), advances)
    return beams * np.sinc(offsets) * np.cos(np.pi / 2 * (offsets / SINC_REACH).clip(-1, 1))


def outputs(z: np.ndarray, beams: np.ndarray, shape: Shape) -> np.ndarray:
    """wᴴz (..., cell, snapshot, steering) for the ``beams`` (tap, [cell], steering, m); NaN without z."""
    valid, reach, cells = present(z)[..., None], len(beams) // 2, z.shape[-3]
    z = blanked(np.where(valid, z, 0), shape)
    z = np.pad(z, [(0, 0)] * (z.ndim - 3) + [(reach, reach), (0, 0), (0, 0)])
    taps = np.concatenate([z[..., tap : tap + cells, :, :] for tap in range(len(beams))], -1)
    stacked = np.concatenate(beams, -1).conj().mT
    if stacked.ndim == 2:  # one large product is far faster than many small ones
        return np.where(valid, np.tensordot(taps, stacked, 1), np.nan)
    return np.where(valid, taps @ stacked, np.nan)


def best_taper(z: np.ndarray, vectors: np.ndarray, shape: Shape) -> tuple[int, int]:
    """The sidelobes along pulses and elements that leave the least of the samples ``z``, as a mean in dB."""
    z = blanked(z[present(z)], shape)
    best, least = (0, 0), np.inf
    for levels in product(*(SIDELOBES if length > 2 and len(z) else (0,) for length in shape)):
        power = np.abs(z @ weights(vectors, shape, (levels[0], levels[1])).conj().T) ** 2
        left = 10 * np.log10(power[power > 0]).mean() if power.any() else np.inf
        if left < least - CLEAR_GAIN:
            best, least = (levels[0], levels[1]), left
    return best


def reference(power: np.ndarray, windows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The mean of ``power`` (position, ..., snapshot, steering) in each of the ``windows`` of positions.

    Also the number of snapshots behind each mean.
    """
    rows, places = np.nonzero(windows != ABSENT)
    summing = sparse.csr_array(
        (np.ones(len(rows)), (rows, windows[rows, places])), (len(windows), len(power))
    )
    total, count = (
        (summing @ each.reshape(len(power), -1)).reshape(len(windows), *each.shape[1:])
        for each in (np.nansum(power, -2), np.isfinite(power[..., 0]).sum(-1))
    )
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(total > 0, total / count[..., None], np.nan), count
