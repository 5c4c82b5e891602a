"""Where a target can be: the cell, and the place along each axis of the bank. And what those are in units.

A position is a row of those fractional indices, the cell first.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import xarray as xr

from mciwm.steering import of_cells
from pipeline.cube import bins
from pipeline.cube.frontend.ranging import CIRCULAR
from pipeline.cube.stated import unit_of_time
from pipeline.cube.steering import is_bank
from pipeline.geometry import grid
from pipeline.schema import stamped

ALIKE = 0.5  # the squared correlation of steering vectors at the edge of a beam
BURST = 24  # the scans over which their mean period is taken


@dataclass(frozen=True)
class Space:
    hits: xr.Dataset  # without kept axes
    scan_period: float | None = None

    @cached_property
    def bank(self) -> dict[str, grid.Axis]:
        return grid.axes(self.hits)

    @cached_property
    def numbers(self) -> np.ndarray:
        """The steering vector at each place of the bank."""
        return grid.table(self.bank)

    @cached_property
    def sizes(self) -> np.ndarray:
        return np.array([self.hits.sizes["range"], *self.numbers.shape])

    @cached_property
    def wraps(self) -> np.ndarray:
        return np.array([False, *(axis.period is not None for axis in self.bank.values())])

    @cached_property
    def passive(self) -> bool:
        return bins.are_cells_of(self.hits)

    @cached_property
    def _vectors(self) -> np.ndarray:
        values = self.hits["steering_vector"].transpose(..., "steering", "channel").values
        return values / np.linalg.norm(values, axis=-1, keepdims=True)

    def vectors(self, cell: int) -> np.ndarray:
        """Of length 1."""
        return of_cells(self._vectors, cell)

    @cached_property
    def widths(self) -> np.ndarray:
        """The resolution along each axis, in its own steps, and at least 1."""
        record = stamped(self.hits.attrs)
        # The oversampling may be the snapshots' too. The guard was sized for that of the cells alone.
        cells = min(record.get("oversampling", 1), (record["guard"] + 1) / 3)
        widths = [bins.overlap(self.hits).bins_oversampling if self.passive else cells]
        vectors, middle = self.vectors(self.sizes[0] // 2), [size // 2 for size in self.numbers.shape]
        for axis in range(len(middle)):
            line = vectors[self.numbers[(*middle[:axis], slice(None), *middle[axis + 1 :])]]
            alike = np.abs(line @ line[middle[axis]].conj()) ** 2 >= ALIKE
            sides = alike[middle[axis] :], alike[middle[axis] :: -1]
            widths.append(sum(np.cumprod(side).sum() for side in sides) - 1)
        return np.maximum(widths, 1.0)

    def positions(self, cells: np.ndarray, vectors: np.ndarray) -> np.ndarray:
        return np.column_stack([cells, *(axis.rank[vectors] for axis in self.bank.values())])

    @cached_property
    def seconds(self) -> np.ndarray | None:
        """Of each scan since the first, if that is known."""
        if self.scan_period:
            return np.arange(self.hits.sizes["scan"]) * self.scan_period
        if (clock := self.clock) is None:
            return None
        since = clock.values - clock.values[0]
        return since / np.timedelta64(1, "s") if since.dtype.kind == "m" else since * unit_of_time(clock)

    @cached_property
    def clock(self) -> xr.DataArray | None:
        """A coordinate of rising times along the scans."""
        for each in self.hits.coords.values():
            if each.dims == ("scan",) and (unit_of_time(each) or each.dtype.kind in "mM"):
                values = each.values
                if len(values) > 1 and (values[1:] > values[:-1]).all():
                    return each
        return None

    @cached_property
    def period(self) -> float | None:
        """The usual seconds from a scan to the next."""
        if self.seconds is None or len(self.seconds) < 2:
            return None
        # Where scans come in bursts, the commonest step is far from the mean. A median ignores a pause.
        run = int(np.clip(len(self.seconds) // 8 * 2, 2, BURST)) if len(self.seconds) > 2 else 1
        commonest, mean = (np.median(self.seconds[n:] - self.seconds[:-n]) / n for n in (1, run))
        return float(commonest if abs(commonest - mean) < 0.2 * mean else mean)

    def is_leakage(self, positions: np.ndarray) -> np.ndarray:
        """Which peaks are an FMCW transmitter's own: still, and within a main lobe of zero range.

        The FFT of complex samples is circular, so that lobe also fills the last cells.
        """
        record, labels = stamped(self.hits.attrs), self.hits["range"].values
        if not str(record.get("compress")).lower().startswith("fmcw:") or len(labels) < 2:
            return np.zeros(len(positions), bool)
        step = 1 if labels.dtype.kind in "iu" else np.abs(np.diff(labels)).min()
        bins, reach = np.rint(labels[positions[:, 0]] / step), record["pulse_reach"]
        length = self.hits.attrs.get(CIRCULAR, 0 if "range=" in record.get("select", "") else len(labels))
        still = np.ones(len(positions), bool)
        if (doppler := self.bank.get("doppler")) is not None:
            still = np.abs(positions[:, 1] - np.abs(doppler.values).argmin()) <= self.widths[1] / 2
        near = (bins <= reach) | (
            (positions[:, 0] == 0) & (bins <= 3 * reach)
        )  # or its skirt, after --select
        return still & (near | (bins >= (length or np.inf) - reach))

    @cached_property
    def times(self) -> np.ndarray:
        """Of each scan, in usual scans."""
        if self.seconds is None or self.period is None:
            return np.arange(self.hits.sizes["scan"], dtype=float)
        return self.seconds / self.period

    @cached_property
    def moving(self) -> int:
        """The axis that a speed is along: range, or else the bank's last."""
        return len(self.bank) if self.sizes[0] == 1 or (self.passive and "angle" in self.bank) else 0

    @cached_property
    def _ruler(self) -> tuple[float, str]:
        """The usual step of that axis's label, and its unit."""
        label = (
            list(self.bank.values())[-1].label if self.moving else "frequency" if self.passive else "range"
        )
        values = list(self.bank.values())[-1].values if self.moving else self.hits[label].values
        if len(values) < 2 or values.dtype.kind not in "iuf" or "units" not in self.hits[label].attrs:
            return 1.0, "steps" if self.moving else "cells"
        return float(np.median(np.diff(values.astype(float)))), str(self.hits[label].units)

    @property
    def speed_unit(self) -> str:
        return f"{self._ruler[1]}/{'s' if self.period else 'scan'}"

    @property
    def unit_speed(self) -> float:
        """One step a scan, in that unit."""
        return self._ruler[0] / (self.period or 1)

    def columns(self, scans: np.ndarray, positions: np.ndarray) -> dict[str, np.ndarray]:
        """The labels of some positions. Numbers are interpolated, and text is that of the nearest."""
        positions = np.where(self.wraps, positions % self.sizes, positions.clip(0, self.sizes - 1))
        columns = {"scan_index": scans, "range_index": positions[:, 0].round(3)}
        nearest = positions.round().astype(int).clip(0, self.sizes - 1).T
        for name, (dim, values) in self._labels.items():
            if dim == "scan":
                found = values[scans]
            elif dim == "range":
                found = _between(values, positions[:, 0], nearest[0])
            elif (axis := self._axis_of[name]) is None:
                found = values[self.numbers[tuple(nearest[1:])]]
            else:
                line = np.moveaxis(values[self.numbers], axis, 0).reshape(self.sizes[axis + 1], -1)[:, 0]
                found = _between(line, positions[:, axis + 1], nearest[axis + 1], self.wraps[axis + 1])
            columns[name if name not in (*columns, *OURS) else f"source_{name}"] = found
        return columns

    @cached_property
    def _labels(self) -> dict[str, tuple[str, np.ndarray]]:
        coords = {
            str(name): each for name, each in sorted(self.hits.coords.items(), key=lambda pair: str(pair[0]))
        }
        if not (is_bank(self.hits["steering_vector"]) or "steering" in self.bank):
            del coords["steering"]  # mere numbers
        labels = {
            name: (dim, each.values.ravel() if each.dims else each.values.repeat(self.hits.sizes["scan"]))
            for dim, dims in (("scan", ()), ("scan", ("scan",)), *((d, (d,)) for d in ("range", "steering")))
            for name, each in coords.items()
            if each.dims == dims
        }
        if self.clock is None and self.seconds is not None:
            labels.setdefault("time", ("scan", self.seconds))
        return labels

    @cached_property
    def _axis_of(self) -> dict[str, int | None]:
        """For each label of the vectors, the one axis of the bank that it changes along."""
        found: dict[str, int | None] = {}
        for name, (dim, values) in self._labels.items():
            if dim == "steering":
                table = values[self.numbers] if values.dtype.kind in "iuf" else np.zeros(self.numbers.shape)
                along = [axis for axis in range(table.ndim) if (np.abs(np.diff(table, axis=axis)) > 0).any()]
                found[name] = along[0] if len(along) == 1 else None
        return found


OURS = ("track", "kind", "speed", "speed_unit", "sinr_db", "seen", "result")  # the tables' other columns


def _between(values: np.ndarray, at: np.ndarray, nearest: np.ndarray, wraps: bool = False) -> np.ndarray:
    """Past the last of values that wrap around, they go on rising."""
    if values.dtype.kind not in "iuf" or len(values) < 2:
        return values[nearest]
    values = values.astype(float)
    values = np.append(values, 2 * values[-1] - values[-2]) if wraps else values
    digits = 4 - int(np.floor(np.log10(np.fmax.reduce(np.abs(np.diff(values)), initial=0) or 1)))
    return np.interp(at, np.arange(len(values)), values).round(digits)
