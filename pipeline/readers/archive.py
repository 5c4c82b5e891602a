"""What every reader gives: the file's arrays, undecoded, under their paths."""

import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from mciwm import DataWarning, InputError
from pipeline.files.places import Place
from pipeline.readers.lazy import Held, Lazy, Ramp

ELAPSED = {"long_name": "time since the first sample", "units": "s"}


@dataclass(frozen=True)
class Backing:
    """What a closer look at an array's storage shows."""

    files: tuple[Place, ...] = ()  # other files that its values depend on
    warnings: Sequence[str] = ()
    fills: Sequence[Any] = ()  # values that mean missing, though the array's attributes do not say so

    @classmethod
    def of_all(cls, parts: Sequence["Backing"]) -> "Backing":
        files, warnings, fills = (
            tuple(dict.fromkeys(item for part in parts for item in getattr(part, name)))
            for name in ("files", "warnings", "fills")
        )
        return cls(files, warnings, fills)


@dataclass(frozen=True)
class Stored:
    """An array as the file holds it, with the attributes that say how to decode it."""

    data: Lazy
    dims: tuple[str, ...]
    attrs: dict[str, Any] = field(default_factory=dict)
    scales: tuple[tuple[str, ...], ...] = ()  # for each axis, the paths of coordinates that are tied to it
    aside: bool = False  # it gives way to an equally likely variable that is no smaller
    obstacle: str = ""  # the error, if it cannot be read
    look: Callable[[], Backing] = Backing  # may be slow, or refuse: it is for the arrays that are read
    # What the reader made of the file, where version 0.1 read other numbers. It enters a run's identity.
    decided: Mapping[str, Any] = field(default_factory=dict)
    mid_scale: int = 0  # of a converter's unsigned integers, which the format leaves in

    @cached_property
    def backing(self) -> Backing:
        if self.obstacle:
            raise InputError(self.obstacle)
        return self.look()


@dataclass(frozen=True)
class Archive:
    place: Place
    format: str
    variables: dict[str, Stored]  # by path, with no leading slash
    attrs: dict[str, Any] = field(default_factory=dict)
    # Where the format has a folder for each variable: those folders, by the variables' paths.
    folders: dict[str, str] = field(default_factory=dict)
    notes: tuple[str, ...] = ()  # what the reader decided, for the plan
    passed_over: dict[str, str] = field(default_factory=dict)  # what is no numeric array, and what it is
    handles: tuple[Any, ...] = ()  # what is held open. Each has ``close``, and opens again if it is read.


def unreadable(place: Place, path: str, reason: str, shape: Sequence[int], dtype: Any) -> Stored:
    """Stands for an array that cannot be read, so that a lesser one is not taken for the samples."""
    hollow = Held(np.broadcast_to(np.zeros((), dtype), shape))
    return Stored(hollow, unnamed(len(shape)), aside=True, obstacle=f"'{path}' of {place} {reason}.")


def stale_header(source: object, told: str, found: int) -> None:
    """Warn that a file holds another number of records than its header says."""
    message = (
        f"the header of {source} gives {told}, and {found:,} follow. All are read. "
        "Its recorder was stopped, or wrote to a pipe."
    )
    warnings.warn(message, DataWarning, stacklevel=3)


def is_padding(source: Any, start: int) -> bool:
    """Whether a source of bytes holds nothing but zeros from here on, as after a copy in whole blocks."""
    pieces = (source.bytes(at, min(2**20, source.size - at)) for at in range(start, source.size, 2**20))
    return all(piece.count(0) == len(piece) for piece in pieces)


def netcdf_fill(dtype: np.dtype) -> Any:
    """What NetCDF leaves in numbers that were never written."""
    if dtype.kind in "iu":
        limits, wide = np.iinfo(dtype), dtype.itemsize == 8
        return limits.min + 1 + wide if dtype.kind == "i" else limits.max - wide
    return 9.969209968386869e36 if dtype.kind == "f" else None


def unnamed(count: int) -> tuple[str, ...]:
    """Names for axes that have none."""
    return tuple(f"dim_{axis}" for axis in range(count))


def is_unnamed(dim: str) -> bool:
    return dim.removeprefix("phony_").removeprefix("dim_").isdigit()


def plain(attrs: Mapping[str, Any]) -> dict[str, Any]:
    """Attributes as text, numbers and lists of them. What no output could hold is left out."""
    values = {_plain(name): _plain(value) for name, value in attrs.items()}
    return {name: value for name, value in values.items() if value is not None}


def _plain(value: Any) -> Any:
    if isinstance(value, bytes):
        return value.decode(errors="replace").rstrip("\0")
    if isinstance(value, str):
        return value.encode(errors="replace").decode()
    if isinstance(value, np.ndarray | np.generic):
        if value.dtype.kind not in "biufSUO":
            return None
        value = value.astype(float) if value.dtype.kind == "f" else value  # a long double is no Python float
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
        variables["samples"].attrs.update(prf=float(rate), sample_rate=float(rate))
        variables["pulse"] = Stored(Ramp(samples.shape[0], rate), ("pulse",), dict(ELAPSED))
    return variables
