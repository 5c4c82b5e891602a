"""Thresholds from the statistic's own distribution, for interference that follows no model.

The distribution is kept as a histogram, so that any amount of data fits in the same memory, and pieces
add up in any order. Its bins are equal in the logarithm of the detector's odds.
"""

from math import ceil

import numpy as np

from mciwm.cfar import Detector, define

EDGES = np.linspace(-20, 36, 2801)
BINS = len(EDGES) - 1
# A quantile is read from the data if this many tests lie beyond it. Otherwise the tail is fitted.
EXCEEDANCES = 5
# The fewest tests whose tail is worth fitting.
FEWEST_FOR_TAIL = 1000


def tests_to_show(pfa: float) -> int:
    """How many tests show the threshold directly."""
    return ceil(round(EXCEEDANCES / pfa, 6))


def tests_needed(pfa: float) -> int:
    """The fewest tests from which a threshold is set at all."""
    return min(tests_to_show(pfa), FEWEST_FOR_TAIL)


def histogram(detector: Detector, statistic: np.ndarray) -> np.ndarray:
    """Count the values of ``statistic`` (..., steering) that are not NaN, as (steering, bin)."""
    counts = np.bincount(places(detector, statistic), minlength=statistic.shape[-1] * BINS)
    return counts.reshape(-1, BINS)


def places(detector: Detector, statistic: np.ndarray) -> np.ndarray:
    """Where those values are counted, as flat indices into (steering, bin)."""
    odds = define(detector).odds(statistic.reshape(-1, statistic.shape[-1]).astype(float))
    present = ~np.isnan(odds)
    position = (np.log(np.maximum(odds[present], 1e-100)) - EDGES[0]) / (EDGES[1] - EDGES[0])
    return position.clip(0, BINS - 1).astype(int) + BINS * np.nonzero(present)[1]


def fit(detector: Detector, counts: np.ndarray, pfa: float) -> np.ndarray:
    """The thresholds (...) that a share ``pfa`` of each histogram (..., bin) exceeds.

    Beyond what a histogram shows, its tail is extended. NaN where it holds too few tests.
    """
    normalised = define(detector).normalised
    odds = np.apply_along_axis(_odds, -1, counts, normalised, pfa)
    return 1 / (1 + 1 / odds) if normalised else odds


def _odds(counts: np.ndarray, normalised: bool, pfa: float) -> float:
    tests = counts.sum()
    if tests < tests_needed(pfa):
        return np.nan
    if tests >= tests_to_show(pfa):
        return float(_largest(counts, np.array(pfa * (tests + 1))))
    size = int(np.clip(tests // 20, 100, 400))
    top = _largest(counts, np.arange(1, size + 2))
    # In Gaussian interference the AMF's tail is nearly exponential, and so is that of −log(1 − t).
    top = np.log1p(top) if normalised else top
    shape, scale = _pareto(top[:-1] - top[-1])
    # Go on from the last quantile that the data show, so that the two methods meet there.
    start, rarer = top[EXCEEDANCES - 1], EXCEEDANCES / (pfa * (tests + 1))
    level = start + (scale + shape * (start - top[-1])) * np.expm1(shape * np.log(rarer)) / shape
    return np.expm1(min(level, 100)) if normalised else level


def _largest(counts: np.ndarray, ranks: np.ndarray) -> np.ndarray:
    """The odds of the tests of these ranks, from 1 for the largest, spread evenly within their bins."""
    counts = counts[::-1]
    beyond = np.cumsum(counts)
    ranks = np.minimum(ranks - 0.5, beyond[-1] - 0.5)
    bins = np.searchsorted(beyond, ranks)
    return np.exp(EDGES[::-1][bins + 1] + (EDGES[1] - EDGES[0]) * (beyond[bins] - ranks) / counts[bins])


def _pareto(excess: np.ndarray) -> tuple[float, float]:
    """The shape and scale of the most likely generalised Pareto law that is no lighter than exponential.

    Given θ = shape / scale, the best shape is the mean of log(1 + θx), so the search is over θ alone.
    """
    theta = np.geomspace(1e-4, 1e3, 281) / np.median(excess)
    shapes = np.log1p(np.outer(theta, excess)).mean(axis=1)
    best = np.argmax(np.log(theta / shapes) - shapes)
    return shapes[best], shapes[best] / theta[best]
