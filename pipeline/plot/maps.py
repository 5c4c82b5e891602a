"""Pictures over range, Doppler and angle, for results and detections whose steering vectors bear labels."""

from typing import NamedTuple

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from mciwm import InputError
from pipeline.cube.bins import are_cells_of
from pipeline.geometry import grid
from pipeline.plot import views
from pipeline.plot.axes import RED, Scale, field, plain
from pipeline.plot.pooling import BINS, pool, take

MARGIN = "dB over the threshold"
_NEEDS = {"doppler": "--prf or --dopplers", "angle": "--angles", "range": "several range cells"}


class Map(NamedTuple):
    """Values over range and the axes of the bank, with a scale for each."""

    values: np.ndarray
    scales: dict[str, Scale]


def has(dataset: xr.Dataset, *names: str) -> bool:
    """Whether the dataset runs over all of these: range, doppler or angle."""
    ranged = dataset.sizes["range"] > 1 and not are_cells_of(dataset)
    return set(names) <= {*grid.axes(dataset), *["range"] * ranged}


def range_doppler(dataset: xr.Dataset, ax: Axes | None = None) -> Axes:
    """The estimated SINR over range and Doppler, at its peak over the scans and the angles.

    For the output of ``detect`` it is the statistic over its threshold, with the strongest alarm ringed.
    """
    return _draw(dataset, ax, "Range and Doppler", "range", "doppler")


def range_angle(dataset: xr.Dataset, ax: Axes | None = None) -> Axes:
    """As ``range_doppler``, over range and angle."""
    return _draw(dataset, ax, "Range and angle", "range", "angle")


def angle_doppler(dataset: xr.Dataset, ax: Axes | None = None) -> Axes:
    """The Capon spectrum 1 / vᴴM⁻¹v over angle and Doppler, as a mean in dB over the scans and range.

    For the output of ``detect`` it is as ``range_doppler``.
    """
    if "statistic" in dataset:
        return _draw(dataset, ax, "Angle and Doppler", "angle", "doppler")
    _require(dataset, "angle", "doppler")
    spectrum = spread(dataset, views.capon_spectrum(dataset, None))
    x, y = spectrum.scales["angle"], spectrum.scales["doppler"]
    return field(ax, "Interference over angle and Doppler", spectrum.values[0].T, x, y, views.level(dataset))


def spread(dataset: xr.Dataset, values: np.ndarray) -> Map:
    """Lay values (bin of range, steering) out along the axes of the bank."""
    axes = grid.axes(dataset)
    scales = {name: Scale.along(axis.values, dataset[axis.label]) for name, axis in axes.items()}
    return Map(values[:, grid.table(axes)], {"range": Scale.of(dataset, "range"), **scales})


def _require(dataset: xr.Dataset, *names: str) -> None:
    for name in names:
        if not has(dataset, name):
            raise InputError(f"this picture runs over {name}, and so needs {_NEEDS[name]}.")


def _draw(dataset: xr.Dataset, ax: Axes | None, title: str, x: str, y: str) -> Axes:
    _require(dataset, x, y)
    tested = "statistic" in dataset
    found = spread(dataset, views.decibels((_margin if tested else _sinr)(dataset)))
    order = [list(found.scales).index(name) for name in (x, y)]
    plane = np.moveaxis(found.values, order, (0, 1))
    plane = np.fmax.reduce(plane.reshape(*plane.shape[:2], -1), axis=-1)
    top = np.fmax.reduce(plane, axis=None, initial=1 if tested else 10)
    limits = (-5 if tested else 0, top)
    title = f"{title}: {'detections' if tested else 'SINR'}"
    ax = field(ax, title, plane, found.scales[x], found.scales[y], MARGIN if tested else "dB", limits=limits)
    if tested and (plane > 0).any():
        _ring_strongest(ax, dataset, found, (x, y))
    return ax


def _ring_strongest(ax: Axes, hits: xr.Dataset, found: Map, shown: tuple[str, str]) -> None:
    peak = dict(
        zip(found.scales, np.unravel_index(np.nanargmax(found.values), found.values.shape), strict=True)
    )
    bins = dict(zip(found.scales, found.values.shape, strict=True))
    centre = {name: scale.centres(bins[name])[peak[name]] for name, scale in found.scales.items()}
    ax.scatter(centre[shown[0]], centre[shown[1]], s=260, facecolors="none", edgecolors=RED, linewidths=1.8)
    axes = grid.axes(hits)
    vector = hits["steering_vector"].isel(steering=grid.table(axes)[tuple(peak[name] for name in axes)])
    words = [
        f"{float(vector[name]):.4g} {plain(vector[name].attrs.get('units', ''))}"
        for name in ("doppler", "velocity", "angle")
        if name in vector.coords and np.isfinite(vector[name])
    ]
    if "units" in hits["range"].attrs and found.scales["range"].ticks is None:
        words.insert(
            0, f"{centre['range']:,.{0 if centre['range'] > 1000 else 2}f} {plain(hits['range'].units, 8)}"
        )
    ax.set_title("strongest: " + ", ".join(words) if words else "", loc="right", fontsize="small", color=RED)


def _by_range(values: np.ndarray) -> np.ndarray:
    return np.fmax.reduce(views.by_snapshot(values), axis=2)


def _sinr(result: xr.Dataset) -> np.ndarray:
    variables = take(result, "matched_output", "steering_gain")
    return pool(variables, lambda matched, gain: _by_range(np.abs(matched)) ** 2 / gain, limits=(1, BINS[0]))[
        0
    ]


def _margin(hits: xr.Dataset) -> np.ndarray:
    statistic, threshold = variables = take(hits, "statistic", "threshold")
    added = tuple(slice(None) if dim in threshold.dims else None for dim in statistic.dims)
    return pool(variables, lambda a, b: _by_range(a / b[added]), limits=(1, BINS[0]))[0]
