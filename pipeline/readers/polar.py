"""Complex numbers that a table gives as an amplitude and a phase."""

import re
from collections.abc import Sequence

import numpy as np

from mciwm import InputError

AMPLITUDE = {"amplitude", "ampl", "amp", "magnitude", "mag", "abs", "modulus", "envelope", "gain", "level"}
PHASE = {"phase", "pha", "phs", "ph", "phi", "theta", "arg", "argument", "angle", "ang"}
RADIANS = dict.fromkeys(("rad", "radian", "radians"), 1.0) | {"cycles": 2 * np.pi}
RADIANS |= dict.fromkeys(("deg", "degree", "degrees", "°"), np.pi / 180)
_UNITS = {*RADIANS, "db", "dbm", "dbv", "dbfs", "lin", "linear", "v", "mv"}


def _words(name: str) -> list[str]:
    return re.findall(
        r"[a-z]+|\d+|°", re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z])", " ", name.replace("dB", " db")).lower()
    )


def _stems(names: Sequence[str], kind: set[str]) -> dict[tuple[str, ...], str]:
    """The names that hold one of these words, by what else they say."""
    return {
        tuple(word for word in _words(name) if word not in kind | _UNITS): name
        for name in names
        if kind.intersection(_words(name))
    }


def pairs(names: Sequence[str]) -> list[tuple[str, str]]:
    """
    >>> pairs(["time", "ch1_mag_dB", "ch1_phase_deg", "Phase", "Amplitude"])
    [('ch1_mag_dB', 'ch1_phase_deg'), ('Amplitude', 'Phase')]
    """
    phases = _stems(names, PHASE)
    found = [(name, phases[stem]) for stem, name in _stems(names, AMPLITUDE).items() if stem in phases]
    return [pair for pair in found if pair[0] != pair[1]]


def names_a_phase(names: Sequence[str]) -> bool:
    """One that is not the in-phase or the quadrature part."""
    return any(not re.search(r"(?i)\bin[ _-]?phase|quad", name) for name in _stems(names, PHASE).values())


def joined(columns: dict[str, np.ndarray], units: dict[str, str], source: object) -> list[np.ndarray]:
    """A complex column for each pair."""

    def unit(name: str) -> str:
        return units[name].lower() or next((word for word in _words(name) if word in _UNITS), "")

    found = []
    for size, angle in pairs(list(columns)):
        amplitude, phase, scale = columns[size], columns[angle], RADIANS.get(unit(angle))
        if unit(size).startswith("db"):
            amplitude = 10 ** (amplitude.clip(max=6000) / 20)
        elif not unit(size) and (amplitude < 0).any():
            raise InputError(
                f"the column {size} of {source} is negative in places, so it may be in dB. "
                f"Head it '{size} (dB)' or '{size} (linear)'."
            )
        if scale is None and (unit(angle) or (np.abs(phase) > 2 * np.pi + 1e-3).any()):
            raise InputError(
                f"the column {angle} of {source} may be in degrees or in radians. "
                f"Head it '{angle} (deg)' or '{angle} (rad)'."
            )
        with np.errstate(invalid="ignore"):
            found.append(amplitude * np.exp(1j * phase * (scale or 1)))
    return found
