"""The pictures that a passive sonar's operator reads, for results of --stft."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from mciwm import InputError
from pipeline.cube import bins
from pipeline.geometry import grid
from pipeline.plot import maps, spectra, views
from pipeline.plot.axes import Scale, field
from pipeline.plot.pooling import BINS, average, pool, take

AROUND, MOST_VALUES = 11, 2**23  # the bins that a tone is compared with; and of a picture, in memory


def has(result: xr.Dataset) -> bool:
    """Whether the result runs over frequency and bearing."""
    return bins.are_cells_of(result) and "angle" in grid.axes(result)


def bearing_time(result: xr.Dataset, ax: Axes | None = None, *, conventional: bool = False) -> Axes:
    """The bearing-time record: the Capon power as a mean in dB over the band, above each scan's median.

    With ``conventional`` it is the power of the plain beams, from the scan's own frames.
    """
    _require(result)
    found = maps.spread(result, record(result, conventional))
    above = found.values - np.median(found.values, axis=1, keepdims=True)
    limits = 0, np.percentile(above[np.isfinite(above)], 99.9) if np.isfinite(above).any() else 1
    title = f"Bearing and time: {'conventional' if conventional else 'adaptive'}"
    scales = found.scales["angle"], Scale.of(result, "scan")
    return field(ax, title, above.T, *scales, "dB over the median", limits=limits)


def both_records(result: xr.Dataset, ax: Axes) -> None:
    """The adaptive record beside the conventional one, in the place of ``ax``."""
    ax.set_axis_off()
    bearing_time(result, ax.inset_axes((-0.04, 0, 0.46, 1)))
    bearing_time(result, ax.inset_axes((0.66, 0, 0.46, 1)), conventional=True)


def record(result: xr.Dataset, conventional: bool = False) -> np.ndarray:
    """The mean over the band of the power in dB, (bin of time, steering)."""
    if not conventional:
        return views.capon_spectrum(result, "scan")

    def log_power(z: np.ndarray, vectors: np.ndarray) -> np.ndarray:
        return np.log(spectra.beams(z, vectors))

    return (
        views.DB_PER_NAT * average(take(result, "samples", "steering_vector"), log_power, (BINS[0], 1))[:, 0]
    )


def frequency_time(result: xr.Dataset, ax: Axes | None = None) -> Axes:
    """Tones over frequency and time: the Capon power over that of the bins around, at its peak in bearing.

    Where a bin's estimate is made of its neighbours, it is the power of the bin's own plain beams.
    """
    from scipy.ndimage import median_filter

    if not bins.are_cells_of(result):
        raise InputError("this picture runs over frequency, and so needs --stft.")
    rows = max(min(BINS[1], MOST_VALUES // BINS[0] // result.sizes["steering"]), 1)
    if spectra.borrows(result):
        pooled = pool(take(result, "samples", "steering_vector"), spectra.beams, limits=(rows, BINS[0]))
    else:
        pooled = pool(take(result, "steering_gain"), np.reciprocal, limits=(rows, BINS[0]))
    power = views.decibels(pooled)
    above = (power - median_filter(np.nan_to_num(power), (1, AROUND, 1), mode="mirror")).max(-1)
    scales = Scale.of(result, "range"), Scale.of(result, "scan")
    limits = 0, np.fmax.reduce(above, axis=None, initial=6)
    return field(ax, "Frequency and time", above.T, *scales, "dB over the bins around", limits=limits)


def frequency_bearing(result: xr.Dataset, ax: Axes | None = None) -> Axes:
    """The Capon power over frequency and bearing, from each bin's own frames."""
    _require(result)
    found = maps.spread(result, spectra.along_range(result))
    scales = found.scales["range"], found.scales["angle"]
    return field(ax, "Frequency and bearing", found.values, *scales, views.level(result))


def _require(result: xr.Dataset) -> None:
    if not has(result):
        raise InputError(
            "this picture runs over bearing, and so needs --stft, with --spacing or --positions."
        )
