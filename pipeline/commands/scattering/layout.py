"""Where the dwells and the gates lie in a recording."""

import warnings
from dataclasses import dataclass

import numpy as np
import xarray as xr

from mciwm import DataWarning, InputError
from mciwm.scattering import Model
from pipeline.cube.axes import role_of
from pipeline.engine.job import Region


@dataclass(frozen=True)
class Layout:
    """The cut of samples with the dims (*kept, [burst], pulse, range)."""

    model: Model
    kept: tuple[str, ...]
    burst: str | None  # an axis of scans or frames. Dwells run on along it, but never straddle two.
    per_burst: int
    dwells: int
    cells: int

    @property
    def dims(self) -> tuple[str, ...]:
        return (*self.kept, *([self.burst] if self.burst else []), "pulse", "range")

    @property
    def gates(self) -> int:
        return -(-self.cells // self.model.gate)

    def first_sample(self, gate: int) -> int:
        """A gate's samples lie half a waveform beyond its cells, where their echoes are centred.

        The last gate leans inward, so that it is as full as the others.
        """
        delay = (np.size(self.model.waveform) - 1) // 2
        return min(gate * self.model.gate + delay, self.cells - self.model.gate)

    def first_scatterer(self, gate: int) -> int:
        """The range cell of a gate's first scatterer. A cell is the sample at which its echo begins."""
        return self.first_sample(gate) - np.size(self.model.waveform) + 1

    def starts(self, dwells: slice) -> tuple[np.ndarray, np.ndarray]:
        """The burst of each of these dwells, and its first pulse there."""
        burst, place = np.divmod(np.arange(dwells.start, dwells.stop), self.per_burst)
        return burst, place * self.model.pulses

    def needs(self, region: Region) -> Region:
        """The samples that a block of one gate reads."""
        burst, pulse = self.starts(region["dwell"])
        first = self.first_sample(region["range"].start // self.model.gate)
        return {
            **{dim: region[dim] for dim in self.kept},
            **({self.burst: slice(int(burst[0]), int(burst[-1]) + 1)} if self.burst else {}),
            "pulse": slice(int(pulse.min()), int(pulse.max()) + self.model.pulses),
            "range": slice(first, first + self.model.gate),
        }

    def cut(self, samples: np.ndarray, dwells: slice) -> np.ndarray:
        """The dwells Y, (dwell, gate, pulses), out of what ``needs`` asked for."""
        burst, pulse = self.starts(dwells)
        bursts = samples.reshape(-1, *samples.shape[-2:])
        pulses = (pulse - pulse.min())[:, None] + np.arange(self.model.pulses)
        return bursts[(burst - burst[0])[:, None], pulses].mT


def lay_out(samples: xr.DataArray, model: Model) -> Layout:
    """Cut (*others, pulse, range) into whole dwells."""
    others = [str(dim) for dim in samples.dims[:-2]]
    burst = next((dim for dim in others if role_of(dim.removeprefix("source_")) == "scan"), None)
    where = f" in each {burst.removeprefix('source_')}" if burst else ""
    pulses = samples.sizes["pulse"]
    per_burst, leftover = divmod(pulses, model.pulses)
    if not per_burst:
        raise InputError(
            f"the input has {pulses} pulses{where}, fewer than one dwell of {model.pulses}. "
            f"Give --pulses {pulses - 1 + pulses % 2} or less, or check --dims."
        )
    if leftover:
        warnings.warn(
            f"the last {leftover} of {pulses} pulses{where} do not fill a dwell of {model.pulses}, "
            "and are left out.",
            DataWarning,
            stacklevel=2,
        )
    kept = tuple(dim for dim in others if dim != burst)
    dwells = per_burst * (samples.sizes[burst] if burst else 1)
    return Layout(model, kept, burst, per_burst, dwells, samples.sizes["range"])
