"""The unit of work that both forms of the filter take: some scans of some neighbouring cells."""

from dataclasses import dataclass, field

import numpy as np

from mciwm.band import Shortcut
from mciwm.filter.training import windows
from mciwm.steering import of_cells

Filtered = tuple[dict[str, np.ndarray], np.ndarray]  # the result's variables, and the new state


@dataclass(frozen=True)
class Block:
    """Samples, and how to train on them and test them.

    Where the block is cut from a longer range axis, it must hold ``training + guard`` cells on
    each side of the ``tested`` ones.
    """

    samples: np.ndarray  # (scan, cell, snapshot, channel)
    training: int = 0  # cells in a window; 0: the cell's own samples
    guard: int = 2
    tested: slice = field(default_factory=lambda: slice(None))  # the cells to filter
    steering: np.ndarray | None = None  # (steering, channel), or (cell, steering, channel)
    edges: tuple[int, ...] = ()  # the block's scans at which the clutter is known to change
    shortcut: Shortcut = False

    @property
    def cells(self) -> np.ndarray:
        """The indices of the tested cells."""
        return np.arange(self.samples.shape[1])[self.tested]

    @property
    def windows(self) -> np.ndarray:
        """The indices of each tested cell's training cells."""
        return windows(self.samples.shape[1], self.training, self.guard)[self.tested]

    @property
    def vectors(self) -> np.ndarray:
        """The tested cells' steering vectors; perhaps none."""
        if self.steering is None:
            return np.empty((0, self.samples.shape[-1]))
        return of_cells(self.steering, self.tested)
