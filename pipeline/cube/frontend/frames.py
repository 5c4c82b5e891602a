"""From a passive recording to frequency bins: --stft and --band."""

from dataclasses import replace
from math import isfinite
from typing import Any

import numpy as np
import xarray as xr

from mciwm import InputError
from pipeline.cube import bins, folding, notation, stated
from pipeline.cube.frontend import pulses
from pipeline.cube.frontend.ranging import rate_along
from pipeline.cube.frontend.transforms import Frames
from pipeline.cube.labelled import Labelled
from pipeline.cube.selection import POSITION
from pipeline.cube.settings import Reading
from pipeline.cube.variables import finished

FEWEST_SNAPSHOTS = 8  # frames to a scan, by default


def make_bins(array: Labelled, reading: Reading) -> Labelled:
    """Give the dims (*kept, pulse, channel, range), in which a pulse is a frame."""
    if not reading.stft:
        return array
    from mciwm.signals.compression import Spectrum, frame_overlap

    array, rate = _as_stream(array, reading)
    length, name = reading.stft, reading.taper or "hann"
    samples, hop = array.sizes["pulse"], length if name.lower() == "none" else length // 2
    snapshots = snapshots_of(array, reading) or 1
    if (scans := ((samples - length) // hop + 1) // snapshots) < 1:
        raise InputError(
            f"a scan of {snapshots} frames of {length:,} samples needs more than the {samples:,} that "
            f"'{array.name}' has. Lower --stft or --snapshots."
        )
    numbers, hertz = _band(array, reading, rate)
    window = pulses.taper(name, length, periodic=True)
    real = array.data.dtype.kind != "c"
    spectrum = Spectrum(window * np.sqrt((1 + real) / rate / np.sum(window**2)), numbers)

    overlap = bins.Overlap(*(round(each, 2) for each in frame_overlap(window, hop)))
    # Folding gives a scan the coordinates of its first frame.
    middles = (np.arange(scans) * snapshots + (snapshots - 1) / 2) * hop + length / 2
    time = _times(array, middles, rate).isel(pulse=np.arange(scans).repeat(snapshots))
    coords = {n: c for n, c in array.coords.items() if "pulse" not in c.dims} | {
        "time": time,
        "range": xr.Variable("range", numbers, {"long_name": "frequency bin"}),
        "frequency": xr.Variable(
            "range", hertz, {"long_name": "frequency", "units": "Hz", **overlap._asdict()}
        ),
    }
    if snapshots > 1:
        offsets = (np.arange(snapshots) - (snapshots - 1) / 2) * hop / rate
        coords["snapshot"] = xr.Variable("snapshot", offsets, bins.OFFSET)
    attrs = stated.restated(array.attrs, prf=None, carrier=None)
    if str(attrs.get("units", "1")) not in ("", "1"):
        attrs["units"] = f"{attrs['units']}/√Hz"
    left = samples - (scans * snapshots - 1) * hop - length
    array = replace(
        array,
        data=Frames(array.data, spectrum, hop, scans * snapshots),
        dims=(*array.dims, "range"),
        coords=coords,
        attrs=attrs,
        measured={**array.measured, "pulse_reach": spectrum.reach()},
    )
    return array.noted(
        f"frames: {length:,} samples every {hop:,}, with the taper {name}; a scan lasts "
        f"{snapshots * hop / rate:.3g} s" + f", and the last {left / rate:.2g} s fill none" * bool(left)
    ).noted(
        f"range: {len(hertz):,} bins of {rate / length:.4g} Hz, from {hertz[0]:,.8g} to {hertz[-1]:,.8g} Hz"
    )


def snapshots_of(array: Labelled, reading: Reading) -> int | None:
    """The vectors to a scan."""
    return reading.snapshots or (reading.stft and max(array.sizes["channel"], FEWEST_SNAPSHOTS))


def _as_stream(array: Labelled, reading: Reading) -> tuple[Labelled, float]:
    """The array with the dims (*kept, pulse, channel), and its sample rate."""
    timed = [dim for dim in ("pulse", "scan", "range", "snapshot") if dim in array.dims]
    long = [dim for dim in timed if array.sizes[dim] > 1]
    kept = folding.kept_axes(array)
    if len(long) != 1 or (kept and "channel" not in array.dims):
        raise InputError(
            f"--stft needs one axis of time and one of channels, and '{array.name}' is {array.outline}. "
            "Name them, as in --dims pulse,channel. An axis of any other name is kept."
        )
    names = {long[0], array.roles.get(long[0], "").lower()} - {"range"}
    for name, terms in notation.parse_select(reading.select).items():
        if name.lower() in names and (len(terms) > 1 or getattr(terms[0], "step", None) not in (None, 1)):
            raise InputError(f"--stft needs consecutive samples. Give --select {name}= one stretch, A:B.")
    said = stated.quantities(array.attrs)
    if not (rate := said.get("sample_rate") or rate_along(array, long[0])):
        raise InputError("--stft needs the sample rate, which the input does not state. Give --sample-rate.")
    for dim in set(timed) - set(long):
        array = array.take(dim, 0)
    taken = {*array.dims, *array.coords} & {"time", "frequency"}
    array = replace(array, coords={n: c for n, c in array.coords.items() if c.dims or n not in timed})
    array = array.rename({long[0]: "pulse"} | {name: f"source_{name}" for name in taken})
    return array.transpose([*folding.kept_axes(array), "pulse", "channel"]), rate


def _band(array: Labelled, reading: Reading, rate: float) -> tuple[np.ndarray, np.ndarray]:
    """The bins' numbers and frequencies. Those of real samples at 0 and half the rate have no phase."""
    length = reading.stft or 0
    if array.data.dtype.kind == "c":
        numbers, centre = np.arange(length) - length // 2, stated.quantities(array.attrs).get("carrier", 0)
    elif reading.carrier is not None:
        raise InputError("with --stft, each bin of real samples has its own frequency. Leave out --carrier.")
    else:
        numbers, centre = np.arange(1, (length + 1) // 2), 0
    hertz, (low, high) = centre + numbers * rate / length, limits(reading.band)
    slack = 1e-6 * rate / length
    wanted = (hertz >= low - slack) & (hertz <= high + slack)
    beyond = reading.band is not None and (
        high > centre + rate / 2 + slack or low < hertz[0] - 1.01 * rate / length
    )
    if beyond or not wanted.any():
        raise InputError(
            f"--band {low:g}:{high:g} {'reaches beyond the recording' if beyond else 'holds no bin'}: the "
            f"bins run from {hertz[0]:,.8g} to {hertz[-1]:,.8g} Hz, {rate / length:.4g} Hz apart. "
            "Give a band in Hz among those, or change --stft or --sample-rate."
        )
    return numbers[wanted], hertz[wanted]


def limits(band: Any) -> tuple[float, float]:
    """
    >>> limits("100:600"), limits((1e3, 2e3))
    ((100.0, 600.0), (1000.0, 2000.0))
    """
    if band is None:
        return -np.inf, np.inf
    try:
        low, high = map(float, band.split(":") if isinstance(band, str) else band)
    except (TypeError, ValueError):
        low = high = np.nan
    if not (isfinite(low + high) and low <= high):
        raise InputError(f"cannot understand --band {band}. Give LOW:HIGH in Hz, as in 100:600.")
    return low, high


def _times(array: Labelled, positions: np.ndarray, rate: float) -> xr.Variable:
    """Of these positions among the samples: by the input's own clock, or else from its start."""
    attrs, seconds = {"long_name": "time", "units": "s"}, positions / rate
    if (clock := array.coords.get("pulse")) is None:
        return xr.Variable("pulse", seconds, attrs)
    if clock.attrs.get("long_name") == POSITION:
        return xr.Variable("pulse", seconds + clock[0].values / rate, attrs)
    whole = positions.astype(int)
    clock, rest = finished(clock[whole]), (positions - whole) / rate
    if clock.dtype.kind in "mM":
        return xr.Variable("pulse", clock.values + (rest * 1e9).astype("m8[ns]"), {"long_name": "time"})
    if unit := stated.unit_of_time(clock):
        seconds = clock.values.astype(float) * unit + rest
    return xr.Variable("pulse", seconds, attrs)
