"""Targets that are added to recorded samples, and the power at which a detector first finds each.

Every target has a copy of the samples to itself, so that none spoils the training of another.
"""

from collections.abc import Callable
from dataclasses import dataclass, fields
from typing import Self

import numpy as np

from mciwm.filter.training import ABSENT, present

STEPS_UP, STEPS_DOWN = (5, 5, 8, 12, 15), (5, 5, 8, 12)  # dB, from the first guess

# The scores of some targets, given by their numbers, at these powers in dB. NaN where there is no test.
Probe = Callable[[np.ndarray, np.ndarray], np.ndarray]


@dataclass(frozen=True)
class Targets:
    """Each is tested once, at the end of its run. Every array has a row for each target."""

    scan: np.ndarray  # of the test
    cell: np.ndarray
    snapshot: np.ndarray
    vector: np.ndarray  # the number of the nearest steering vector
    signature: np.ndarray  # (target, channel): the samples of a target of 0 dB, at the peak of its echo
    phases: np.ndarray  # (target, lag, snapshot): its phase factors, so many scans before the test
    path: np.ndarray  # (target, lag): its range then, in cells
    advance: np.ndarray  # (target, channel): by how many cells its echo reaches each channel early
    width: np.ndarray  # cells from the echo's peak to its first null

    def __len__(self) -> int:
        return len(self.scan)

    def __getitem__(self, some: np.ndarray | slice) -> Self:
        return type(self)(*(getattr(self, each.name)[some] for each in fields(self)))

    @property
    def run(self) -> int:
        """The scans that each is there for, with that of its test."""
        return self.path.shape[1]


def main_lobe(distance: np.ndarray) -> np.ndarray:
    """An echo's amplitude along range, at distances in resolution cells.

    >>> main_lobe(np.array([0, 0.5, 1.5])).round(2).tolist()
    [1.0, 0.64, 0.0]
    """
    return np.where(np.abs(distance) < 1, np.sinc(distance), 0)


def recorded(samples: np.ndarray, targets: Targets, lags: np.ndarray, cells: np.ndarray) -> np.ndarray:
    """Each target's ``cells`` (target, place), ``lags`` scans before its test, without the target.

    ``samples`` is (scan, cell, snapshot, m), and zero where missing. The result is (lag, target, place,
    snapshot, m), and zero too before the first scan and in ``ABSENT`` places.
    """
    scans = targets.scan - lags[:, None]
    z = samples[scans.clip(0)[..., None], cells]
    z[(scans < 0)[..., None] | (cells == ABSENT)] = 0
    return z


def received(
    samples: np.ndarray, targets: Targets, power_db: np.ndarray, lags: np.ndarray, cells: np.ndarray
) -> np.ndarray:
    """The same with each target added. A missing sample stays missing."""
    z, within = recorded(samples, targets, lags, cells), lags.clip(max=targets.run - 1)
    distance = cells - targets.path.T[within][..., None]
    reach = (targets.width + np.abs(targets.advance).max(1))[:, None]
    row, target, _ = lit = np.nonzero((np.abs(distance) < reach) & (lags < targets.run)[:, None, None])
    lobe = main_lobe((distance[lit][:, None] + targets.advance[target]) / targets.width[target, None])
    amplitude = 10 ** (power_db[target, None] / 20) * targets.phases[target, within[row]] * present(z[lit])
    z[lit] += amplitude[..., None] * (lobe * targets.signature[target])[:, None]
    return z


def needed_power(probe: Probe, guess_db: np.ndarray, threshold: float) -> tuple[np.ndarray, np.ndarray]:
    """The power in dB at which each target's score crosses the threshold, and its dB for a dB of threshold.

    It is infinite for a target that is never found, or whose guess is NaN. The guess should be low: a
    detector may null a strong target that it finds when weaker.

    >>> power, slope = needed_power(lambda _, db: 10 ** (db / 20), np.array([0, np.nan]), threshold=10)
    >>> power.round(2).tolist(), slope.round(2).tolist()
    ([20.0, inf], [2.0, 0.0])
    """
    # Rows: the greatest power that was missed, and the least that was found.
    power, margin = np.full((2, 2, len(guess_db)), np.nan)

    def attempt(which: np.ndarray, at: np.ndarray) -> None:
        if len(some := np.flatnonzero(which)):
            ratio = np.nan_to_num(probe(some, at[some])) / max(threshold, 1e-30)
            row = (ratio > 1).astype(int)
            power[row, some], margin[row, some] = at[some], 10 * np.log10(ratio.clip(1e-3, 1e3))

    attempt(np.isfinite(guess_db), guess_db)
    for step in STEPS_UP:
        attempt(np.isfinite(power[0]) & np.isnan(power[1]), power[0] + step)
    for step in STEPS_DOWN:
        attempt(np.isnan(power[0]) & np.isfinite(power[1]), power[1] - step)
    bracketed = np.isfinite(power).all(0)
    attempt(bracketed, power.mean(0))

    slope = np.where(bracketed, (power[1] - power[0]) / (margin[1] - margin[0]), 0)
    crossing = np.where(bracketed, power[1] - slope * margin[1], power[1])
    return np.where(np.isnan(crossing), np.inf, crossing), slope
