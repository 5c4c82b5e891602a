"""Thresholds at a measured false-alarm rate, and how far they and the needed powers can be trusted.

Neighbouring tests are not independent, so the bootstrap of a threshold draws whole blocks of cell-scans.
Each draw also takes the targets anew, and is the same for every method.
"""

from dataclasses import dataclass
from math import isfinite
from typing import NamedTuple

import numpy as np

DRAWS, CONFIDENCE = 200, 0.95
SIDE, FEWEST_BLOCKS = 16, 16  # scans and cells of a block, which is smaller where there would be too few
NEVER = 1e3  # dB, in the stead of infinity
TAIL = 8  # times the expected alarms: the scores that a draw's threshold may fall on


class Power(NamedTuple):
    """In dB, in each draw. Infinite where half of the targets are never found."""

    draws: np.ndarray

    @property
    def value(self) -> float:
        return float(self.draws[0])

    @property
    def interval(self) -> tuple[float, float]:
        low, high = np.quantile(
            self.draws, [(1 - CONFIDENCE) / 2, (1 + CONFIDENCE) / 2], method="inverted_cdf"
        )
        return float(low), float(high)

    @property
    def uncertainty(self) -> float:
        low, high = self.interval
        return (high - low) / 2 if isfinite(high - low) else np.inf

    def beats(self, other: "Power", margin: float = 1) -> bool:
        """Whether it is lower by more than the uncertainty of either, and than that of their difference."""
        if not isfinite(doubt := max(self.uncertainty, other.uncertainty)):
            return self.interval[1] < other.interval[0]
        difference = Power(other.draws.clip(max=NEVER) - self.draws.clip(max=NEVER))
        return other.value - self.value > margin * max(doubt, difference.uncertainty)


def blocks(counted: np.ndarray) -> np.ndarray:
    """A block's number for each sample that is ``counted`` (patch, scan, cell, snapshot)."""
    patch, scan, cell, _ = np.nonzero(counted)
    for side in (SIDE >> halvings for halvings in range(SIDE.bit_length())):
        place = np.ravel_multi_index((patch, scan // side, cell // side), counted.shape[:3])
        numbers = np.unique(place, return_inverse=True)[1]
        if numbers.max() + 1 >= FEWEST_BLOCKS:
            break
    return numbers


def draws(rng: np.random.Generator, count: int) -> np.ndarray:
    """How often each draw takes each of so many blocks. The first is the sample itself."""
    return np.vstack([np.ones(count, int), rng.multinomial(count, np.full(count, 1 / count), DRAWS)])


def thresholds(scores: np.ndarray, block: np.ndarray, taken: np.ndarray, pfa: float) -> np.ndarray:
    """For each draw, what a share ``pfa`` of ``scores`` (sample, steering) exceed. NaN raises no alarm."""
    flat = np.nan_to_num(scores).ravel()
    count = min(round(TAIL * pfa * len(flat)) + 1, len(flat))
    top = np.argpartition(flat, -count)[-count:]
    top = top[np.argsort(-flat[top], kind="stable")]
    alarms = np.round(pfa * scores.shape[1] * (taken @ np.bincount(block)))
    owners = block[top // scores.shape[1]]
    ranks = [np.searchsorted(row[owners].cumsum(), n, "right") for row, n in zip(taken, alarms, strict=True)]
    return flat[top[np.minimum(ranks, count - 1)]].astype(float)


@dataclass(frozen=True)
class Needs:
    """The power that each target needs, and how often it is taken: both (draw, target)."""

    power: np.ndarray
    taken: np.ndarray

    @classmethod
    def of(cls, power: np.ndarray, slope: np.ndarray, levels: np.ndarray, taken: np.ndarray) -> "Needs":
        """From the powers at the first of the draws' thresholds, ``levels``."""
        decibels = 10 * np.log10(levels.clip(1e-30))
        return cls(power + slope * (decibels - decibels[0])[:, None], taken)

    def median(self, some: np.ndarray | slice = slice(None)) -> Power:
        """The power at which half of ``some`` targets are found."""
        power, taken = self.power[:, some], self.taken[:, some]
        taken = np.where(taken.any(1, keepdims=True), taken, 1)
        return Power(np.quantile(power, 0.5, axis=1, weights=taken, method="inverted_cdf"))
