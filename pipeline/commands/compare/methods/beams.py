"""The tapered beams and the cell averaging of ``detect --detector conventional``."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from mciwm import conventional
from mciwm.cfar import AMF
from mciwm.filter.training import ABSENT, windows
from mciwm.injection import Probe, Targets, received
from mciwm.steering import is_per_bin, of_cells
from pipeline.commands.compare.methods.base import NOW, Tests, in_batches
from pipeline.commands.compare.sampling import Patch
from pipeline.commands.detect.conventional import Beams

LONGER = 4  # times the usual reference window, which is also tried


@dataclass(frozen=True)
class Conventional:
    beams: Beams
    detectors = (AMF,)  # of one channel, which is the power over its mean

    @classmethod
    def rivals(cls, beams: Beams, scans: int, cells: int) -> list["Conventional"]:
        """With the usual window, and with a longer one if patches of this size have room."""
        room = cells - 1 - 2 * beams.guard if beams.along == "range" else scans // 2
        longer = min(LONGER * beams.length, room)
        return [cls(beams), *([cls(replace(beams, length=longer))] if longer > beams.length else [])]

    @property
    def history(self) -> int:
        return self.beams.length if self.beams.along == "scan" else 0

    def record(self, detector: str) -> dict[str, Any]:
        return self.beams.record()

    def survey(self, patch: Patch, first: int) -> Tests:
        beams, (scans, cells, *_) = self.beams, patch.samples.shape
        weights = np.stack([of_cells(tap, patch.cells) for tap in beams.weights])
        power = np.abs(conventional.outputs(patch.samples, weights, beams.shape)) ** 2
        if beams.along == "range":
            around = windows(cells, beams.length, beams.guard)
            level = conventional.reference(power.swapaxes(0, 1), around)[0].swapaxes(0, 1)
        else:
            earlier = np.arange(scans)[:, None] + np.arange(-beams.length, 0)
            level = conventional.reference(power, earlier.clip(ABSENT))[0]
        ratio, residue = (
            (power / level[..., None, :])[first:],
            level[first:] / np.vecdot(weights, weights).real.sum(0),
        )
        return Tests(ratio, np.ones(ratio.shape[:-1]), np.ones(ratio.shape[:-2]), residue)

    def probe(self, patch: Patch, targets: Targets, detector: str) -> Probe:
        beams, (_, count, snapshots, m) = self.beams, patch.samples.shape
        own = targets.cell[:, None]
        if beams.along == "range":
            lags, around = NOW, windows(count, beams.length, beams.guard)[targets.cell]
        else:
            lags, around = np.arange(beams.length) + 1, own

        def scores(which: np.ndarray, power_db: np.ndarray) -> np.ndarray:
            some = targets[which]
            level = self._power(patch, some, power_db, lags, around[which])
            power = self._power(patch, some, power_db, NOW, own[which])
            mean = np.nansum(level, (0, 2, 3)) / np.isfinite(level).sum((0, 2, 3))
            return power[0, np.arange(len(some)), 0, some.snapshot] / mean

        return in_batches(scores, len(beams.weights) * beams.length * snapshots * m)

    def _power(
        self, patch: Patch, targets: Targets, power_db: np.ndarray, lags: np.ndarray, cells: np.ndarray
    ) -> np.ndarray:
        """Of each target's own beam in its ``cells``: (lag, target, place, snapshot); NaN without data."""
        weights, reach = self.beams.weights, len(self.beams.weights) // 2
        taps = cells[..., None] + np.arange(-reach, reach + 1)
        taps[(cells[..., None] == ABSENT) | (taps < 0) | (taps >= patch.samples.shape[1])] = ABSENT
        z = received(patch.samples, targets, power_db, lags, taps.reshape(len(targets), -1))
        z = conventional.blanked(z, self.beams.shape).reshape(len(lags), *taps.shape, *z.shape[-2:])
        bins = (cells + patch.cells.start,) if is_per_bin(weights[0]) else ()
        beam = np.moveaxis(weights, 0, -2)[(*bins, targets.vector[:, None])]  # (target, place, tap, m)
        output = np.vecdot(beam[..., None, :], z).sum(-2)
        return np.where(z[..., reach, :, :].any(-1), np.abs(output) ** 2, np.nan)
