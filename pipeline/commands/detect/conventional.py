"""``--detector conventional``: a result's samples through tapered beams, tested as one channel each."""

from dataclasses import dataclass, replace
from math import ceil, prod
from typing import Any

import numpy as np
import xarray as xr

from mciwm import conventional
from mciwm.cfar import AMF, CONVENTIONAL
from mciwm.detectors import Forms
from mciwm.estimators.base import Estimator
from mciwm.filter.training import ABSENT, windows
from mciwm.steering import is_per_bin, of_cells, path_differences
from mciwm.thresholds.rule import Request
from pipeline.commands.detect.step import Step
from pipeline.commands.process.window import measured_oversampling
from pipeline.cube.excerpt import excerpt
from pipeline.cube.frontend.ranging import CELL_LENGTH
from pipeline.engine.job import Arrays, Job, Piece, Region
from pipeline.geometry.bank import Bank
from pipeline.schema import kept_axes, settings_of

# In independent samples: the reference window, which costs about 1 dB, and the guard on each side.
REFERENCE, GUARD = 16, 2
FEWEST_CELLS = 8  # of a window along range. With less room, a cell's reference is its own earlier scans.
SAMPLE, SAMPLED_VECTORS = 2**16, 128  # what the taper is chosen on
AROUND = {"scan": "reference_scan", "range": "reference_range"}  # the axes of the samples, with their halo
REPLACED = (*Forms._fields, "effective_snapshots", "quality", "change_probability")


@dataclass(frozen=True)
class Beams:
    shape: conventional.Shape
    sidelobes: tuple[int, int]
    weights: np.ndarray  # (tap, [cell], steering, channel)
    along: str  # the axis of the reference window
    length: int
    guard: int
    oversampling: float

    name, title = CONVENTIONAL, "tapered beam with cell-averaging CFAR"

    @classmethod
    def of(cls, result: xr.Dataset, bank: Bank, neighbours: bool = False) -> "Beams":
        """The reference lies where the result's training data do, or with ``neighbours`` along range."""
        record, vectors = settings_of(result.attrs), bank.vectors.values
        samples = result["samples"].transpose(*kept_axes(result), "scan", "range", ..., "channel")
        cells, snapshots = samples.sizes["range"], samples.sizes.get("snapshot", 1)
        factor, pulses = float(record["oversampling"]), bank.sensor.pulses or 1
        reach, along = factor / min(factor, snapshots), "scan"
        if (neighbours or record["training"]) and cells > FEWEST_CELLS + 2 * record["guard"]:
            along = "range"
            if not record["training"]:  # then the result's factor is that of the snapshots alone
                factor, reach, _ = measured_oversampling(samples, REFERENCE)
        length, guard = ceil(REFERENCE * factor / snapshots), 0
        if along == "range":
            guard = max(record["guard"], min(round(GUARD * reach), cells // 8))
            length = min(max(length, FEWEST_CELLS), cells - 1 - guard)
        shape = conventional.Shape(pulses, samples.sizes["channel"] // pulses)
        sidelobes = _taper(samples, vectors, shape)
        weights = conventional.weights(vectors, shape, sidelobes)
        taps = conventional.delayed(weights, advances_of(result, bank) if along == "range" else np.zeros(1))
        return cls(shape, sidelobes, taps, along, length, guard, factor)

    @property
    def reach(self) -> int:
        """How far from a tested sample the others lie that its test reads."""
        return self.length + self.guard + len(self.weights) // 2

    def request(self, asked: Request) -> Request:
        """A beam is one channel, whose sample covariance is the mean of the reference window."""
        record = {"training": 0, "guard": self.guard}
        return replace(
            asked, detector=AMF, estimator=Estimator, record=record, vectors=asked.vectors[..., :1]
        )

    def record(self) -> dict[str, Any]:
        cells = "cells" if self.along == "range" else "earlier scans"
        tapers = [
            f"{f'Taylor {level} dB' if level else 'none'} along the {name}"
            for name, size, level in zip(("pulses", "channels"), self.shape, self.sidelobes, strict=True)
            if size > 1
        ]
        return {
            "beam_taper": (", ".join(tapers) or "none") + ", with time delays" * (len(self.weights) > 1),
            "reference": f"{self.length} {cells}"
            + f" outside a guard of {self.guard}" * (self.along == "range"),
        }

    def joined(self, job: Job, result: xr.Dataset) -> Job:
        """The ``job``, with its estimates replaced by these beams' reference levels."""
        assert isinstance(job.step, Step)
        step = Beamforming(self, replace(job.step, lag=0), result.sizes["range"])
        samples = result.variables["samples"].transpose(*job.step.kept, "scan", "range", ..., "channel")
        samples.dims = tuple(AROUND.get(str(dim), dim) for dim in samples.dims)
        inputs = {"class_posterior": job.inputs["class_posterior"], "samples": samples}
        taps, *_, count, m = self.weights.shape
        read = {**job.chunks, self.along: job.chunks[self.along] + 2 * self.reach}
        entries = prod(read.values()) * result.sizes.get("snapshot", 1) * (count + taps * m)
        scratch = job.scratch_bytes + 80 * entries
        return replace(job, step=step, needs=step.needs, inputs=inputs, scratch_bytes=scratch)


def advances_of(result: xr.Dataset, bank: Bank) -> np.ndarray:
    """By how many cells each steering vector's echo reaches each channel early. Zero if that is not known."""
    positions, cells = bank.sensor.positions, result["range"]
    if positions is None or "angle" not in bank.vectors.coords or is_per_bin(bank.vectors.values):
        return np.zeros(1)
    steps = np.diff(cells.values) if cells.dtype.kind in "iuf" else np.zeros(1)
    metres = (
        1 if cells.attrs.get("units") == "m" else result.attrs.get(CELL_LENGTH, 0) * (cells.dtype.kind != "f")
    )
    if not (pitch := metres * steps[0]) or not np.allclose(steps, steps[0], rtol=1e-3):
        return np.zeros(1)
    ahead = path_differences(np.nan_to_num(bank.vectors["angle"].values), positions - positions.mean(0))
    return np.tile(ahead / (2 * pitch), bank.sensor.pulses or 1)


def _taper(samples: xr.DataArray, vectors: np.ndarray, shape: conventional.Shape) -> tuple[int, int]:
    first = samples.variable[(0,) * samples.dims.index("scan")]
    if is_per_bin(vectors):  # the middle bin stands for all
        first, vectors = first[:, [len(vectors) // 2]], vectors[len(vectors) // 2]
    z = excerpt(lambda box: first[box].values, first.shape, SAMPLE).reshape(-1, first.shape[-1])
    some = np.random.default_rng(0).permutation(len(vectors))[:SAMPLED_VECTORS]
    return conventional.best_taper(z, vectors[some], shape)


@dataclass(frozen=True)
class Beamforming:
    """A step that is given the forms of the beams in place of those of the result's estimates."""

    beams: Beams
    step: Step
    cells: int

    def needs(self, region: Region) -> Region:
        scans, cells, reach = region["scan"], region["range"], self.beams.reach
        if self.beams.along == "range":
            cells = slice(max(cells.start - reach, 0), min(cells.stop + reach, self.cells))
        else:
            scans = slice(max(scans.start - reach, 0), scans.stop)
        return self.step.needs(region) | {AROUND["scan"]: scans, AROUND["range"]: cells}

    def __call__(self, region: Region, inputs: Arrays, state: Arrays) -> Piece:
        beams, read, lead = self.beams, self.needs(region), len(self.step.kept)
        has_snapshots = inputs["samples"].ndim == lead + 4
        z = inputs["samples"] if has_snapshots else inputs["samples"][..., None, :]
        weights = np.stack([of_cells(tap, read[AROUND["range"]]) for tap in beams.weights])
        output = conventional.outputs(z, weights, beams.shape)

        axis, own, wide = lead + (beams.along == "range"), region[beams.along], read[AROUND[beams.along]]
        power = np.moveaxis(np.abs(output).astype(float) ** 2, axis, 0)
        level, count = (
            np.moveaxis(a, 0, axis) for a in conventional.reference(power, self._windows(own, wide))
        )
        output = output.take(range(own.start - wide.start, own.stop - wide.start), axis)

        dtype = inputs["class_posterior"].dtype
        matched = output * (1 / level)[..., None, :]
        unit = np.where(np.isnan(matched[..., 0]), np.nan, 1).astype(dtype)
        forms = (unit, matched) if has_snapshots else (unit[..., 0], matched[..., 0, :])
        values = *forms, 1 / level, count / beams.oversampling, np.zeros(count.shape, "u1"), 0 * count
        arrays = dict(zip(REPLACED, values, strict=True)) | {"class_posterior": inputs["class_posterior"]}
        return self.step(region, arrays, state)

    def _windows(self, own: slice, wide: slice) -> np.ndarray:
        """For each of the block's positions, those of its reference among the ones that were read."""
        if self.beams.along == "range":
            index = windows(self.cells, self.beams.length, self.beams.guard)[own]
        else:
            index = np.arange(own.start, own.stop)[:, None] + np.arange(-self.beams.length, 0)
        return np.where(index < 0, ABSENT, index - wide.start)
