"""From fast time to range: --compress, and the coordinate in metres."""

import hashlib
import warnings
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from mciwm import DataWarning, InputError
from pipeline.cube import stated
from pipeline.cube.axes import lacking
from pipeline.cube.frontend import pulses
from pipeline.cube.frontend.pulses import Dechirped, Sweep
from pipeline.cube.frontend.transforms import Bins, Compressed
from pipeline.cube.labelled import Labelled, deferred
from pipeline.cube.selection import POSITION
from pipeline.cube.settings import Reading
from pipeline.cube.variables import finished
from pipeline.readers.archive import ELAPSED
from pipeline.readers.lazy import Held, Mapped, Ramp

if TYPE_CHECKING:
    from mciwm.signals.compression import MatchedFilter

TIMES_READ = 2**14  # of a coordinate, to find its rate
CIRCULAR = "circular_bins"  # an attribute of FMCW cells: the length of a complex FFT, or 0 for a real one
CELL_LENGTH = "cell_length"  # an attribute, in metres, of cells whose range is not known
SLOWEST_RADAR = 2e5  # samples a second. Below it, a recording of unknown carrier may well be a sonar's.


def note_sensor(array: Labelled, reading: Reading) -> Labelled:
    """What the user says of the sensor replaces what the file says."""
    names = ("sample_rate", "first_delay", "carrier", "wave_speed")
    given = {name: value for name in names if (value := getattr(reading, name)) is not None}
    if (rate := reading.sample_rate) and "pulse" in array.dims and array.sizes.get("range", 1) == 1:
        array, given = _timed(array, rate), given | {"prf": rate}
    return replace(array, attrs=stated.restated(array.attrs, **given)) if given else array


def _timed(array: Labelled, rate: float) -> Labelled:
    """A stream's coordinate in seconds, if it counted samples or rested on the file's rate."""
    old = array.coords.get(
        "pulse", xr.Variable("pulse", deferred(Ramp(array.sizes["pulse"])), {"long_name": POSITION})
    )
    scales = {POSITION: 1.0, ELAPSED["long_name"]: stated.quantities(array.attrs).get("prf")}
    if not (scale := scales.get(old.attrs.get("long_name", ""))):
        return array
    times = deferred(Mapped(partial(np.multiply, scale / rate), float, Held(old)))
    return replace(array, coords={**array.coords, "pulse": xr.Variable("pulse", times, ELAPSED)})


def make_cells(array: Labelled, reading: Reading) -> Labelled:
    if reading.compress is None and reading.first_delay is None:
        return array
    if "range" not in array.dims:
        flag = "--first-delay" if reading.compress is None else "--compress"
        raise InputError(f"{flag} works along fast time, whose role is range. But {lacking(array, 'range')}")
    said = stated.quantities(array.attrs)
    if (rate := said.get("sample_rate") or rate_along(array, "range")) and rate == said.get("prf"):
        array = replace(array, attrs=stated.restated(array.attrs, prf=None))  # a stream's, whose time is fast
    step, delay = 1.0, said.get("first_delay")
    if reading.compress is not None:
        pulse = pulses.waveform(reading.compress, rate=rate)
        array = array.transpose([*(dim for dim in array.dims if dim != "range"), "range"])
        array = replace(array, coords={n: c for n, c in array.coords.items() if "range" not in c.dims})
        if not {"scan", "pulse"} & set(array.dims):  # one ping
            array = array.transpose(["pulse" if reading.pulses else "scan", *array.dims])
        if isinstance(pulse, Dechirped):
            samples, array = array.sizes["range"], _dechirped(array, pulse, reading)
            if rate is None:
                return _with_wavelength(array, None).noted("range is in bins. For metres, give --sample-rate")
            if abs(pulse.slope) * (samples / rate) ** 2 < 1:
                raise InputError(
                    f"a slope of {pulse.slope:g} Hz/s hardly sweeps in a chirp of {samples / rate:.3g} s. "
                    "Give it in Hz/s: 60 MHz/µs is 60e12."
                )
            array = _with_wavelength(array, pulse.slope * samples / rate)
            return _in_metres(array, 0, rate / samples / abs(pulse.slope), rate)
        array, step = _matched(array, pulse, reading, rate, said.get("carrier"))
    if delay is None:
        if rate and "wave_speed" in said:
            array = replace(array, attrs={**array.attrs, CELL_LENGTH: step / rate * said["wave_speed"] / 2})
        return array.noted("range is in cells. For metres, give --first-delay")
    return _in_metres(array, delay, step / _required(rate, "--first-delay"), rate)


def rate_along(array: Labelled, dim: str) -> float | None:
    """From a coordinate of evenly spaced times."""
    if (coordinate := array.coords.get(dim)) is None or coordinate.size < 2:
        return None
    coordinate = finished(coordinate[:TIMES_READ])
    if coordinate.dtype.kind in "mM":
        times = (coordinate.values - coordinate.values[0]) / np.timedelta64(1, "s")
    elif unit := stated.unit_of_time(coordinate):
        times = coordinate.values.astype(float) * unit
    else:
        return None
    pitch = (times[-1] - times[0]) / (len(times) - 1)
    return 1 / pitch if pitch > 0 and np.allclose(np.diff(times), pitch, rtol=0.1, atol=0) else None


def _required(rate: float | None, purpose: str) -> float:
    if rate is None:
        raise InputError(
            f"{purpose} needs the sample rate, which the input does not state. Give --sample-rate."
        )
    return rate


def _dechirped(array: Labelled, pulse: Dechirped, reading: Reading) -> Labelled:
    from mciwm.signals.compression import Spectrum

    samples, real, name = array.sizes["range"], array.data.dtype.kind != "c", reading.taper or "hann"
    bins = np.arange((samples + 1) // 2) if real else np.arange(samples) * int(np.sign(pulse.slope))
    spectrum = Spectrum(pulses.taper(name, samples, periodic=True), bins)
    measured = {**array.measured, "pulse_reach": spectrum.reach()}
    note = f"compressed: the FFT of {samples} samples, with the taper {name}"
    signs = "  most mixers reverse an echo's phase, which takes --reverse-doppler and a negative --spacing"
    attrs = {**array.attrs, CIRCULAR: 0 if real else samples}
    return (
        replace(array, data=Bins(array.data, spectrum), attrs=attrs, measured=measured)
        .noted(note)
        .noted(signs)
    )


def _with_wavelength(array: Labelled, swept: float | None) -> Labelled:
    """A bin's phase is that of the middle of the samples, over which the chirp has ``swept`` so many Hz."""
    said = stated.quantities(array.attrs)
    if (carrier := said.get("carrier")) is None or (
        carrier < stated.LOWEST_RADAR and "wave_speed" not in said
    ):
        return array
    wavelength = stated.speed(said.get("wave_speed"), carrier) / carrier
    array = array.noted(
        f"carrier: {carrier:.6g} Hz is taken as the frequency at the middle of a chirp's samples, "
        f"a wavelength of {1e3 * wavelength:.4g} mm"
    )
    middle = "add half of what is swept" if swept is None else f"give --carrier {carrier + swept / 2:.6g}"
    return array.noted(f"  if it is the frequency at their start, {middle}")


def _matched(
    array: Labelled, pulse: Sweep | np.ndarray, reading: Reading, rate: float | None, carrier: float | None
) -> tuple[Labelled, int]:
    """The compressed array, and the samples to one of its cells."""
    samples, mixing, measured = array.sizes["range"], 0.0, dict(array.measured)
    if array.data.dtype.kind != "c":
        if carrier is None:
            raise InputError("the samples are real, so --compress must mix them down. Give --carrier, in Hz.")
        mixing = carrier / _required(rate, "mixing real samples down")
    if isinstance(pulse, Sweep):
        echo, width = _swept(pulse, _required(rate, "--compress lfm"), samples)
    else:
        measured["replica"] = hashlib.sha256(pulse.tobytes()).hexdigest()[:16]
        echo, width = _at_baseband(pulse, mixing)
    if len(echo) > samples:
        raise InputError(
            f"the pulse has {len(echo):,} samples, and is longer than the record's {samples:,}. "
            "Check the replica, and which axis --dims takes for range."
        )
    matched = _filter(echo * pulses.taper(reading.taper or "none", len(echo), periodic=False), width, mixing)
    data = Compressed(array.data, matched)
    measured |= {"pulse_reach": matched.reach(echo), "pulse_cells": len(echo) // matched.step}
    measured |= {"pulse_bandwidth": width * rate} if rate else {}
    if mixing:
        array = array.noted(f"mixed down from {carrier:g} Hz, and decimated by {matched.step}")
    note = f"compressed: a pulse of {len(echo):,} samples leaves {data.shape[-1]:,} cells of the {samples:,}"
    return replace(array, data=data, measured=measured).noted(note), matched.step


def _swept(pulse: Sweep, rate: float, samples: int) -> tuple[np.ndarray, float]:
    """The pulse's samples, and its bandwidth in cycles per sample."""
    from mciwm.signals.compression import sweep

    if abs(pulse.bandwidth) > rate * (1 + 1e-9):
        raise InputError(
            f"the bandwidth of {abs(pulse.bandwidth):g} Hz is above the sample rate of {rate:g} Hz. "
            "Give both in Hz. If the receiver dechirps, use --compress fmcw:SLOPE."
        )
    if not 1 <= (length := round(min(pulse.duration * rate, 1e18))) <= samples:
        fault = f"longer than the record's {samples:,}" if length else "shorter than one"
        raise InputError(
            f"a pulse of {pulse.duration:g} s at {rate:g} Hz has {pulse.duration * rate:,.6g} samples, "
            f"and is {fault}. Give its duration in seconds, and check which axis --dims takes for range."
        )
    return sweep(*pulse, rate), max(abs(pulse.bandwidth) / rate, 1 / length)


def _at_baseband(replica: np.ndarray, mixing: float) -> tuple[np.ndarray, float]:
    """For real samples, a replica may be the passband pulse, real or analytic, or else its envelope."""
    from scipy.signal import hilbert

    from mciwm.signals.compression import occupied

    if mixing:
        folded = (mixing + 0.5) % 1 - 0.5  # where the carrier appears
        whole = hilbert(replica, 2 * len(replica))[: len(replica)] if np.isrealobj(replica) else replica
        whole = whole.conj() if np.isrealobj(replica) and folded < 0 else whole
        if abs((centre := occupied(whole)[0]) - folded) < abs(centre):
            replica = whole * np.exp(-2j * np.pi * mixing * np.arange(len(whole)))
    return replica, occupied(replica)[1]


def _filter(replica: np.ndarray, width: float, mixing: float) -> "MatchedFilter":
    from mciwm.signals.compression import MatchedFilter, decimation

    if not mixing:
        return MatchedFilter(replica)
    if abs((mixing + 0.25) % 0.5 - 0.25) < width / 2 * (1 - 1e-9):
        raise InputError(
            f"the pulse's band, {mixing - width / 2:.3g} to {mixing + width / 2:.3g} times the sample rate, "
            "crosses zero or half that rate, so real samples cannot hold it. "
            "Check --carrier, --sample-rate and the bandwidth."
        )
    return MatchedFilter(replica, decimation(width), mixing)


def _in_metres(array: Labelled, first: float, pitch: float, rate: float | None) -> Labelled:
    """Label the cells, from the round trip's delay at the first and from each to the next."""
    said = stated.quantities(array.attrs)
    speed = stated.speed(said.get("wave_speed"), said.get("carrier"))
    if not said.keys() & {"wave_speed", "carrier"} and rate and rate < SLOWEST_RADAR:
        message = "range is measured at the speed of light. For a sonar, give --wave-speed."
        warnings.warn(message, DataWarning, stacklevel=2)
    metres = (first + pitch * np.arange(array.sizes["range"])) * speed / 2
    coordinate = xr.Variable("range", metres, {"long_name": "range", "units": "m", "wave_speed": speed})
    note = f"range: {metres[0]:,.6g} to {metres[-1]:,.6g} m, in cells of {pitch * speed / 2:.4g} m"
    return replace(array, coords={**array.coords, "range": coordinate}).noted(note)
