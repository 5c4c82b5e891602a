"""One block of detections, from the same block of a result and a little of its past."""

from collections import Counter
from dataclasses import dataclass

import numpy as np

from mciwm.blocks.quality import Quality
from mciwm.detectors import own_gains
from mciwm.steering import is_per_bin
from mciwm.thresholds.rule import Rule, Tests
from pipeline.commands.detect.whitening import LAGGED, Whitening
from pipeline.engine.job import Arrays, Piece, Region

PAST = "past_scan"  # the scan axis of the small variables, which are read as far back as the rule looks
LOUD = 30  # times the usual zᴴM⁻¹z
SCORES = "scores"  # the one field of a survey


@dataclass(frozen=True)
class Step:
    """Inside, every array has the axes (scan, *kept, range, snapshot, ...)."""

    rule: Rule
    whitening: Whitening
    vectors: np.ndarray
    kept: tuple[str, ...]
    lag: int

    def needs(self, region: Region) -> Region:
        scans = region["scan"]
        return region | {
            PAST: slice(max(scans.start - self.lag - self.rule.lookback, 0), scans.stop),
            LAGGED: slice(max(scans.start - self.lag, 0), scans.stop),
        }

    def __call__(self, region: Region, inputs: Arrays, state: Arrays) -> Piece:
        lead, has_snapshots = len(self.kept), inputs["mahalanobis"].ndim == len(self.kept) + 3
        arrays = {name: np.moveaxis(array, lead, 0) for name, array in inputs.items()}
        for name in () if has_snapshots else {"samples", "mahalanobis", "matched_output"} & set(arrays):
            arrays[name] = np.expand_dims(arrays[name], lead + 2)
        kept, tally = tuple(region[dim] for dim in self.kept), Counter[str]()
        tests = Tests(self.rule.request.detector, arrays, self.lag, kept, region["range"], self.whitening)
        with np.errstate(divide="ignore", invalid="ignore"):
            fields = self._test(tests, self._level(tests, tally), tally)
        for name, array in fields.items():
            if not has_snapshots and array.ndim > lead + 3:
                array = array[..., 0, :]
            fields[name] = np.moveaxis(array, 0, lead)
        return Piece(fields, tally=tally)

    def _test(self, tests: Tests, level: np.ndarray, tally: Counter[str]) -> Arrays:
        threshold, statistic = self.rule.threshold(tests, level, tally), tests.statistic
        if self.rule.BLANKS:
            statistic = np.where(np.isnan(level)[..., None, None], np.nan, statistic)
        counted, detection = ~np.isnan(statistic) & ~np.isnan(threshold), statistic > threshold
        tested = counted.any(axis=(-2, -1))
        tally.update(tests=int(np.count_nonzero(counted)), alarms=int(np.count_nonzero(detection)))
        tally["unmatched"] = self._unmatched(tests, tested, detection)
        return {
            "statistic": statistic,
            "threshold": np.broadcast_to(threshold, statistic.shape)
            if self.rule.axes
            else threshold[..., 0, 0],
            "detection": detection,
            "tested": tested,
            "sinr": 10 * np.log10(tests.sinr.astype("float32")),
            "structure_index": tests.of_estimate(tests.inputs["class_posterior"].argmax(-1), 0).astype(
                "uint8"
            ),
        } | self._capon_power(tests)

    def _level(self, tests: Tests, tally: Counter[str]) -> np.ndarray:
        """The rule's level, with NaN in each cell-scan that cannot be tested. The reasons are counted."""
        level, quality = self.rule.level(tests), tests.inputs["quality"]
        quality = tests.of_estimate(quality, 0) | (tests.own(quality) & int(Quality.SINGULAR))
        lost = np.isnan(tests.forms.mahalanobis) & ~np.isnan(tests.inputs["mahalanobis"])
        flags = {
            "singular": quality & int(Quality.SINGULAR) > 0,
            "rounded": lost.any(-1) & ~np.isnan(tests.snapshots) & (tests.dtype != float),
            "missing": np.isnan(tests.statistic[..., 0]).all(-1),
            "untrained": quality & int(Quality.NO_TRAINING) > 0,
            "unsettled": np.isnan(level),
        }
        tally["cells"], tested = level.size, np.ones(level.shape, bool)
        for reason, flagged in flags.items():
            tally[reason] = int(np.count_nonzero(tested & flagged))
            tested &= ~flagged
        return np.where(tested, level, np.nan)

    def _capon_power(self, tests: Tests) -> Arrays:
        if not is_per_bin(self.vectors):
            return {}
        gain = tests.forms.steering_gain
        if self.rule.request.record["training"]:  # other bins have other wavelengths, which biases a bearing
            gain = own_gains(tests.inputs["samples"], self.vectors[tests.cells])
        return {"capon_power": (-10 * np.log10(gain)).astype("float32")}

    def _unmatched(self, tests: Tests, tested: np.ndarray, detection: np.ndarray) -> int:
        """The loud cells without an alarm, where the training cells hold a cell's own range sidelobes."""
        record = self.rule.request.record
        if not record["training"] or record.get("pulse_cells", 0) <= record["guard"]:
            return 0
        loud = (tests.forms.mahalanobis > LOUD * self.vectors.shape[-1]).any(-1) & tested
        return int(np.count_nonzero(loud & ~detection.any(axis=(-2, -1))))


class SurveyStep(Step):
    """Gives what the rule is fitted to."""

    def _test(self, tests: Tests, level: np.ndarray, tally: Counter[str]) -> Arrays:
        return {SCORES: self.rule.scores(tests, level)}
