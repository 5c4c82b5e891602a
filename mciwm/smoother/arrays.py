"""The smoother for use from Python, on a whole stream in memory, with the readable filter."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mciwm import estimators
from mciwm.blocks import dense
from mciwm.blocks.block import Block
from mciwm.errors import InputError
from mciwm.filter.options import Options
from mciwm.options import require_whole
from mciwm.smoother import passes
from mciwm.smoother.representations import representation


@dataclass(frozen=True)
class Smoothed:
    """Each is (scan, ..., ...), with the cells' axes second. Without any data to draw on it is NaN."""

    icm: np.ndarray
    class_posterior: np.ndarray
    effective_snapshots: np.ndarray
    # The same without the scan itself, for testing that scan's snapshots.
    held_out_icm: np.ndarray
    held_out_class_posterior: np.ndarray
    held_out_effective_snapshots: np.ndarray


def smooth(z: ArrayLike, *, edges: Sequence[int] = (), **options: Any) -> Smoothed:
    """Estimate each scan's covariance from all the scans ``z`` (scan, ..., channels, snapshots).

    The keywords are those of ``Filter``. ``edges`` are the scans at which the clutter is known to change.

    >>> z = np.random.default_rng(0).normal(size=(10, 4, 16, 2)) @ [1, 1j]
    >>> bool(smooth(z).effective_snapshots[0] > 3 * 16)
    True
    """
    z = np.asarray(z)
    if z.ndim < 3 or not z.size:
        raise InputError(f"z has the shape {z.shape}. Give (scans, ..., channels, snapshots).")
    scans, *cells, channels, snapshots = z.shape
    for edge in (edges := tuple(edges)):
        require_whole("an edge", edge, 0, scans - 1)
    estimator = estimators.make(Options(**options), channels, snapshots, np.isrealobj(z))
    held = representation(estimator, dense)

    block = Block(z.reshape(scans, -1, channels, snapshots).mT, edges=edges)
    reverse = np.concatenate([np.full_like(block.samples[:1], 0), block.samples[::-1]])
    blank = estimator.blank_state(len(block.cells))
    forward, _ = estimator.run(block, blank, icm=True)
    backward, _ = estimator.run(
        Block(reverse, edges=tuple(scans + 1 - edge for edge in edges)), blank, icm=True
    )
    no_change = np.zeros_like(forward["change_probability"][:1])
    arrays, _ = passes.combine(
        held, block, forward, passes.backward_of(held, backward, np.asarray), no_change
    )
    found = {name: arrays[name] for name in Smoothed.__annotations__}
    return Smoothed(**{name: each.reshape(scans, *cells, *each.shape[2:]) for name, each in found.items()})
