"""Finds a recording's own targets and fixed echoes, which must not be counted as false alarms.

An echo lasts, and a false alarm does not. A cell-scan is judged by other scans alone, so the tail of the
false alarms is left whole.
"""

import numpy as np
from scipy.ndimage import maximum_filter1d

LOUD = 0.003  # the share of the tests that count as loud
LAGS, ENOUGH = range(3, 12), 7  # an echo is loud at so many of these lags, either before or after
ROUNDS = 3  # the strongest echoes take up all of the loud share, and hide the next
FEWEST_SCANS = 2 * LAGS[-1]


def lasting(scores: np.ndarray) -> np.ndarray:
    """The (scan, cell) near an echo that these scores (scan, cell, snapshot, steering) show."""
    scores = np.nan_to_num(scores).max(2)
    near = np.zeros(scores.shape[:2], bool)
    for _ in range(ROUNDS):
        if near.all():
            break
        # Each steering vector by its own tail, or all that is loud would lie at the clutter's Doppler.
        scaled = scores / np.quantile(scores[~near], 0.9, axis=0).clip(1e-30)
        loud = scaled > np.quantile(scaled[~near], 1 - LOUD)
        before, after = np.zeros((2, *loud.shape), "u1")
        for lag in LAGS:
            reach = maximum_filter1d(loud, 2 * lag + 1, axis=1)  # it may move by a cell a scan
            before[lag:] += reach[:-lag]
            after[:-lag] += reach[lag:]
        near |= (np.maximum(before, after) >= ENOUGH).any(-1)
    return near
