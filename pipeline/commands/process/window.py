"""The training window: its cells, its guard, and what its samples are worth."""

import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from math import ceil, inf, prod

import dask
import numpy as np
import xarray as xr

from mciwm import DataWarning, InputError
from mciwm.options import AUTO
from mciwm.signals import correlation
from pipeline.commands.process import continuation
from pipeline.commands.process.settings import Settings
from pipeline.cube import bins
from pipeline.cube.excerpt import scattered
from pipeline.schema import settings_of

GUARD = 2  # of independent cells
# The sample that correlation is measured on: so many patches, each of so many vectors and channels.
PATCHES, VECTORS, CHANNELS = 8, 1024, 16
LONGEST_RUN = 256
ENOUGH = 8  # range cells, for --auto to train on neighbours


@dataclass(frozen=True)
class Window:
    training: int  # cells; 0 for the cell's own samples
    guard: int
    oversampling: float
    basis: str = ""  # how that was found, if it was not given


def choose(cube: xr.DataArray, settings: Settings, previous: xr.Dataset | None) -> Window:
    """Fill in what the settings leave open: from the earlier result if there is one, and else the cube."""
    training, guard, factor = settings.training, settings.guard, settings.oversampling
    alone = (
        cube.sizes["range"] < ENOUGH if settings.auto else "snapshot" in cube.dims or cube.sizes["range"] == 1
    )
    if training is None and (alone or bins.are_cells_of(cube)):
        training = 0
    earlier = {} if previous is None else settings_of(previous.attrs)
    guard = earlier.get("guard") if guard is None else guard
    if earlier and factor == AUTO:
        factor = reach = float(earlier["oversampling"])
        basis = continuation.BASIS
    elif factor == AUTO and bins.are_cells_of(cube):
        frames, reach = bins.overlap(cube)
        factor, basis = reach if training else frames, "from the taper and the overlap of the frames"
    elif factor == AUTO:
        factor, reach, basis = measured_oversampling(cube, training)
    else:
        reach, basis = factor, ""
    usual = max(_usual_guard(reach), cube.encoding.get("reading", {}).get("pulse_reach", 0))
    if bins.are_cells_of(cube):  # as few as the taper allows, since the nearest have the most like wavelength
        usual = cube.encoding.get("reading", {}).get("pulse_reach", usual)
    if training is None and settings.auto:  # as many as the range axis has room for, with no complaint
        room = cube.sizes["range"] - 1 - 2 * _fitted(cube.sizes["range"], 1, guard, usual, quiet=True)[1]
        training = max(min(cells_worth(cube, 2 * cube.sizes["channel"], factor), room), 1)
    elif training is None:
        training = ceil(round(2 * cube.sizes["channel"] * factor, 6))
    if training and settings.guard is not None and settings.guard < round(reach) > 1:
        _warn(
            f"a guard of {guard} is too small for cells that are {reach:g} times oversampled: the tested "
            f"sample leaks into its own estimate, and targets are lost. Give {usual}, or none."
        )
    as_before = bool(earlier.get("auto")) and training == earlier["training"]
    fitted = _fitted(cube.sizes["range"], training, guard, usual if training else GUARD, quiet=as_before)
    return Window(*fitted, float(factor), basis)


def cells_worth(cube: xr.DataArray, snapshots: int, oversampling: float) -> int:
    """The cells that hold so many independent snapshots; at least two on each side."""
    return max(ceil(round(snapshots * oversampling / cube.sizes.get("snapshot", 1), 6)), 4)


def measured_oversampling(cube: xr.DataArray, training: int | None) -> tuple[float, float, str]:
    """F in the window, F along the whole range axis, and the evidence in words."""
    runs = {"range": inf if training is None else training / 2, "snapshot": cube.sizes.get("snapshot", 1)}
    found = {dim: correlation.measure(_patches(cube, dim)) for dim in runs if runs[dim] > (dim == "snapshot")}
    words = [
        f"{'cells' if dim == 'range' else 'snapshots'} correlate by "
        + ", ".join(f"{rho:.2f}" for rho in np.sqrt(each.squares[:3].clip(0)))
        for dim, each in found.items()
        if len(each.squares)
    ]
    basis = f"after whitening, neighbouring {' and '.join(words)}" if words else "there is nothing to measure"
    factor = round(prod(each.factor(runs[dim]) for dim, each in found.items()), 1)
    return factor, found["range"].factor() if "range" in found else 1, basis


def _patches(cube: xr.DataArray, dim: str) -> Iterator[np.ndarray]:
    """Patches (row, position along ``dim``, channel), at places that follow from the cube's shape alone."""
    lengths, room = {dim: min(cube.sizes[dim], LONGEST_RUN), "channel": CHANNELS}, VECTORS
    for name in map(str, (dim, "scan", *cube.dims[:-1])):
        if name not in lengths:
            lengths[name] = min(cube.sizes[name], room) if name in ("scan", "range", "snapshot") else 1
        room = max(VECTORS // prod(size for each, size in lengths.items() if each != "channel"), 1)
    grid = [max(size // lengths[str(name)], 1) for name, size in cube.sizes.items()][:-1]
    # Threads would gain nothing on so little, but only a cluster can reach the data that it holds.
    on_cluster = dask.config.get("scheduler", None) == "dask.distributed"
    for place in scattered(grid, PATCHES):
        box = {
            name: slice(i * lengths[name], (i + 1) * lengths[name])
            for name, i in zip(map(str, cube.dims), (*place, 0), strict=True)
        }
        part = cube.variable.isel(box).compute(**{} if on_cluster else {"scheduler": "synchronous"})
        values = np.moveaxis(part.values, cube.get_axis_num(dim), -2)
        yield values.reshape(-1, *values.shape[-2:])


def _usual_guard(oversampling: float) -> int:
    """The first training cell lies as many independent cells away as it would without oversampling."""
    return round((GUARD + 1) * oversampling) - 1


def _fitted(cells: int, training: int, given: int | None, usual: int, quiet: bool = False) -> tuple[int, int]:
    """The cells and the guard that a range axis has room for."""
    guard = given
    if guard is None:  # the default gives way, so that every cell has neighbours to train on
        guard = min(usual, max(GUARD, cells // 6), cells // 2 - 1) if training and cells > 1 else usual
    most, least = cells - 1 - guard, cells - 1 - 2 * guard  # at an end of the axis, and in its middle
    if training and least < 1:
        raise InputError(
            f"of {cells} range cells, some have no neighbour outside a guard of {guard}. "
            "Lower the guard, or set training to 0 to use each cell's own samples."
        )
    remarks = []
    if training > max(least, 0):
        found = f"{least} to {min(most, training)}" if least < most else least
        remarks.append(f"its {cells} cells leave {found} training cells each, not {training}")
    if given is None and guard < usual:
        remarks.append(f"the guard is {guard}, not {usual}")
    if remarks and not quiet:
        _warn(f"the range axis is short: {', and '.join(remarks)}.")
    return int(min(training, max(most, 0))), int(guard)


def _warn(message: str) -> None:
    warnings.warn(message, DataWarning, stacklevel=5)
