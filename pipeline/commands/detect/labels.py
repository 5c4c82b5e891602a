"""Steering frequencies in the user's units: Hz and m/s for pulses, degrees for an array."""

from dataclasses import asdict, dataclass, replace
from math import inf
from numbers import Real

import numpy as np
import xarray as xr

from mciwm import InputError
from pipeline.commands.detect.settings import Settings
from pipeline.cube.steering import is_bank
from pipeline.schema import PREFIX

LIGHT = 299_792_458.0
LOWEST_RADAR = 2e6  # Hz. A lower carrier is a sonar's, or is not in Hz.

# The attributes that state each quantity, in any letter case.
_ATTRIBUTES = {
    "prf": ("prf", "prf_hz", "pulse_repetition_frequency"),
    "carrier": ("carrier", "carrier_hz", "carrier_frequency", "center_frequency", "centre_frequency"),
    "spacing": ("element_spacing",),
    "wave_speed": ("wave_speed", "sound_speed"),
}


@dataclass(frozen=True)
class Geometry:
    """What is known of the sensor. With a PRF the channels are pulses; with a spacing, a line array."""

    prf: float | None = None  # Hz
    carrier: float | None = None  # Hz
    spacing: float | None = None  # m
    wave_speed: float | None = None  # m/s

    @property
    def known(self) -> dict[str, float]:
        return {name: value for name, value in asdict(self).items() if value is not None}

    @property
    def wavelength(self) -> float | None:
        if self.carrier is None or (self.wave_speed is None and self.carrier < LOWEST_RADAR):
            return None
        return (self.wave_speed or LIGHT) / self.carrier


def complete(settings: Settings, result: xr.Dataset, vectors: xr.DataArray) -> Geometry:
    """Add what the input's attributes state to what the user gave. What is given must yield a label."""
    given = Geometry(**{name: getattr(settings, name) for name in _ATTRIBUTES})
    if not is_bank(vectors) or "vector_pulse" in result.coords:
        if given.known:
            raise InputError(
                "--prf, --carrier and --spacing label the frequencies of a pulse train or a line array, "
                "not given vectors or space-time ones. Leave them out."
            )
        return given
    if given.prf and given.spacing:
        raise InputError("the channels are either pulses (--prf) or elements (--spacing). Give one of them.")

    stated = _stated(result)
    folded = result.attrs.get(PREFIX + "fold", 1) > 1
    if given.prf or (folded and not given.spacing):
        stated.pop("spacing", None)
    elif given.spacing or "spacing" in stated or PREFIX + "fold_snapshots" in result.attrs:
        stated.pop("prf", None)  # the pulses are snapshots or scans
    geometry = Geometry(**stated | given.known)

    if given.carrier or given.spacing or given.wave_speed:
        if not (geometry.prf or geometry.spacing):
            raise InputError("a carrier labels nothing alone. Add --prf for speeds, or --spacing for angles.")
        if not geometry.carrier:
            raise InputError("speeds and angles need the wavelength. Add --carrier, in Hz.")
        if not geometry.wavelength:
            raise InputError(
                f"a carrier of {geometry.carrier:g} Hz is no radar's. "
                "Give it in Hz, and for a sonar add --wave-speed, such as 1500."
            )
    if not geometry.wavelength:
        return Geometry(prf=geometry.prf)
    return (
        replace(geometry, wave_speed=geometry.wave_speed or LIGHT)
        if geometry.prf or geometry.spacing
        else Geometry()
    )


def _stated(result: xr.Dataset) -> dict[str, float]:
    attrs = {str(name).lower(): value for name, value in result.attrs.items()}
    return {
        quantity: float(value)
        for quantity, names in _ATTRIBUTES.items()
        for name in reversed(names)
        if isinstance(value := attrs.get(name), Real) and 0 < float(value) < inf
    }


def coordinates(geometry: Geometry, frequencies: np.ndarray) -> dict[str, xr.Variable]:
    """The labels that ``geometry`` allows, for frequencies in cycles per channel.

    >>> coordinates(Geometry(carrier=3e4, spacing=0.025, wave_speed=1500), np.array([0.25]))["angle"].values
    array([30.])
    """
    labels = {}
    if geometry.prf:
        labels["doppler"] = frequencies * geometry.prf, "Doppler shift", "Hz"
        if geometry.wavelength:
            labels["velocity"] = frequencies * geometry.prf * geometry.wavelength / 2, "closing speed", "m/s"
    if geometry.spacing and geometry.wavelength:
        sine = frequencies * geometry.wavelength / geometry.spacing
        angle = np.degrees(np.arcsin(np.where(np.abs(sine) < 1 + 1e-9, sine.clip(-1, 1), np.nan)))
        labels["angle"] = angle, "angle from broadside, toward the last channel", "degrees"
    return {
        name: xr.Variable("steering", values, {"long_name": meaning, "units": units})
        for name, (values, meaning, units) in labels.items()
    }
