"""``--threshold data``: a threshold for each steering vector and zone of range, fitted to the recording."""

from collections import Counter
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from mciwm.cfar import AMF, define
from mciwm.errors import InputError
from mciwm.thresholds import changes
from mciwm.thresholds.rule import Request, Rule, Survey, Tests


def rule(request: Request) -> Rule:
    if request.zones > request.cells:
        raise InputError(
            f"--zones {request.zones} is more than the result's {request.cells} range cells. Give fewer."
        )
    # Without zones, the stored threshold keeps its released shape: one for each steering vector.
    return (Scaled if request.zones > 1 and define(request.detector).shrinks else Fitted)(request)


@dataclass(frozen=True)
class Fitted(Rule):
    thresholds: np.ndarray = field(default_factory=lambda: np.empty(0))  # (*kept, zone, steering)

    TITLE, BLANKS = "fitted to the data", True

    @property
    def zone(self) -> np.ndarray:
        """Of each range cell."""
        return np.arange(self.request.cells) * self.request.zones // self.request.cells

    @property
    def lookback(self) -> int:
        """The scans that go untested after a cell's start. A smoothed estimate need not settle."""
        return 0 if self.request.record.get("smooth") else self.request.estimator.settling_scans(self.request)

    @property
    def history(self) -> tuple[str, ...]:
        return ("change_probability",)

    @property
    def axes(self) -> int | None:
        return None

    def table(self) -> tuple[tuple[str, ...], np.ndarray] | None:
        if self.request.zones == 1:
            return ("steering",), self.thresholds[..., 0, :]
        return ("range", "steering"), self.thresholds[..., self.zone, :]

    def record(self) -> dict[str, Any]:
        span, zones = self.request.span, self.request.zones
        return {"calibrate": f"{span.start}:{span.stop}", "zones": zones if zones > 1 else None}

    def describe(self) -> str:
        return "fitted to scans {calibrate}".format(**self.record()) + (
            f", in {self.request.zones} zones of range" * (self.request.zones > 1)
        )

    def fitted(self, survey: Survey) -> Rule:
        return replace(self, thresholds=survey(self.request.detector, self.zone))

    def level(self, tests: Tests) -> np.ndarray:
        """Later changes are part of the data that the thresholds were fitted to. A start is not."""
        first = np.isnan(changes.previous(tests.inputs["effective_snapshots"]))
        start = first & (tests.inputs["change_probability"] > 0.5)
        return tests.of_estimate(np.where(changes.recent(start, self.lookback), np.nan, 0))

    def threshold(self, tests: Tests, level: np.ndarray, tally: Counter[str]) -> np.ndarray:
        return self.thresholds[tests.kept][..., self.zone[tests.cells], None, :]


class Scaled(Fitted):
    """Kelly's statistic t shrinks as the filter's K grows, so a fit to t itself is ruled by the first scans.

    This is fitted to −K log(1 − t), whose law hardly depends on K.
    """

    @property
    def axes(self) -> int:
        return 2

    def table(self) -> None:
        return None

    def fitted(self, survey: Survey) -> Rule:
        return replace(self, thresholds=survey(AMF, self.zone))

    def _offsets(self, tests: Tests, level: np.ndarray) -> np.ndarray:
        return np.where(np.isnan(level), np.nan, define(tests.detector).offset(tests.snapshots))[
            ..., None, None
        ]

    def scores(self, tests: Tests, level: np.ndarray) -> np.ndarray:
        return -self._offsets(tests, level) * np.log1p(-tests.statistic)

    def threshold(self, tests: Tests, level: np.ndarray, tally: Counter[str]) -> np.ndarray:
        return -np.expm1(-super().threshold(tests, level, tally) / self._offsets(tests, level)).astype(
            tests.dtype
        )
