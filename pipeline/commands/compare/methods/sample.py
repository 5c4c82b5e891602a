"""The sample covariance, with as much training as it can use."""

from dataclasses import dataclass
from math import ceil
from typing import Any

import numpy as np

from mciwm import detectors
from mciwm.cfar import AMF
from mciwm.filter.training import ABSENT, windows
from mciwm.injection import Probe, Targets, received
from mciwm.steering import is_per_bin, of_cells
from pipeline.commands.compare.methods.base import (
    Tests,
    batches,
    in_batches,
    nearest,
    under_test,
    usual_detector,
)
from pipeline.commands.compare.sampling import Patch
from pipeline.commands.process.plan import Plan

WORTH = 2, 8, 32  # independent snapshots for each channel, in the windows that are tried


@dataclass(frozen=True)
class SampleCovariance:
    """Of the training cells in the last ``scans`` scans, or else of the cell's own earlier ones."""

    plan: Plan
    training: int
    scans: int

    @classmethod
    def rivals(cls, plan: Plan, scans: int, cells: int) -> list["SampleCovariance"]:
        """With short windows and with long ones, as far as patches of this size have room."""
        each = plan.cube.sizes.get("snapshot", 1)
        wanted = [ceil(worth * plan.model.channels * plan.model.oversampling / each) for worth in WORTH]
        most = max(scans // 2, 1)
        if not plan.training:
            return [cls(plan, 0, length) for length in sorted({min(n, most) for n in wanted})]
        room = max(cells - 1 - 2 * plan.guard, plan.training)
        lengths = sorted({min(n, room) for n in wanted})
        return [cls(plan, n, min(ceil(wanted[0] / n), most)) for n in lengths]

    @property
    def lags(self) -> np.ndarray:
        return np.arange(self.scans) + (not self.training)

    @property
    def history(self) -> int:
        return int(self.lags[-1])

    @property
    def snapshots(self) -> int:
        return max(self.training, 1) * self.scans * self.plan.cube.sizes.get("snapshot", 1)

    @property
    def detectors(self) -> tuple[str, ...]:
        """A poor estimate makes a target look mismatched, which only the AMF forgives."""
        return usual_detector(self.plan), AMF

    def record(self, detector: str) -> dict[str, Any]:
        return {
            "detector": detector,
            "training": self.training,
            "guard": self.plan.guard,
            "scans": self.scans,
            "snapshots": self.snapshots,
            "independent_snapshots": round(self.snapshots / self.plan.model.oversampling, 1),
        }

    def survey(self, patch: Patch, first: int) -> Tests:
        z, vectors = patch.samples, of_cells(self.plan.steering.values, patch.cells)
        (scans, cells, _, m), parts = z.shape, []
        padded = np.pad(z, [(0, 1), (0, 1), (0, 0), (0, 0)])  # for ABSENT to pick zeros
        around = windows(cells, self.training, self.plan.guard)
        scan, cell = (each.ravel() for each in np.mgrid[first:scans, :cells])
        for some in batches(len(scan), 8 * m * (self.snapshots + m + vectors.shape[-2])):  # within the cache
            earlier = (scan[some, None] - self.lags).clip(ABSENT)
            training = padded[earlier[..., None], around[cell[some], None]]
            steering = vectors[cell[some]] if is_per_bin(vectors) else vectors
            parts.append(self._tests(training, z[scan[some], cell[some]], steering))
        joined = (np.concatenate(each) for each in zip(*parts, strict=True))
        return Tests(*(each.reshape(-1, cells, *each.shape[1:]) for each in joined))

    def probe(self, patch: Patch, targets: Targets, detector: str) -> Probe:
        cells = windows(patch.samples.shape[1], self.training, self.plan.guard)[targets.cell]

        def scores(which: np.ndarray, power_db: np.ndarray) -> np.ndarray:
            some = targets[which]
            training = received(patch.samples, some, power_db, self.lags, cells[which]).swapaxes(0, 1)
            z, vectors = under_test(patch, some, power_db), nearest(self.plan.steering.values, patch, some)
            return self._tests(training, z, vectors).scores(detector).ravel()

        m = self.plan.model.channels
        return in_batches(scores, m * (self.snapshots + m))

    def _tests(self, training: np.ndarray, z: np.ndarray, vectors: np.ndarray) -> Tests:
        """``training`` is (test, ..., m)."""
        training = training.reshape(len(z), -1, z.shape[-1])
        count = np.count_nonzero(np.vecdot(training, training), axis=-1).astype(float)
        count[count < z.shape[-1]] = np.nan
        forms = detectors.forms(training.mT @ training.conj() * (1 / count[:, None, None]), z, vectors)
        return Tests.of(forms, count / self.plan.model.oversampling, vectors)
