"""``--threshold model``: CFAR thresholds from the law of the estimate."""

import warnings
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from mciwm.cfar import ACE, define
from mciwm.detectors import Forms
from mciwm.errors import DataWarning
from mciwm.steering import is_per_bin
from mciwm.thresholds import changes, laws
from mciwm.thresholds.rises import Rises
from mciwm.thresholds.rule import Request, Rule, Tests
from mciwm.thresholds.smoothed import DOUBTFUL, MISMATCH, SmoothedTable, may_be_target
from mciwm.thresholds.tracked import Table


def rule(request: Request) -> Rule:
    if request.record.get("clutter") == "compound" and not define(request.detector).scale_invariant:
        message = (
            f"the clutter is compound, and its spikes will give {request.detector} far more false alarms "
            f"than asked for. Use --detector {ACE}, or --threshold data."
        )
        warnings.warn(message, DataWarning, stacklevel=5)
    return request.estimator.model_rule(request)


class Exact(Rule):
    """For a sample covariance, whose law is known exactly."""

    def level(self, tests: Tests) -> np.ndarray:
        asked = self.request
        return laws.exact(asked.detector, asked.pfa, asked.channels, tests.snapshots, real=asked.real)


@dataclass(frozen=True)
class Tracked(Rule):
    """For a filter's estimates from neighbouring cells. It is raised where those show a rise in power."""

    levels: Table
    rises: Rises | None
    kinds: Callable[..., np.ndarray] | None = None  # an estimate's row by class and order; None: by class
    row_inputs: tuple[str, ...] = ()  # the variables that ``kinds`` needs besides the classes
    mistakes_targets: bool = False  # whether one snapshot of a target can pass for a change

    @classmethod
    def of(cls, request: Request, levels: Table, rises: Rises | None, **others: Any) -> "Tracked":
        if request.record.get("smooth"):
            levels = SmoothedTable.of(levels, request.snapshots)
        kind = Tracked if request.record["training"] else OwnSamples
        return kind(request, levels, None if define(request.detector).scale_invariant else rises, **others)

    @property
    def lookback(self) -> int:
        return self.levels.lookback

    @property
    def history(self) -> tuple[str, ...]:
        return ("change_probability", *self.row_inputs)

    @property
    def inputs(self) -> tuple[str, ...]:
        return ("training_power",) if self.rises else ()

    def _rows(self, tests: Tests) -> np.ndarray:
        posterior = tests.inputs["class_posterior"]
        return self.kinds(posterior, tests.inputs.get("ar_order")) if self.kinds else posterior.argmax(-1)

    def level(self, tests: Tests) -> np.ndarray:
        snapshots, change = tests.inputs["effective_snapshots"], tests.inputs["change_probability"]
        return tests.of_estimate(self.levels.of_rows(snapshots.astype(float), self._rows(tests), change))

    def threshold(self, tests: Tests, level: np.ndarray, tally: Counter[str]) -> np.ndarray:
        if self.rises:
            rows = tests.of_estimate(self._rows(tests), 0)
            factor = self.rises.in_training(tests.inputs["training_power"], tests.snapshots, rows)
            tally["risen"] = int(np.count_nonzero(~np.isnan(level) & (factor > 1)))
            level = self.rises.raised(tests.detector, level, factor, tests.snapshots)
        return super().threshold(tests, level, tally)


class OwnSamples(Tracked):
    """For cells that train on themselves, where a change can fall between estimate and test."""

    @property
    def inputs(self) -> tuple[str, ...]:
        return (*Forms._fields, "samples", *[MISMATCH] * bool(self.request.record.get("smooth")))

    @property
    def axes(self) -> int:
        return 2

    def scratch(self, snapshots: int) -> int:
        return snapshots * self.request.channels + min(self.request.channels, snapshots) ** 2 // 2

    def threshold(self, tests: Tests, level: np.ndarray, tally: Counter[str]) -> np.ndarray:
        threshold = np.broadcast_to(Rule.threshold(self, tests, level, tally), tests.sinr.shape).copy()
        tested = ~np.isnan(level)
        doubtful = tested & (tests.inputs.get(MISMATCH, 0) > DOUBTFUL)
        changed = tested & self._changed(tests, doubtful)
        if self.rises:
            factor = self.rises.in_own(tests.forms, tests.snapshots, tests.of_estimate(self._rows(tests), 0))
            risen = tested & (factor > 1).any(axis=(-2, -1))
            risen[risen] = ~self._is_target(tests, risen)
            counts = tests.snapshots[risen][:, None, None]
            threshold[risen] = self.rises.raised(tests.detector, threshold[risen], factor[risen], counts)
            tally["risen"] = int(np.count_nonzero(risen & ~changed))
        floor = self._cell_average(tests, changed)
        # The model has no law for a smoothed estimate whose two sides differ.
        usual = np.where(doubtful[changed][:, None, None] & (floor != 0), 0, threshold[changed])
        threshold[changed] = np.maximum(usual, floor / tests.divisor[changed])
        tally["changed"] = int(np.count_nonzero(changed))
        return threshold

    def _changed(self, tests: Tests, doubtful: np.ndarray) -> np.ndarray:
        history = self.levels.history(tests.inputs["effective_snapshots"])
        changed = tests.own(changes.suspected(history, tests.inputs["change_probability"])) | doubtful
        if self.mistakes_targets and tests.sinr.shape[-2] == 1:
            changed &= ~changes.is_usual_but_for_one(tests.forms, self.request.channels, self.request.real)[
                ..., 0
            ]
        return changed

    def _cell_average(self, tests: Tests, cells: np.ndarray) -> np.ndarray:
        target = self._is_target(tests, cells)
        if MISMATCH in tests.inputs:
            target &= may_be_target(tests.sinr[cells], tests.inputs[MISMATCH][cells])
        return changes.cell_average(tests.sinr[cells], self.request.pfa, self.request.real, target)

    def _is_target(self, tests: Tests, cells: np.ndarray) -> np.ndarray:
        stored = Forms(*(tests.inputs[name][cells] for name in Forms._fields))
        if (back := self._unsteering) is not None and is_per_bin(back):
            back = back[tests.cells][np.nonzero(cells)[-1]]
        return changes.is_target(stored, tests.inputs["samples"][cells], back, tests.snapshots[cells])

    @cached_property
    def _unsteering(self) -> np.ndarray | None:
        return changes.unsteering(self.request.vectors)
