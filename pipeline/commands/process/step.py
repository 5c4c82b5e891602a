"""What one task of ``process`` computes."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from mciwm import DataWarning, InputError
from mciwm.band import Shortcut
from mciwm.blocks.block import Block
from mciwm.estimators.base import Estimator
from mciwm.steering import of_cells
from pipeline.commands.process.summary import faults_in, tally
from pipeline.engine.job import Arrays, Field, Piece, Region


@dataclass(frozen=True)
class Step:
    estimator: Estimator
    training: int
    guard: int
    cells: int  # along the whole range axis
    steering: np.ndarray
    edges: tuple[int, ...]
    fields: Mapping[str, Field]
    warn: bool  # of faulty channels, at once; the command line does so in its summary
    shortcut: Shortcut = False

    def needs(self, region: Region) -> Region:
        """A tile, and its halo of training cells."""
        halo, tile = self.training + self.guard if self.training else 0, region["range"]
        wide = slice(max(tile.start - halo, 0), min(tile.stop + halo, self.cells))
        return region | {"range": wide, "tile": tile}

    def __call__(self, region: Region, inputs: Arrays, state: Arrays) -> Piece:
        (scans, wide), tile = (self.needs(region)[dim] for dim in ("scan", "range")), region["range"]
        block = Block(
            inputs["samples"].reshape(
                scans.stop - scans.start, wide.stop - wide.start, -1, self.estimator.model.channels
            ),
            self.training,
            self.guard,
            slice(tile.start - wide.start, tile.stop - wide.start),
            of_cells(self.steering, wide),
            tuple(edge - scans.start for edge in self.edges),
            self.shortcut,
        )
        before = state.get("filter", inputs.get("previous"))
        if before is not None:
            state = state | {"filter": before.reshape(tile.stop - tile.start, -1)}
        length = region["scan"].stop - scans.start
        arrays, state = self.estimate(block, length, state)
        block = replace(block, samples=block.samples[:length])
        counts = tally(self.estimator, block, arrays)
        for fault in faults_in(counts) if self.warn else ():
            warnings.warn(fault, DataWarning, stacklevel=1)

        arrays |= {"samples": block.samples[:, block.tested], "filter_state": state["filter"]}
        return Piece({name: self._stored(name, arrays[name], region) for name in self.fields}, state, counts)

    def estimate(self, block: Block, scans: int, state: Arrays) -> tuple[Arrays, Arrays]:
        """The variables of the block's first ``scans`` scans, and the state after those."""
        arrays, after = self.estimator.filter_block(block, state.get("filter"), icm="icm" in self.fields)
        return arrays, {"filter": after}

    def _stored(self, name: str, values: np.ndarray, region: Region) -> np.ndarray:
        """In the field's dims and precision."""
        field = self.fields[name]
        cut = [region[dim].stop - region[dim].start for dim in field.dims if dim in region]
        tail = values.shape[1 if name == "filter_state" else 2 :]
        if len(cut) + len(tail) > len(field.dims):  # the cube has no snapshot axis
            tail = tail[1:]
        values = values.reshape(*cut, *tail)
        if values.dtype == field.dtype:
            return values
        if field.dtype.kind in "fc" and np.finfo(field.dtype).bits == 32:
            _require_single_range(name, values)
        with np.errstate(over="ignore"):
            return values.astype(field.dtype)


def _require_single_range(name: str, values: np.ndarray) -> None:
    """Single precision would turn powers that it cannot hold into 0 or inf, in silence."""
    if not name.endswith(("icm", "steering_gain", "inverse_band")):
        return
    powers = np.diagonal(values, axis1=-2, axis2=-1).real if name.endswith("icm") else values
    powers = values[..., 0].real if name.endswith("inverse_band") else powers
    limits = np.finfo(np.float32)
    if ((powers > limits.max) | (powers < limits.tiny)).any():
        raise InputError(
            f"{name} is beyond the range of single precision. Rescale the samples, or store in double."
        )
