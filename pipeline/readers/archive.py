"""What every reader gives: the file's arrays, undecoded, under their paths."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from pipeline.readers.lazy import Lazy, Ramp
from pipeline.readers.location import Location

NETCDF_FLOAT_FILL = 9.969209968386869e36  # what NetCDF leaves in floats that were never written
ELAPSED = {"long_name": "time since the first sample", "units": "s"}


@dataclass(frozen=True)
class Stored:
    """An array as the file holds it, with the attributes that say how to decode it."""

    data: Lazy
    dims: tuple[str, ...]
    attrs: dict[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class Archive:
    location: Location
    format: str
    variables: dict[str, Stored]  # by path, with no leading slash
    attrs: dict[str, Any] = field(default_factory=dict)
    # Where the format has a folder for each variable: those folders, by the variables' paths.
    folders: dict[str, str] = field(default_factory=dict)
    notes: tuple[str, ...] = ()  # what the reader decided, for the plan
    companions: tuple[Location, ...] = ()  # other files that the reading depends on


def unnamed(count: int) -> tuple[str, ...]:
    """Names for axes that have none."""
    return tuple(f"dim_{axis}" for axis in range(count))


def is_unnamed(dim: str) -> bool:
    return dim.removeprefix("phony_").removeprefix("dim_").isdigit()


def plain(attrs: Mapping[str, Any]) -> dict[str, Any]:
    """Attributes as text, numbers and lists of them. What no output could hold is left out."""
    values = {str(name): _plain(value) for name, value in attrs.items()}
    return {name: value for name, value in values.items() if value is not None}


def _plain(value: Any) -> Any:
    if isinstance(value, bytes):
        return value.decode(errors="replace").rstrip("\0")
    if isinstance(value, str):
        return value.encode(errors="replace").decode()
    if isinstance(value, np.ndarray | np.generic):
        if value.dtype.kind not in "biufSUO":
            return None
        return _plain(value.item() if value.size == 1 else value.ravel().tolist())
    if isinstance(value, list | tuple):
        items = [_plain(item) for item in value]
        alike = any(all(isinstance(item, kind) for item in items) for kind in (str, (int, float)))
        return items if items and alike else None
    if isinstance(value, int):
        return int(value)
    return value if isinstance(value, float) else None


def recording(samples: Lazy, rate: Any, attrs: Mapping[str, Any] | None = None) -> dict[str, Stored]:
    """The variables of a (time, channel) stream. Its instants take the role of pulses."""
    samples = samples.reshape(samples.shape[:1]) if samples.shape[1] == 1 else samples
    variables = {"samples": Stored(samples, ("pulse", "channel")[: samples.ndim], dict(attrs or {}))}
    if isinstance(rate, int | float) and 0 < rate < np.inf:
        variables["samples"].attrs["prf"] = float(rate)
        variables["pulse"] = Stored(Ramp(samples.shape[0], rate), ("pulse",), dict(ELAPSED))
    return variables
