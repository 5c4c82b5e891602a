"""Thresholds for smoothed estimates.

Their laws are the filter's. But they draw on later scans too, so one that follows a change is young only
if its K is small.
"""

from dataclasses import dataclass, field, replace

import numpy as np

from mciwm.thresholds import changes
from mciwm.thresholds.tracked import Table

MISMATCH = "held_out_mismatch"  # the result's variable
# The mismatch from which a held-out estimate may rest on interference that its scan does not have.
DOUBTFUL = 4.0
# What either side holds has a mean SINR of at most 1 over that side's share. A target must far exceed that.
BEYOND_BOTH = 30.0


def may_be_target(sinr: np.ndarray, mismatch: np.ndarray) -> np.ndarray:
    """Whether scans (..., snapshot, steering) hold a direction that neither side could account for."""
    strongest = np.nansum(sinr, axis=-2).max(-1) / np.isfinite(sinr[..., 0]).sum(-1)
    return (mismatch <= DOUBTFUL) | (np.isfinite(mismatch) & (strongest > BEYOND_BOTH))


@dataclass(frozen=True)
class SmoothedTable(Table):
    snapshots: float = field(kw_only=True)  # N, in independent ones

    @classmethod
    def of(cls, table: Table, snapshots: float) -> "SmoothedTable":
        """K also falls ahead of a change, so it cannot show that a tested scan is past one."""
        return cls(**vars(replace(table, carries=False)), snapshots=snapshots)

    @property
    def lookback(self) -> int:
        return super().lookback + 1  # a change shows against the scan before

    def within(self, scans: int, effective_snapshots: np.ndarray, changed: np.ndarray) -> np.ndarray:
        fallen = changes.evident(effective_snapshots, np.zeros(()))
        return changes.recent(changed | fallen, scans) & (effective_snapshots <= scans * self.snapshots)
