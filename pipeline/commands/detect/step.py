"""One block of detections, from the same block of a result and a little of its past."""

from collections import Counter
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mciwm import band, detectors, engines
from mciwm.blocks.quality import Quality
from mciwm.detectors import Detector, Forms, own_gains
from mciwm.pairs import Pairs
from mciwm.thresholds import Table, changes, exact
from mciwm.thresholds.ladder import Ladder
from mciwm.thresholds.rises import Rises
from mciwm.thresholds.smoothed import DOUBTFUL, may_be_target
from pipeline.engine.job import Arrays, Piece, Region
from pipeline.schema import HELD_OUT

# The scan axis of the inputs that are read from further back than the block itself.
PAST = "past_scan"  # the small variables, as far back as a threshold looks
LAGGED = "lagged_scan"  # icm or inverse_band, from the scan whose estimate tests the block's first
MISMATCH = HELD_OUT + "mismatch"
LOUD = 30  # times the usual zᴴM⁻¹z
FITTED_TO = "fitted_to"  # a field that only the calibration asks for


@dataclass(frozen=True)
class Fitted:
    """Thresholds from the data."""

    thresholds: np.ndarray  # (*kept, zone, steering)
    zone: np.ndarray  # of each range cell
    lookback: int  # the scans that go untested after a cell's start
    # Kelly's statistic t shrinks as the filter's K grows, so a fit to t itself is ruled by the first scans.
    # If this is set, the thresholds are those of −K log(1 − t), whose law hardly depends on K.
    scaled: bool = False


@dataclass(frozen=True)
class Step:
    """Inside, every array has the axes (scan, *kept, range, snapshot, ...)."""

    detector: Detector
    pfa: float
    rule: Table | Fitted | None  # None: the estimate is the sample covariance, and its law is exact
    kept: tuple[str, ...]
    own: bool  # whether cells train on their own samples
    lag: int  # 1 if a scan is tested against the estimate of the scan before, else 0
    vectors: np.ndarray
    stored: np.ndarray | None  # as in Plan
    stored_vectors: np.ndarray
    dtype: np.dtype
    rises: Rises | None = None  # None: thresholds do not follow a rise in power
    ladder: Ladder | None = None  # None: the result is of the papers' filter
    shortcut: band.Shortcut = False
    compressed: bool = False  # whether a cell's training cells hold its range sidelobes

    @property
    def guarded(self) -> bool:
        """Whether a change can fall between the estimate and the scan that it tests."""
        return self.own and isinstance(self.rule, Table)

    @property
    def in_kernel(self) -> bool:
        """Whether the kernel whitens new vectors by ``icm``.

        It trusts each matrix to be positive definite, as the filter's are until single precision rounds them.
        """
        return self.dtype == float and self.vectors.ndim == 2 and not isinstance(self.shortcut, Pairs)

    def needs(self, region: Region) -> Region:
        scans, lookback = region["scan"], self.rule.lookback if self.rule else 0
        return region | {
            PAST: slice(max(scans.start - self.lag - lookback, 0), scans.stop),
            LAGGED: slice(max(scans.start - self.lag, 0), scans.stop),
        }

    def __call__(self, region: Region, inputs: Arrays, state: Arrays) -> Piece:
        has_snapshots = inputs["mahalanobis"].ndim == len(self.kept) + 3
        arrays = {name: np.moveaxis(array, len(self.kept), 0) for name, array in inputs.items()}
        if not has_snapshots:
            for name in {"samples", "mahalanobis", "matched_output"} & set(arrays):
                arrays[name] = np.expand_dims(arrays[name], len(self.kept) + 2)
        with np.errstate(divide="ignore", invalid="ignore"):
            fields, tally = self._test(region, arrays)
        for name, array in fields.items():
            if not has_snapshots and array.ndim > len(self.kept) + 3:
                array = array[..., 0, :]
            fields[name] = np.moveaxis(array, 0, len(self.kept))
        return Piece(fields, tally=tally)

    def _test(self, region: Region, arrays: Arrays) -> tuple[Arrays, Counter[str]]:
        scans = len(arrays["mahalanobis"])

        def of_estimate(values: np.ndarray, before_first: float = np.nan) -> np.ndarray:
            """For each of the block's scans, the values that belong to the M that tests it."""
            return (changes.previous(values, before_first) if self.lag else values)[-scans:]

        snapshots = of_estimate(arrays["effective_snapshots"])
        if self.stored is not None:
            forms = self._stored_forms(arrays, self.stored)
        else:
            forms = self._new_forms(
                region, arrays, of_estimate(arrays["icm" if "icm" in arrays else "inverse_band"])
            )
        sinr, divisor = forms.sinr(), detectors.divisor(self.detector, forms.mahalanobis, snapshots)
        statistic = (sinr / divisor).astype(self.dtype, copy=False)

        quality = of_estimate(arrays["quality"], 0) | (arrays["quality"][-scans:] & int(Quality.SINGULAR))
        kinds = self._kinds(arrays)
        level, kinds = of_estimate(self._level(arrays, kinds)), of_estimate(kinds, 0)
        flags = {
            "singular": quality & int(Quality.SINGULAR) > 0,
            "missing": np.isnan(statistic[..., 0]).all(-1),
            "untrained": quality & int(Quality.NO_TRAINING) > 0,
            "unsettled": np.isnan(level),
        }
        tally, tested = Counter[str](cells=level.size), np.ones(level.shape, bool)
        for reason, flagged in flags.items():
            tally[reason] = int(np.count_nonzero(tested & flagged))
            tested &= ~flagged

        if self.stored is None and self.dtype != float:
            lost = np.isnan(forms.mahalanobis) & ~np.isnan(arrays["mahalanobis"])
            tally["rounded"] = int(np.count_nonzero(lost.any(-1) & ~flags["singular"] & ~np.isnan(snapshots)))

        classes = of_estimate(arrays["class_posterior"].argmax(-1), 0)
        fields = {"statistic": statistic, "structure_index": classes.astype("uint8")}
        if isinstance(self.rule, Fitted):
            statistic[~tested] = np.nan
            own = self.rule.thresholds[tuple(region[dim] for dim in self.kept)]
            threshold = own[..., self.rule.zone[region["range"]], None, :]
            fields[FITTED_TO] = statistic
            if self.rule.scaled:
                counts = np.where(tested, snapshots, np.nan)[..., None, None]
                fields[FITTED_TO] = -counts * np.log1p(-statistic)
                threshold = -np.expm1(-threshold / counts).astype(self.dtype)
                fields["threshold"] = np.broadcast_to(threshold, statistic.shape)
        else:
            if self.rises and not self.own:
                factor = self.rises.in_training(arrays["training_power"], snapshots, kinds)
                level = self.rises.raised(self.detector, level, factor, snapshots)
                tally["risen"] = int(np.count_nonzero(tested & (factor > 1)))
            fields["threshold"] = np.where(tested, level, np.nan).astype(self.dtype)
            threshold = fields["threshold"][..., None, None]
        if self.guarded and isinstance(self.rule, Table):
            history = self.rule.history(arrays["effective_snapshots"])
            changed = tested & changes.suspected(history, arrays["change_probability"])[-scans:]
            doubtful = tested & (arrays.get(MISMATCH, 0) > DOUBTFUL)
            changed |= doubtful
            if self.ladder and sinr.shape[-2] == 1:
                changed &= ~changes.is_usual_but_for_one(forms, self.ladder.channels, self.ladder.real)[
                    ..., 0
                ]
            fields["threshold"] = threshold = np.broadcast_to(threshold, statistic.shape).copy()
            if self.rises:
                factor = self.rises.in_own(forms, snapshots, kinds)
                risen = tested & (factor > 1).any(axis=(-2, -1))
                risen[risen] = ~self._is_target(region, arrays, snapshots, risen)
                counts = snapshots[risen][:, None, None]
                threshold[risen] = self.rises.raised(self.detector, threshold[risen], factor[risen], counts)
                tally["risen"] = int(np.count_nonzero(risen & ~changed))
            target = self._is_target(region, arrays, snapshots, changed)
            if MISMATCH in arrays:
                target &= may_be_target(sinr[changed], arrays[MISMATCH][changed])
            floor = changes.cell_average(sinr[changed], self.pfa, np.isrealobj(self.vectors), target)
            # The model says nothing of a mean across a change.
            usual = np.where(doubtful[changed][:, None, None] & (floor != 0), 0, threshold[changed])
            threshold[changed] = np.maximum(usual, floor / divisor[changed])
            tally["changed"] = int(np.count_nonzero(changed))

        counted = ~np.isnan(statistic) & ~np.isnan(threshold)
        fields["detection"] = statistic > threshold
        fields["tested"] = counted.any(axis=(-2, -1))
        fields["sinr"] = 10 * np.log10(sinr.astype("float32"))
        if self.vectors.ndim > 2:
            # Neighbouring bins have other wavelengths, and would pull a bearing toward broadside.
            gain = (
                forms.steering_gain
                if self.own
                else own_gains(arrays["samples"], self.vectors[region["range"]])
            )
            fields["capon_power"] = (-10 * np.log10(gain)).astype("float32")
        if self.compressed:
            loud = (forms.mahalanobis > LOUD * self.vectors.shape[-1]).any(-1) & fields["tested"]
            tally["unmatched"] = int(np.count_nonzero(loud & ~fields["detection"].any(axis=(-2, -1))))
        tally.update(tests=int(np.count_nonzero(counted)), alarms=int(np.count_nonzero(fields["detection"])))
        return fields, tally

    def _is_target(
        self, region: Region, arrays: Arrays, snapshots: np.ndarray, cells: np.ndarray
    ) -> np.ndarray:
        stored = Forms(*(arrays[name][cells] for name in Forms._fields))
        if (back := self._unsteering) is not None and back.ndim > 2:
            back = back[region["range"]][np.nonzero(cells)[-1]]
        return changes.is_target(stored, arrays["samples"][cells], back, snapshots[cells])

    @cached_property
    def _unsteering(self) -> np.ndarray | None:
        return changes.unsteering(self.stored_vectors)

    def _new_forms(self, region: Region, arrays: Arrays, estimate: np.ndarray) -> Forms:
        vectors, z = (
            self.vectors[region["range"]] if self.vectors.ndim > 2 else self.vectors,
            arrays["samples"],
        )
        z = np.where(np.isnan(arrays["mahalanobis"])[..., None], np.nan, z)  # as missing as it was then
        if "icm" in arrays and not isinstance(self.shortcut, Pairs):
            return (engines.algebra() if self.in_kernel else detectors).forms(estimate, z, vectors)
        if "icm" not in arrays:
            return band.stored_forms(estimate, z, vectors, self.shortcut)
        inverse = detectors.invert(estimate)
        return band.forms(
            band.from_matrix(inverse, inverse.shape[-2:]), z, z @ inverse.mT, vectors, self.shortcut
        )

    def _kinds(self, arrays: Arrays) -> np.ndarray:
        """Each estimate's row in the table."""
        if self.ladder:
            return self.ladder.kinds(arrays["class_posterior"], arrays.get("ar_order"))
        return arrays["class_posterior"].argmax(-1)

    def _stored_forms(self, arrays: Arrays, positions: np.ndarray) -> Forms:
        whole = np.array_equal(positions, np.arange(self.stored_vectors.shape[-2]))
        chosen = slice(None) if whole else positions
        return Forms(
            arrays["mahalanobis"], arrays["matched_output"][..., chosen], arrays["steering_gain"][..., chosen]
        )

    def _level(self, arrays: Arrays, kinds: np.ndarray) -> np.ndarray:
        """The model's threshold for each estimate, or 0 where the data set it; NaN where none holds."""
        snapshots, change = arrays["effective_snapshots"], arrays["change_probability"]
        if isinstance(self.rule, Table):
            return self.rule.of_rows(snapshots.astype(float), kinds, change)
        if isinstance(self.rule, Fitted):
            # Later changes are part of the data that the thresholds were fitted to. A start is not.
            start = np.isnan(changes.previous(snapshots)) & (change > 0.5)
            return np.where(changes.recent(start, self.rule.lookback), np.nan, 0)
        channels = self.vectors.shape[-1]
        return exact(self.detector, self.pfa, channels, snapshots, real=np.isrealobj(self.vectors))
