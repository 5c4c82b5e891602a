"""Pictures of the clutter: its amplitudes, and its power and Doppler along range."""

import math

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from mciwm import InputError
from pipeline.cube.steering import is_bank
from pipeline.plot import views
from pipeline.plot.axes import BLUE, PALETTE, RED, Scale, key, prepare
from pipeline.plot.statistics import (
    FEWEST_VECTORS,
    Amplitudes,
    Profile,
    measure_amplitudes,
    measure_profile,
    pulses_in,
)


def amplitudes(result: xr.Dataset, ax: Axes | None = None) -> Axes:
    """The share of the samples above each amplitude, with a fitted K distribution and Rayleigh's."""
    if (found := measure_amplitudes(result)) is None:
        raise InputError(f"a distribution needs {FEWEST_VECTORS} vectors of samples. Give it more scans.")
    return draw_amplitudes(found, ax)


def power_profile(result: xr.Dataset, ax: Axes | None = None) -> Axes:
    """The mean power per channel along range; for a single cell, along the scans."""
    return draw_power(result, measure_profile(result), ax)


def doppler_profile(result: xr.Dataset, ax: Axes | None = None) -> Axes:
    """The Doppler spectrum's centroid and width along range; for a single cell, along the scans."""
    if pulses_in(result) == 1:
        raise InputError("a Doppler needs vectors of several complex pulses. Give --fold, or --analytic.")
    return draw_doppler(result, measure_profile(result), ax)


def draw_amplitudes(found: Amplitudes, ax: Axes | None = None) -> Axes:
    """The picture of ``amplitudes``, for a measurement that has been made."""
    ax = prepare(ax, "Distribution of the amplitude")
    ax.plot(found.levels, found.shares, ".", color=BLUE, markersize=5, label="samples")
    if math.isfinite(found.shape):
        ax.plot(found.levels, found.law(found.shape), color=RED, label=f"K, ν = {found.shape:.2g}")
    gaussian = "Gaussian" if found.real else "Rayleigh"
    ax.plot(found.levels, found.law(math.inf), "--", color="grey", label=gaussian)
    last = np.max(found.levels[np.isfinite(found.shares)], initial=10)
    ax.set(yscale="log", xlim=(found.levels[0], last + 2), ylim=(3 / found.samples, 1.5))
    ax.set(xlabel="amplitude (dB over the local RMS)", ylabel="share above")
    return key(ax)


def draw_power(result: xr.Dataset, profile: Profile, ax: Axes | None = None) -> Axes:
    """The picture of ``power_profile``, for a measurement that has been made."""
    scale = Scale.of(result, profile.along)
    ax = prepare(ax, f"Power along {views.name_of(result, profile.along)}", scale)
    places = scale.centres(len(profile.mean_db))
    if not np.allclose(profile.mean_db, profile.usual_db, equal_nan=True):
        ax.plot(places, profile.usual_db, color=PALETTE[1], linewidth=1.2, label="usual")
    ax.plot(places, profile.mean_db, ".-", color=BLUE, linewidth=1, markersize=2, label="mean")
    ax.set_ylabel(views.level(result))
    return key(ax)


def draw_doppler(result: xr.Dataset, profile: Profile, ax: Axes | None = None) -> Axes:
    """The picture of ``doppler_profile``, for a measurement that has been made."""
    scale, (factor, unit) = Scale.of(result, profile.along), doppler_unit(result)
    ax = prepare(ax, f"{doppler_name(result)} along {profile.along}", scale)
    places = scale.centres(len(profile.centroid))
    ax.plot(places, factor * profile.centroid, ".", color=BLUE, markersize=4, label="centroid")
    ax.plot(places, abs(factor) * profile.width, ".", color=RED, markersize=4, label="width, σ")
    ax.update_datalim([(places[0], 0)])
    unit.label_on(ax.yaxis)
    ax.grid(axis="y", linewidth=0.4)
    return key(ax)


def doppler_name(result: xr.Dataset) -> str:
    """Tones without a label may run across elements, and are then no Doppler."""
    unlabelled = is_bank(result["steering_vector"]) and "doppler" not in result.coords
    return "Steering frequency" if unlabelled else "Doppler"


def doppler_unit(result: xr.Dataset) -> tuple[float, Scale]:
    """What a cycle a pulse comes to in the unit of the other pictures, and a scale with their label."""
    name = "pulse_cycles" if "pulse_cycles" in result.coords else "steering"
    cycles = result[name]
    if "doppler" in result.coords and cycles.any():
        far = np.abs(cycles.values).argmax()
        doppler = result["doppler"]
        return float(doppler[far] / cycles[far]), Scale.along(doppler.values, doppler)
    if "units" in cycles.attrs:
        return 1.0, Scale.along(cycles.values, cycles)
    return 1.0, Scale("Doppler (cycles per pulse)", 1)
