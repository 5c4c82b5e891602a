"""What is known of a sensor: from the options, from an earlier run, and from its file, in that order."""

import json
import re
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from math import floor, isfinite
from typing import Any

import numpy as np
import xarray as xr

from mciwm import DataWarning, InputError
from mciwm.options import declared
from mciwm.signals.conditioning import nyquist_zone
from pipeline.cube import bins, stated
from pipeline.cube.settings import LARGEST_BANK
from pipeline.geometry import channels
from pipeline.geometry.settings import Geometry
from pipeline.schema import stamped

Data = xr.DataArray | xr.Dataset  # a cube, or a result
PLACING, AIMING = {"spacing", "positions"}, {"angles", "dopplers"}


@dataclass(frozen=True)
class Sensor:
    """A vector is ``pulses`` × ``elements``. None: nothing says which of the two its channels are."""

    pulses: int | None
    elements: int | None
    values: Mapping[str, Any]  # the options of ``Geometry`` that are known, with the positions as an array
    numbers: np.ndarray  # each element's place among the input's channels
    frequencies: np.ndarray | None = None  # of the cells, if they are bins; there is then no one wavelength
    turns: np.ndarray | None = None  # when each element's transmitter fires, as a share of the pulses' period

    @property
    def wavelength(self) -> float | None:
        carrier, speed = self.values.get("carrier"), self.values.get("wave_speed")
        if carrier is None or (speed is None and carrier < stated.LOWEST_RADAR):
            return None
        return (speed or stated.LIGHT) / carrier

    @property
    def pitch(self) -> float | None:
        """From each element to the next, if --spacing places them and they are evenly spaced."""
        steps = np.unique(np.diff(self.numbers))
        return (
            self.values["spacing"] * int(steps[0]) if "spacing" in self.values and len(steps) == 1 else None
        )

    @property
    def positions(self) -> np.ndarray | None:
        if "spacing" in self.values:
            return np.outer((self.numbers - self.numbers[0]) * self.values["spacing"], [1, 0, 0])
        return self.values.get("positions")

    def record(self) -> dict[str, Any]:
        """As text and numbers."""
        record = dict(self.values)
        if "positions" in record:
            record["positions"] = json.dumps(record["positions"].tolist())
        return record | ({"wave_speed": record.get("wave_speed", stated.LIGHT)} if self.wavelength else {})


def given_in(options: Geometry) -> dict[str, Any]:
    values = {name: getattr(options, name) for name in declared(Geometry)}
    kinds = {name: int if each.kind is bool else each.kind for name, each in declared(Geometry).items()}
    values = {n: v if kinds[n] is str else kinds[n](v) for n, v in values.items() if v is not None}
    return values | ({"angles": angles_text(values["angles"])} if "angles" in values else {})


def remembered_in(attrs: Mapping[str, Any]) -> dict[str, Any]:
    values = {name: value for name, value in stamped(attrs).items() if name in declared(Geometry)}
    return values | (
        {"positions": np.array(json.loads(values["positions"]))} if "positions" in values else {}
    )


def describe(data: Data, record: Mapping[str, Any], given: dict[str, Any], earlier: dict[str, Any]) -> Sensor:
    """``record`` says how the data were read."""
    said = {name: v for name, v in stated.quantities(data.attrs).items() if name in declared(Geometry)}
    values: dict[str, Any] = {}
    for newer in said, earlier, given:
        values = {n: v for n, v in values.items() if not (n in PLACING and PLACING & newer.keys())} | newer
    if (frequencies := bins.frequencies(data)) is None:
        pulses, elements = _layout(data, record, given, earlier, said)
    elif timed := given.keys() & {"prf", "dopplers", "reverse_doppler"}:
        flag = min(timed).replace("_", "-")
        raise InputError(f"the vectors of --stft are elements, and not pulses. Leave out --{flag}.")
    else:
        pulses, elements = 1, data.sizes["channel"]
        values.pop("carrier", None)
    unused = ({"prf", "dopplers"} if pulses == 1 else set()) | (
        PLACING | {"angles"} if elements == 1 else set()
    )
    unused |= {"transmitters"} if values.get("transmitters") == 1 else set()
    values = {name: value for name, value in values.items() if name not in unused}
    numbers = channels.numbers(data, elements or 1)
    if "spacing" in values and (given.keys() & {"spacing", "angles"}) and elements:
        channels.warn_of_order(data, numbers)
    turns = None
    if "transmitters" in values:
        turns = channels.turns(data, numbers, values["transmitters"], pulses)
    if "positions" in given and "positions" in values:  # those that are remembered have been placed
        values["positions"] = channels.placed(values["positions"], data, numbers)
    if "prf" in given and re.search(
        r"(^|,)pulses?=[^=]*(:[^,:]*:(?!1(,|$))|,[-:\d])", record.get("select", "")
    ):
        message = "--select leaves pulses out, so --prf must be the rate of those that are left."
        warnings.warn(message, DataWarning, stacklevel=5)
    if "carrier" in values and values.keys() & {"prf", *PLACING}:
        _warn_of_zone(data, record, values["carrier"])
    return Sensor(pulses, elements, values, numbers, frequencies, turns)


def _warn_of_zone(data: Data, record: Mapping[str, Any], carrier: float) -> None:
    """The analytic signal is made on reading, which may not have known the carrier."""
    if record.get("analytic") and (rate := stated.quantities(data.attrs).get("sample_rate")):
        turned = (nyquist_zone(carrier, rate) or 1) % 2 == 0
        if turned != ("nyquist_zone" in record):
            message = (
                f"the analytic signal was not made for a carrier of {carrier:g} Hz, so speeds and angles "
                "have the wrong sign. Give that carrier on reading: to `process`, or to open_cube."
            )
            warnings.warn(message, DataWarning, stacklevel=6)


def _layout(data: Data, record: Mapping[str, Any], *sources: dict[str, Any]) -> tuple[int | None, int | None]:
    m, (given, *_, said) = data.sizes["channel"], sources
    if (elements := int(record.get("elements", 1))) == 1 and "vector_pulse" in data.coords:
        pulse = data["vector_pulse"].values
        elements = int(np.sum(pulse == pulse[0]))
        if m % elements or not np.array_equal(pulse, pulse[0] + np.arange(m) // elements):
            if given.keys() - {"carrier", "wave_speed"}:
                raise InputError(
                    "the vectors are not consecutive pulses of the same channels. Give --steering."
                )
            return None, None
    if elements > 1:
        return m // elements, elements
    folded = record.get("fold", 1) > 1 or "pulses" in record
    across = not folded and "fold_snapshots" in record  # the pulses are snapshots or scans
    if "angles" in given and ("dopplers" in given or folded):
        raise InputError(
            "--angles needs vectors of elements, and with --dopplers of pulses × elements. "
            "Give the input an axis of each with --dims, or leave one option out."
        )
    if "dopplers" in given and across:
        raise InputError("--dopplers needs vectors of several pulses. Give --fold, or leave it out.")
    for source in sources:
        timed, placed = "prf" in source, bool(PLACING & source.keys())
        if AIMING & source.keys():
            timed = "dopplers" in source
        elif source is said and (folded or across or placed):
            timed = folded
        elif timed and placed and not (folded or across):
            raise InputError(
                "the channels are either pulses (--prf) or elements (--spacing). Give one of them."
            )
        elif timed and placed:
            timed = folded
        elif not (timed or placed):
            continue
        return (m, 1) if timed else (1, m)
    return None, None


def angles_text(angles: Any) -> str:
    """
    >>> angles_text((-60, 60, 0.5)), angles_text("10")
    ('-60:60:0.5', '10:10:1')
    """
    if isinstance(angles, list | np.ndarray) and np.size(angles) > 1:  # the angles themselves
        if np.ptp(steps := np.diff(np.asarray(angles, float))) > 1e-9:
            raise InputError("a list of angles must rise in even steps. For A:B:STEP, give a tuple.")
        angles = angles[0], angles[-1], steps.mean()
    if isinstance(angles, slice):
        angles = angles.start, angles.stop, angles.step
    try:
        numbers = [
            float(word) for word in (angles.split(":") if isinstance(angles, str) else np.ravel(angles))
        ]
        first, last, step = numbers if len(numbers) > 1 else (*numbers, *numbers, 1)
        sound = all(map(isfinite, numbers)) and step > 0 and 0 <= last - first <= 360
    except (TypeError, ValueError):
        sound = False
    if sound and max(-first, last) > 360:
        raise InputError(
            f"--angles {angles} reaches beyond ±360°. Give degrees, as in -45:45:5; in YAML, within quotes."
        )
    if not sound or (last - first) / step >= LARGEST_BANK:
        raise InputError(
            f"cannot understand --angles {angles}. Give the first, the last and the step, in degrees, "
            f"rising and within one turn, as in -60:60:1. There may be up to {LARGEST_BANK:,}."
        )
    return f"{first:.12g}:{last:.12g}:{step:.12g}"


def angles_of(text: str) -> np.ndarray:
    """
    >>> angles_of("0:0.3:0.1").tolist()
    [0.0, 0.1, 0.2, 0.3]
    """
    first, last, step = map(float, text.split(":"))
    return (first + step * np.arange(floor((last - first) / step + 1e-9) + 1)).round(10)


def at_speed(data: Data, sensor: Sensor) -> dict[str, xr.Variable]:
    """The coordinate ``range`` anew, if the front end measured it at another speed than the sensor's."""
    speed, then = sensor.values.get("wave_speed"), data["range"].attrs.get("wave_speed")
    if speed is None or then is None or speed == then:
        return {}
    metres = data["range"].values * (speed / then)
    return {"range": xr.Variable("range", metres, data["range"].attrs | {"wave_speed": speed})}
