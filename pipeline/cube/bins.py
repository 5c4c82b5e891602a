"""Cubes whose cells are the frequency bins of --stft, and the results that are made of them.

They are known by their coordinate ``frequency``, which carries what the transform implies.
"""

from typing import NamedTuple

import numpy as np
import xarray as xr

OFFSET = {"long_name": "time from the middle of the scan", "units": "s"}


class Overlap(NamedTuple):
    """How many training samples are worth one independent one."""

    frames_oversampling: float  # among one bin's frames
    bins_oversampling: float  # among the frames of a run of bins


def frequencies(data: xr.DataArray | xr.Dataset) -> np.ndarray | None:
    """Of the cells, in Hz. None if the cells are no bins."""
    label = data.coords.get("frequency")
    ours = label is not None and label.dims == ("range",) and Overlap._fields[0] in label.attrs
    return data["frequency"].values if ours else None


def are_cells_of(data: xr.DataArray | xr.Dataset) -> bool:
    return frequencies(data) is not None


def overlap(data: xr.DataArray | xr.Dataset) -> Overlap:
    return Overlap(*(float(data["frequency"].attrs[name]) for name in Overlap._fields))


def frame_times(data: xr.Dataset) -> xr.Variable:
    """The middle of each frame, over scan and snapshot."""
    time = data["time"].variable.to_base_variable()
    if "snapshot" not in data.coords:
        return time
    offset = data["snapshot"].variable.to_base_variable()
    return time + (offset * 1e9).astype("m8[ns]") if time.dtype.kind in "mM" else (time + offset).round(9)
