"""What --compress and --taper name."""

import os
import re
import warnings
from pathlib import Path
from typing import NamedTuple

import numpy as np

from mciwm import DataWarning, InputError
from pipeline.cube import stated
from pipeline.readers import headers, open_archive, open_table
from pipeline.readers.table import Table

LARGEST_SLOPE = 1e24  # Hz/s
MOST_SIDELOBES = 100  # of a Taylor window, whose cost grows with their square


class Sweep(NamedTuple):
    duration: float  # s
    bandwidth: float  # Hz; negative if it sweeps down


class Dechirped(NamedTuple):
    slope: float  # Hz/s


FORMS = {
    "lfm": (Sweep, "lfm:DURATION,BANDWIDTH in seconds and hertz, as in lfm:100e-6,5e5"),
    "fmcw": (Dechirped, "fmcw:SLOPE in hertz a second, as in fmcw:60e12 for 60 MHz/µs"),
}


def waveform(
    spec: str | os.PathLike, flag: str = "--compress", rate: float | None = None
) -> Sweep | Dechirped | np.ndarray:
    """A sweep, a slope, or the replica in a file.

    >>> waveform("lfm:1e-4,-5e5")
    Sweep(duration=0.0001, bandwidth=-500000.0)
    """
    if not isinstance(spec, str | os.PathLike):
        raise InputError(f"{flag} takes text or a path. Save a replica with numpy.save, and name that file.")
    name, _, numbers = os.fspath(spec).partition(":")
    if name.lower() in FORMS and not Path(spec).is_file():
        kind, form = FORMS[name.lower()]
        try:
            found = kind(*map(float, numbers.split(",")))
        except (TypeError, ValueError):
            found = None
        if (
            not found
            or not all(abs(each) < LARGEST_SLOPE for each in found)
            or not found[0]
            or (kind is Sweep and found[0] < 0)
        ):
            raise InputError(f"cannot understand {flag} {spec}. Give {form}.")
        return found
    if "://" not in os.fspath(spec) and not Path(spec).is_file():
        raise InputError(f"{flag} {spec} is not lfm:DURATION,BANDWIDTH, fmcw:SLOPE or a file that exists.")
    return _replica(spec, rate)


def _sound(path: str | os.PathLike, rate: float | None) -> np.ndarray:
    """A WAV file's samples, as a column."""
    stored = open_archive(path).variables["samples"]
    if stored.data.ndim > 1 or (rate and stored.attrs.get("sample_rate", rate) != rate):
        raise InputError(f"the replica {path} must have one channel, at the recording's sample rate.")
    return stored.data.read().astype(float)[:, None] + stored.attrs.get("add_offset", 0)


def _listed(path: str | os.PathLike, rate: float | None) -> np.ndarray:
    """A table's samples. Two real columns are I and Q, unless the first is a time."""
    found = open_table(path)
    if rate and found.indexed and found.names and headers.TIME.fullmatch(found.names[0]):
        _require_rate(found, rate)
    if (joined := found.as_complex()) is not None:
        return joined
    values, names = found.data, found.names[found.indexed :]
    if values.dtype.kind == "c" or not values.shape[1] == 2 < len(values):
        return values
    if headers.rises_evenly(values[:, 0]):
        return values[:, 1:]
    if not all(name[-1:].isdigit() for name in names):
        message = f"the columns {' and '.join(names)} of the replica {path} are taken as I and Q."
        warnings.warn(message, DataWarning, stacklevel=2)
    return values[:, :1] + 1j * values[:, 1:]


def _require_rate(replica: Table, rate: float) -> None:
    """Times without a unit may be in any."""
    if headers.rises_evenly(times := replica.values[:, 0].real):
        unit = stated.seconds_in(replica.units[0] or re.split("[_ /]", replica.names[0])[-1])
        step = np.ptp(times) / (len(times) - 1)
        if not np.isclose(
            step * np.array([unit] if unit else [1, 1e-3, 1e-6, 1e-9, 1 / rate]) * rate, 1, 0.01
        ).any():
            raise InputError(
                f"the times of the replica {replica.source} are {step:.6g} apart, and the recording's "
                f"samples {1 / rate:.6g} s. Resample it to {rate:g} Hz, or check --sample-rate."
            )


def _replica(path: str | os.PathLike, rate: float | None) -> np.ndarray:
    values = (_sound if os.fspath(path).lower().endswith(".wav") else _listed)(path, rate)
    if 1 not in values.shape:
        raise InputError(
            f"the replica {path} has {len(values)} rows of {values.shape[1]}. "
            "Give one pulse: a column of samples, or two of I and Q."
        )
    if not (np.isfinite(values).all() and values.any()):
        raise InputError(f"the replica {path} is all zero, or has a missing sample. Mend it.")
    return values.ravel()


def taper(name: str, length: int, periodic: bool) -> np.ndarray:
    """A window of SciPy's, with its parameters after a colon.

    >>> taper("hann", 4, periodic=True).tolist()
    [0.0, 0.5, 1.0, 0.5]
    """
    if str(name).lower() == "none":
        return np.ones(length)
    from scipy.signal import get_window

    window, *words = str(name).lower().replace(",", ":").split(":")
    try:
        numbers = [int(word) if word.isdecimal() else float(word) for word in words]
        if window.startswith("taylor") and numbers[:1] > [MOST_SIDELOBES]:
            raise ValueError(name)
        with np.errstate(all="ignore"):
            weights = get_window((window, *numbers) if numbers else window, length, fftbins=periodic)
    except (TypeError, ValueError, ArithmeticError, IndexError):
        weights = np.zeros(0)
    if not (np.isfinite(weights).all() and weights.any()):
        raise InputError(
            f"--taper {name} is no window of {length} samples. Give none, or a name from "
            "scipy.signal.windows with its parameters, such as hann, hamming, taylor or kaiser:6."
        )
    return weights
