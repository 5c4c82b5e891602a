"""mciwm, as the plan of ``process`` has it."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from mciwm import band, detectors
from mciwm.blocks.block import Block
from mciwm.blocks.packing import LANES
from mciwm.blocks.quality import Quality
from mciwm.filter.training import windows
from mciwm.injection import Probe, Targets, received, recorded
from mciwm.steering import of_cells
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


@dataclass(frozen=True)
class Filter:
    plan: Plan
    history = 0

    @property
    def detectors(self) -> tuple[str, ...]:
        return (usual_detector(self.plan),)

    def record(self, detector: str) -> dict[str, Any]:
        return {"detector": detector} | self.plan.record()

    def survey(self, patch: Patch, first: int) -> Tests:
        plan, (scans, cells, _, m) = self.plan, patch.samples.shape
        vectors, parts = of_cells(plan.steering.values, patch.cells), []
        for tile in batches(cells, scans * plan.estimator.entries(False) + m * m, LANES):
            block = Block(patch.samples, plan.training, plan.guard, tile, vectors, (), plan.bank.shortcut)
            found, _ = plan.estimator.filter_block(block, icm=False)
            snapshots = _usable_snapshots(found)
            if not plan.training:  # a scan is tested against the estimate of the one before
                snapshots = np.concatenate([np.nan * snapshots[:1], snapshots[:-1]])
            forms = detectors.Forms(*(found[name][first:] for name in detectors.Forms._fields))
            parts.append(Tests.of(forms, snapshots[first:], block.vectors))
        return Tests(*(np.concatenate(each, 1) for each in zip(*parts, strict=True)))

    def probe(self, patch: Patch, targets: Targets, detector: str) -> Probe:
        """Each target's training cells are a stream of the filter, that runs from the patch's first scan."""
        plan, estimator, m = self.plan, self.plan.estimator, self.plan.model.channels
        cells = windows(patch.samples.shape[1], plan.training, plan.guard)[targets.cell]
        lags = np.arange(int(not plan.training), targets.scan.max() + 1)[::-1]
        earlier, lags = lags[: -targets.run], lags[-targets.run :]
        before = self._states(patch, targets, earlier, cells) if len(earlier) else None

        def scores(which: np.ndarray, power_db: np.ndarray) -> np.ndarray:
            some, state = targets[which], None if before is None else before[which]
            z = received(patch.samples, some, power_db, lags, cells[which])
            if len(z) > 1:
                _, state = estimator.filter_block(_streams(z[:-1]), state, icm=False)
            found, _ = estimator.filter_block(_streams(z[-1:]), state, icm=not estimator.band)
            tested, vectors = under_test(patch, some, power_db), nearest(plan.steering.values, patch, some)
            if estimator.band:
                forms = band.stored_forms(found["inverse_band"][0], tested, vectors, False)
            else:
                forms = detectors.forms(found["icm"][0], tested, vectors)
            return Tests.of(forms, _usable_snapshots(found)[0], vectors).scores(detector).ravel()

        return in_batches(scores, m * (plan.model.snapshots * len(lags) + m), LANES)

    def _states(self, patch: Patch, targets: Targets, lags: np.ndarray, cells: np.ndarray) -> np.ndarray:
        """The filter after the scans that no power of a target changes."""
        estimator, states = self.plan.estimator, []
        numbers = LANES * (estimator.model.snapshots * estimator.model.channels + estimator.entries(False))
        for some in (slice(start, start + LANES) for start in range(0, len(targets), LANES)):
            needed, state = lags[lags <= max(targets.scan[some].max(), lags[-1])], None
            for part in batches(len(needed), numbers):
                z = recorded(patch.samples, targets[some], needed[part], cells[some])
                _, state = estimator.filter_block(_streams(z), state, icm=False)
            states.append(np.asarray(state))
        return np.concatenate(states)


def _streams(z: np.ndarray) -> Block:
    """Gathered training data (scan, target, place, snapshot, m), as cells that each train on their own."""
    return Block(z.reshape(*z.shape[:2], -1, z.shape[-1]))


def _usable_snapshots(found: dict[str, np.ndarray]) -> np.ndarray:
    """K, and NaN where ``detect`` would refuse the estimate."""
    refused = found["quality"] & int(Quality.SINGULAR | Quality.NO_TRAINING) > 0
    return np.where(refused, np.nan, found["effective_snapshots"])
