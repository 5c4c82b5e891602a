"""What ``detect`` asks of a threshold rule, and what it gives the rule to go on."""

from collections import Counter
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from mciwm.cfar import Detector
from mciwm.detectors import Forms, divisor
from mciwm.thresholds.changes import previous

# Counts a rule's ``scores`` on a detector's scale, and gives their quantiles (*kept, zone, steering).
Survey = Callable[[Detector, np.ndarray], np.ndarray]


@dataclass(frozen=True)
class Request:
    """The test that is wanted, and the result that it is wanted of."""

    detector: Detector
    pfa: float
    span: slice  # the scans that a rule may be fitted to
    zones: int  # the stretches of range that it may be fitted in
    estimator: Any  # the class of ``mciwm.estimators`` that wrote the result
    record: Mapping[str, Any]  # its settings
    variables: Collection[str]
    classes: Sequence[str]
    cells: int
    snapshots: float  # N, in independent ones
    real: bool
    vectors: np.ndarray  # its own steering vectors

    @property
    def channels(self) -> int:
        return self.vectors.shape[-1]


@dataclass(frozen=True)
class Tests:
    """A block of a result. Every array has the axes (scan, *kept, range, [snapshot], ...)."""

    detector: Detector
    inputs: Mapping[str, np.ndarray]  # those of a rule's ``history`` begin before the block's first scan
    lag: int  # 1 if a scan is tested against the estimate of the scan before, else 0
    kept: tuple[slice, ...]  # the block's place in the result
    cells: slice
    whiten: Callable[["Tests"], Forms]

    def of_estimate(self, values: np.ndarray, before_first: float = np.nan) -> np.ndarray:
        """For each of the block's scans, the values that belong to the M that tests it."""
        return self.own(previous(values, before_first) if self.lag else values)

    def own(self, values: np.ndarray) -> np.ndarray:
        """Those of the block's own scans."""
        return values[-len(self.inputs["mahalanobis"]) :]

    @property
    def dtype(self) -> np.dtype:
        return self.inputs["mahalanobis"].dtype

    @cached_property
    def snapshots(self) -> np.ndarray:
        """K."""
        return self.of_estimate(self.inputs["effective_snapshots"])

    @cached_property
    def forms(self) -> Forms:
        return self.whiten(self)

    @cached_property
    def sinr(self) -> np.ndarray:
        return self.forms.sinr()

    @cached_property
    def divisor(self) -> np.ndarray:
        return divisor(self.detector, self.forms.mahalanobis, self.snapshots)

    @cached_property
    def statistic(self) -> np.ndarray:
        return (self.sinr / self.divisor).astype(self.dtype, copy=False)


@dataclass(frozen=True)
class Rule:
    """A subclass defines ``level``, and whatever else differs from one threshold for each cell and scan."""

    request: Request

    TITLE: ClassVar[str] = "from the model"
    BLANKS: ClassVar[bool] = False  # an untested cell has a NaN statistic, in place of a NaN threshold

    @property
    def lookback(self) -> int:
        """How many earlier scans a threshold depends on."""
        return 0

    @property
    def history(self) -> tuple[str, ...]:
        """The result's variables that it reads that far back, besides K, the classes and the quality."""
        return ()

    @property
    def inputs(self) -> tuple[str, ...]:
        """Those that it reads at the tested scans."""
        return ()

    @property
    def axes(self) -> int | None:
        """How many of snapshot and steering the stored threshold has: 0 or 2. None if ``table`` holds it."""
        return 0

    def table(self) -> tuple[tuple[str, ...], np.ndarray] | None:
        """Thresholds that are the same in every scan, and their dims after the kept axes."""
        return None

    def scratch(self, snapshots: int) -> int:
        """The numbers that it holds for a cell-scan, besides some for each test."""
        return 0

    def record(self) -> dict[str, Any]:
        """Its own settings, which are stored, and enter the run's identity."""
        return {}

    def describe(self) -> str:
        return self.TITLE

    def fitted(self, survey: Survey) -> "Rule":
        """The rule once it has seen the data, if it needs to."""
        return self

    def scores(self, tests: Tests, level: np.ndarray) -> np.ndarray:
        """What a survey counts."""
        return np.where(np.isnan(level)[..., None, None], np.nan, tests.statistic)

    def level(self, tests: Tests) -> np.ndarray:
        """A number for each cell-scan, and NaN where its false-alarm rate cannot be vouched for."""
        raise NotImplementedError

    def threshold(self, tests: Tests, level: np.ndarray, tally: Counter[str]) -> np.ndarray:
        """It broadcasts against the statistic. ``level`` is now NaN wherever there is no test."""
        return level.astype(tests.dtype)[..., None, None]
