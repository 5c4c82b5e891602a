"""The steering vectors that a sensor's geometry asks for, labelled in its units."""

from bisect import bisect_left
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import xarray as xr

from mciwm import InputError, band
from mciwm.pairs import Pairs
from mciwm.steering import dft_frequencies, plane_waves, tones
from pipeline.cube import stated, steering
from pipeline.cube.settings import LARGEST_BANK
from pipeline.geometry import lobes
from pipeline.geometry.sensor import Sensor, angles_of

MOST_ENTRIES = 2**24  # of all the vectors, which a run holds in memory
STEPS = 10, 5, 2, 1, 0.5, 0.25  # degrees
BEARING_STEP = 2  # at most, since a Capon peak is far narrower than a beam
LABELS = {
    "doppler": ("Doppler shift", "Hz"),
    "velocity": ("closing speed", "m/s"),
    "angle": ("angle", "degrees"),
    "pulse_cycles": ("Doppler", "cycles per pulse"),
    "element_cycles": ("spatial frequency", "cycles per element"),
}


@dataclass(frozen=True)
class Bank:
    vectors: xr.DataArray  # ([range], steering, channel)
    sensor: Sensor
    pairs: Pairs | None = None

    @property
    def shortcut(self) -> band.Shortcut:
        return self.pairs or band.is_dft(self.vectors.values)


def is_asked_for(sensor: Sensor) -> bool:
    """Whether the geometry calls for other vectors than the tones along the channels."""
    values = sensor.values
    uneven = "spacing" in values and (sensor.pitch is None or sensor.frequencies is not None)
    space_time = min(sensor.pulses or 1, sensor.elements or 1) > 1 and bool(
        values.keys() & {"prf", "spacing"}
    )
    return bool(values.keys() & {"angles", "dopplers", "positions", "transmitters"}) or uneven or space_time


def labelled(vectors: xr.DataArray, sensor: Sensor) -> Bank:
    """Vectors from --steering. Tones along pulses, or along a line, get the labels that the sensor allows."""
    if not steering.is_bank(vectors):
        return Bank(vectors, sensor)
    cycles = vectors["steering"].values
    labels = (_timed(cycles, sensor) if sensor.elements == 1 else {}) | (
        _along_line(cycles, sensor) if sensor.pulses == 1 else {}
    )
    return Bank(vectors.drop_vars(LABELS, errors="ignore").assign_coords(_coordinates(labels)), sensor)


def build(sensor: Sensor, real: bool) -> Bank:
    """Every pair of a Doppler and an angle. By default there are as many as the sensor can tell apart."""
    if real:
        raise InputError(
            "the samples are real, and steering needs their phase. Give --compress or --analytic."
        )
    pulses, count = sensor.pulses or 1, sensor.values.get("dopplers", sensor.pulses or 1)
    if sensor.elements == 1:
        return labelled(steering.resolve(f"dft:{count}", pulses, real), sensor)
    if sensor.frequencies is not None:
        return _by_bin(sensor, sensor.frequencies)
    sensor, spatial, by_angle = _spatial(sensor, count)
    pairs = Pairs(dft_frequencies(count), pulses, spatial)
    labels = {name: np.tile(values, count) for name, values in by_angle.items()}
    if pulses > 1:
        by_doppler = _timed(pairs.frequencies, sensor) | {"pulse_cycles": pairs.frequencies}
        labels |= {name: np.repeat(values, len(spatial)) for name, values in by_doppler.items()}
        sensor = replace(sensor, values={**sensor.values, "dopplers": count})
    vectors = pairs.vectors()
    if sensor.turns is not None:  # a target moves on from one transmitter's chirp to the next's
        cycles = np.outer(np.repeat(pairs.frequencies, len(spatial)), np.tile(sensor.turns, pulses))
        vectors = vectors * np.exp(2j * np.pi * cycles)
    labelled_vectors = steering.numbered(vectors).assign_coords(_coordinates(labels))
    return Bank(labelled_vectors, sensor, pairs if sensor.turns is None else None)


def _spatial(sensor: Sensor, dopplers: int) -> tuple[Sensor, np.ndarray, dict[str, np.ndarray]]:
    """The sensor with its angles settled, the vectors over its elements, and their labels."""
    elements, positions = sensor.elements or 1, sensor.positions
    if "angles" not in sensor.values and (positions is None or sensor.pitch):
        _require_room(elements * dopplers, elements * (sensor.pulses or 1))
        cycles = dft_frequencies(elements)
        return sensor, tones(cycles, elements), _along_line(cycles, sensor) | {"element_cycles": cycles}
    positions = _places(sensor)
    if "carrier" not in sensor.values:
        raise InputError("angles need the wavelength. Add --carrier, in Hz.")
    carrier = sensor.values["carrier"]
    wavelength = stated.speed(sensor.values.get("wave_speed"), carrier) / carrier
    settled, angles = _with_angles(sensor, positions, wavelength)
    _require_room(len(angles) * dopplers, elements * (sensor.pulses or 1))
    lobes.warn_of_grating(angles, positions, wavelength)
    return settled, plane_waves(angles, positions, wavelength), {"angle": angles}


def _by_bin(sensor: Sensor, frequencies: np.ndarray) -> Bank:
    """Each bin has the plane waves of its own wavelength."""
    positions = _places(sensor)
    if frequencies.min() <= 0:
        raise InputError("angles need each bin's own frequency, and these are offsets. Add --carrier, in Hz.")
    if "wave_speed" not in sensor.values and frequencies.min() < stated.LOWEST_RADAR:
        raise InputError("angles need the speed of sound. Add --wave-speed: about 1500 in water, 343 in air.")
    wavelengths = sensor.values.get("wave_speed", stated.LIGHT) / frequencies
    settled, angles = _with_angles(sensor, positions, wavelengths.min(), BEARING_STEP)
    if len(angles) * len(positions) * len(frequencies) > MOST_ENTRIES:
        raise InputError(
            f"there are {len(frequencies):,} bins, and room for the steering vectors of "
            f"{MOST_ENTRIES // len(angles) // len(positions):,}. Narrow --band, or give fewer --angles."
        )
    longest_first = np.sort(wavelengths)[::-1]
    clear = bisect_left(longest_first, True, key=partial(lobes.has_grating_lobes, angles, positions))
    mend = f"End --band at {np.sort(frequencies)[clear - 1]:.0f} Hz" if clear else ""
    lobes.warn_of_grating(angles, positions, longest_first[-1], mend)
    vectors = steering.numbered(plane_waves(angles, positions, wavelengths))
    return Bank(vectors.assign_coords(_coordinates({"angle": angles})), settled)


def _with_angles(sensor: Sensor, positions: np.ndarray, *scale: float) -> tuple[Sensor, np.ndarray]:
    """The given angles, or else the usual ones."""
    text = sensor.values.get("angles") or _usual_angles(positions, *scale)
    return replace(sensor, values={**sensor.values, "angles": text}), angles_of(text)


def _places(sensor: Sensor) -> np.ndarray:
    if (positions := sensor.positions) is None:
        raise InputError("--angles needs to know where the elements are. Add --spacing or --positions.")
    return positions


def _usual_angles(positions: np.ndarray, wavelength: float, coarsest: float = STEPS[0]) -> str:
    """All round, or on one side of a line, at a third of the beam's width or less."""
    beam = np.degrees(wavelength / np.hypot(*np.ptp(positions[:, :2], axis=0)))
    step = next((step for step in STEPS if step <= min(beam / 3, coarsest)), STEPS[-1])
    if (axis := lobes.line_of(positions)) is None:
        return f"0:{360 - step:g}:{step:g}"
    first = round(axis % 180) - 180 * (round(axis % 180) > 0)
    return f"{first}:{first + 180}:{step:g}"


def _require_room(count: int, entries: int) -> None:
    if count > LARGEST_BANK or count * entries > MOST_ENTRIES:
        raise InputError(
            f"the bank would have {count:,} steering vectors of {entries:,} entries, and there is room for "
            f"{min(MOST_ENTRIES // entries, LARGEST_BANK):,}. Give fewer --dopplers, or fewer --angles."
        )


def _timed(cycles: np.ndarray, sensor: Sensor) -> dict[str, np.ndarray]:
    if "prf" not in sensor.values:
        return {}
    hertz = cycles * sensor.values["prf"] * (-1 if sensor.values.get("reverse_doppler") else 1) + 0.0
    return {"doppler": hertz} | ({"velocity": hertz * sensor.wavelength / 2} if sensor.wavelength else {})


def _along_line(cycles: np.ndarray, sensor: Sensor) -> dict[str, np.ndarray]:
    """NaN outside the visible region."""
    if not (sensor.pitch and sensor.wavelength):
        return {}
    sine = cycles * sensor.wavelength / sensor.pitch
    return {"angle": np.degrees(np.arcsin(np.where(np.abs(sine) < 1 + 1e-9, sine.clip(-1, 1), np.nan)))}


def _coordinates(labels: dict[str, np.ndarray]) -> dict[str, xr.Variable]:
    return {
        name: xr.Variable("steering", values, dict(zip(("long_name", "units"), LABELS[name], strict=True)))
        for name, values in labels.items()
    }


def in_words(bank: Bank) -> str:
    """What the vectors span, or nothing if they have no labels."""
    spans = [
        f"{np.nanmin(values):.4g} to {np.nanmax(values):.4g} {LABELS[name][1]}"
        for name in ("doppler", "velocity", "angle")
        if name in bank.vectors.coords and np.isfinite(values := bank.vectors[name].values).any()
    ]
    return ", ".join(spans)
