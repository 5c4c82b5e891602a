"""What the experiments share: seeded trials, the product's filter on them, and the measures of error."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from mciwm import clutter, estimators
from mciwm.blocks.block import Block
from mciwm.filter.options import Options
from mciwm.smoother.stretches import horizon, smooth_block

CHANNELS, SNAPSHOTS = 8, 16
# The papers' filter. They give no prior, so its mean is the noise, of power 1.
PAPERS: dict[str, Any] = {"restart": 0, "prior_power": 1}
MCIWM, DEFAULT = "MC-IWM", "our default"
SMOOTHED, TWO_SIDED = "our default, smoothed", "two-sided average†"


class Track(NamedTuple):
    """The filter's results, each (scan, run, ...)."""

    icm: np.ndarray
    class_posterior: np.ndarray


def simulate(seed: int | Sequence[int], truth: np.ndarray, runs: int, snapshots: int) -> np.ndarray:
    """Gaussian snapshots (scan, run, channel, snapshot), with the covariances ``truth`` (scan, m, m)."""
    rng = np.random.default_rng(seed)
    return np.stack([clutter.draw(rng, scan, (runs, snapshots)) for scan in truth]).swapaxes(-1, -2)


def track(z: np.ndarray, edges: Sequence[int] = (), **options: Any) -> Track:
    """Run the compiled filter, with each trial as a range cell that trains on its own samples."""
    channels, snapshots = z.shape[-2:]
    estimator = estimators.make(Options(**options), channels, snapshots, np.isrealobj(z))
    arrays, _ = estimator.filter_block(Block(z.swapaxes(-1, -2), edges=tuple(edges)))
    return Track(arrays["icm"], arrays["class_posterior"])


def smoothed(z: np.ndarray) -> np.ndarray:
    """The covariances of ``process --smooth``, on the same trials."""
    estimator = estimators.make(Options(), z.shape[-2], z.shape[-1], np.isrealobj(z))
    return smooth_block(estimator, Block(z.swapaxes(-1, -2)), len(z), {}, True, horizon(estimator))[0]["icm"]


def error(estimates: np.ndarray, truth: np.ndarray) -> np.ndarray:
    """‖M̂ − M‖ / tr M in dB at each scan: the Frobenius norm, as a root mean square over the runs."""
    squares = (np.abs(estimates - truth[:, None]) ** 2).sum((-2, -1)).mean(1)
    return 10 * np.log10(squares / _trace(truth)[:, 0, 0] ** 2)


def shape_error(estimates: np.ndarray, truth: np.ndarray) -> np.ndarray:
    """The same between matrices of unit trace, as the paper compares with KB-RLS."""
    return error(estimates / _trace(estimates), truth / _trace(truth))


def _trace(matrices: np.ndarray) -> np.ndarray:
    return np.trace(matrices, axis1=-2, axis2=-1).real[..., None, None]
