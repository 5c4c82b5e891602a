"""What a file's attributes say of its sensor."""

from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np

from mciwm import InputError
from mciwm.options import LARGEST, SMALLEST

LIGHT = 299_792_458.0
LOWEST_RADAR = 2e6  # Hz. A lower carrier is a sonar's, or is not in Hz.
_SECONDS = {  # in each unit of time
    name: size
    for size, names in (
        (86400, "d day"),
        (3600, "h hr hour"),
        (60, "min minute"),
        (1.0, "s sec second"),
        (1e-3, "ms msec millisec millisecond"),
        (1e-6, "us µs μs usec µsec μsec microsec microsecond"),
        (1e-9, "ns nsec nanosec nanosecond"),
    )
    for name in names.split()
}

# The attributes that state each quantity, in any letter case and in SI units. The first is ours.
NAMES = {
    "prf": ("prf", "prf_hz", "pulse_repetition_frequency"),
    "carrier": ("carrier", "carrier_hz", "carrier_frequency", "center_frequency", "centre_frequency"),
    "spacing": ("element_spacing",),
    "wave_speed": ("wave_speed", "sound_speed"),
    "sample_rate": ("sample_rate", "sampling_rate", "sampling_frequency", "sample_frequency"),
    "first_delay": ("first_delay",),
}


def seconds_in(units: Any) -> float | None:
    """The length of a unit of time, which may be spelt out. None for any other unit.

    >>> seconds_in("Milliseconds"), seconds_in("h"), seconds_in("s since the start"), seconds_in("m")
    (0.001, 3600, 1.0, None)
    """
    word = str(units).strip().lower().partition(" since ")[0]
    return _SECONDS.get(word) or (_SECONDS.get(word.removesuffix("s")) if len(word) > 2 else None)


def unit_of_time(coordinate: Any) -> float | None:
    """The same for a coordinate of numbers."""
    units = coordinate.attrs.get("units", coordinate.attrs.get("source_units"))
    return seconds_in(units) if coordinate.dtype.kind in "iuf" else None


def among(attrs: Mapping[Any, Any], *quantities: str) -> dict[Any, Any]:
    """The attributes that would state these quantities, or any."""
    names = {name for quantity in quantities or NAMES for name in NAMES[quantity]}
    return {name: value for name, value in attrs.items() if str(name).lower() in names}


def quantities(attrs: Mapping[Any, Any]) -> dict[str, float]:
    """
    >>> quantities({"PRF": 1000, "sound_speed": [1490.0], "carrier": "X band"})
    {'prf': 1000.0, 'wave_speed': 1490.0}
    """
    numbers = {
        str(name).lower(): float(number)
        for name, value in among(attrs).items()
        if np.size(value) == 1 and isinstance(number := np.ravel(value)[0], Real)
    }
    return {
        quantity: numbers[name]
        for quantity, names in NAMES.items()
        for name in reversed(names)
        if name in numbers
        and (-LARGEST if quantity == "first_delay" else SMALLEST) <= numbers[name] <= LARGEST
    }


def restated(attrs: Mapping[Any, Any], **values: float | None) -> dict[Any, Any]:
    """The attributes with these quantities in place of what they stated. None leaves one unstated."""
    others = {name: value for name, value in attrs.items() if name not in among(attrs, *values)}
    return others | {NAMES[quantity][0]: float(v) for quantity, v in values.items() if v is not None}


def speed(wave_speed: float | None, carrier: float | None) -> float:
    """The wave speed: that of light unless it is known, or the carrier rules that out."""
    if wave_speed is None and carrier is not None and carrier < LOWEST_RADAR:
        raise InputError(
            f"a carrier of {carrier:g} Hz is no radar's. "
            "Give it in Hz, and for a sonar add --wave-speed, such as 1500."
        )
    return wave_speed or LIGHT
