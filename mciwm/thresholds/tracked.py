"""Thresholds for the filter's estimates.

A settled estimate behaves as the maximum-likelihood estimate of its most probable class from K
snapshots, the effective number. A young one still leans on its prior, and may be of the wrong class.
The constants that allow for that were chosen by simulation: see docs/reference/thresholds.md.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from mciwm.cfar import DETECTORS, Detector, define
from mciwm.thresholds import changes, laws

NODES = 48


@dataclass(frozen=True)
class Table:
    """Each class's threshold as a function of K. Made by ``tabulate``."""

    detector: Detector
    nodes: np.ndarray  # (class, node): K
    levels: np.ndarray  # (class, node): the thresholds, through ``linearise``
    wait: int  # the scans that go untested from a start or a change on
    wary: int  # the scans, counted likewise, in which a class is provisional and takes its ``fallback``'s row
    fallback: np.ndarray  # (class,): a row of ``nodes`` and ``levels``
    carries: bool = True  # whether K falls at a change of class. In the bank it does not.

    @property
    def lookback(self) -> int:
        """How many earlier scans a scan's threshold depends on."""
        return max(self.wait, self.wary)

    def thresholds(
        self, effective_snapshots: np.ndarray, class_posterior: np.ndarray, change_probability: np.ndarray
    ) -> np.ndarray:
        """The threshold (scan, ...) for each estimate of a run; NaN where its rate cannot be vouched for.

        The arguments are the filter's outputs, with consecutive scans along their first axis.
        """
        return self.of_rows(effective_snapshots, class_posterior.argmax(axis=-1), change_probability)

    def history(self, effective_snapshots: np.ndarray) -> np.ndarray:
        """K, as far as a fall in it shows a change of the interference."""
        return effective_snapshots if self.carries else np.ones_like(effective_snapshots)

    def within(self, scans: int, effective_snapshots: np.ndarray, changed: np.ndarray) -> np.ndarray:
        """Which estimates rest on so many scans at the most."""
        return changes.recent(changed, scans)

    def of_rows(
        self, effective_snapshots: np.ndarray, rows: np.ndarray, change_probability: np.ndarray
    ) -> np.ndarray:
        """As ``thresholds``, from each estimate's row in the table."""
        history = self.history(effective_snapshots)
        young = self.within(self.wary, effective_snapshots, changes.evident(history, change_probability))
        which = np.where(young, self.fallback[rows], rows)
        levels = np.full(effective_snapshots.shape, np.nan)
        for index, (nodes, curve) in enumerate(zip(self.nodes, self.levels, strict=True)):
            chosen = which == index
            levels[chosen] = np.interp(-1 / effective_snapshots[chosen], -1 / nodes, curve, left=np.nan)
        if self.wait:
            # An estimate that lags behind a fall in power quiets the AMF and Kelly's test, but not ACE.
            find = changes.suspected if define(self.detector).scale_invariant else changes.evident
            levels[self.within(self.wait, effective_snapshots, find(history, change_probability))] = np.nan
        return from_linear(self.detector, levels, effective_snapshots)


def tabulate(
    detector: Detector,
    pfa: float,
    channels: int,
    snapshots: float,
    classes: Sequence[str] = laws.LAWS,
    *,
    real: bool = False,
) -> Table:
    """The thresholds for a filter that takes in ``snapshots`` independent snapshots a scan.

    ``classes`` are the names along its class posterior. A class without a law of its own takes that
    of the general class, whose estimate varies most, and so errs toward fewer false alarms.
    """
    laws.check(detector, pfa, channels)
    kinds = [law_of(name, real) for name in classes]
    fallback = np.arange(len(kinds))
    if "white" in kinds and len(set(kinds)) > 1:
        fallback[np.equal(kinds, "white")] = len(kinds)
        kinds.append("general" if real else "persymmetric")
    nodes, levels = np.stack(
        [_curve(detector, pfa, channels, snapshots, kind, real) for kind in kinds], axis=1
    )
    wait = settling_scans(detector, channels, snapshots, real)
    return Table(detector, nodes, levels, wait, _provisional_scans(channels, snapshots, real), fallback)


def settling_scans(detector: Detector, channels: int, snapshots: float, real: bool) -> int:
    """How many scans from a start have too few snapshots behind them. None, if one scan settles the class."""
    if snapshots >= _decisive(channels, real):
        return 0
    needed = (6 if real or define(detector).scale_invariant else 3) * channels + 8
    return int((needed - 1) // snapshots)


def longest_lookback(channels: int, snapshots: float, real: bool) -> int:
    """The most earlier scans that the test of a scan depends on, for any detector."""
    waits = (settling_scans(detector, channels, snapshots, real) for detector in DETECTORS)
    return max(*waits, _provisional_scans(channels, snapshots, real)) + 2


def law_of(name: str, real: bool) -> str:
    """The class whose law holds for the class of this name."""
    if name == "white" or name.startswith("shape:"):  # known but for its scale, so white in some basis
        return "white"
    return "persymmetric" if name in ("persymmetric", "real") and not real else "general"


def _provisional_scans(channels: int, snapshots: float, real: bool) -> int:
    """The scans that the filter needs before it tells weakly coloured clutter from white."""
    return int(((6 * channels + 48 if real else 40) - 1) // snapshots)


def _decisive(channels: int, real: bool) -> int:
    """The fewest snapshots that tell a fresh filter the class. With fewer it takes clutter for white."""
    return (2 if real else 1) * channels + 8


@lru_cache(maxsize=256)
def _curve(detector: Detector, pfa: float, m: int, snapshots: float, kind: str, real: bool) -> np.ndarray:
    """The nodes and levels of one class."""
    # K counts a fresh component's prior as data. Take that off, less as the data come to outweigh it.
    prior = 0 if kind == "white" else 10 if real else 4
    lowest = max(laws.fewest(kind, m) + 1 + prior, min(snapshots, _decisive(m, real)) - 0.5)
    nodes = lowest - 1 + np.geomspace(1, 1e4 + 100 * m, NODES)
    counts = nodes - prior * np.minimum(1, 1.5 * snapshots / nodes) ** 2
    thresholds = laws.exact(detector, pfa, m, counts, kind, real=real)
    return np.stack([nodes, linearise(detector, thresholds, counts)])


def linearise(detector: Detector, threshold: np.ndarray, snapshots: np.ndarray) -> np.ndarray:
    """A function of the threshold that is nearly linear in 1/K, and has a limit as K grows."""
    definition = define(detector)
    return np.log(definition.odds(threshold)) + (np.log(snapshots) if definition.shrinks else 0)


def from_linear(detector: Detector, level: np.ndarray, snapshots: np.ndarray) -> np.ndarray:
    """The inverse of ``linearise``."""
    if not (definition := define(detector)).normalised:
        return np.exp(level) / (snapshots if definition.shrinks else 1)
    return 1 / (1 + np.exp(-level) * (snapshots if definition.shrinks else 1))
