"""Thresholds for smoothed estimates.

Their laws are the filter's. But they draw on later scans too, so the time since a change says nothing of
them. Their own K tells whether they are young.
"""

from dataclasses import dataclass, field, replace

import numpy as np

from mciwm.thresholds.tracked import Table

# The mismatch from which a held-out estimate may rest on interference that its scan does not have.
DOUBTFUL = 4.0


@dataclass(frozen=True)
class SmoothedTable(Table):
    snapshots: float = field(kw_only=True)  # N, in independent ones

    @classmethod
    def of(cls, table: Table, snapshots: float) -> "SmoothedTable":
        return cls(**vars(replace(table, carries=False)), snapshots=snapshots)

    @property
    def lookback(self) -> int:
        return 1  # for ``changes.suspected``

    def within(self, scans: int, effective_snapshots: np.ndarray, changed: np.ndarray) -> np.ndarray:
        return effective_snapshots <= scans * self.snapshots
