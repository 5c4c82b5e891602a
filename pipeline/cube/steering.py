"""What --steering names, as labelled vectors."""

import os
import warnings
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import xarray as xr

from mciwm import DataWarning, InputError
from mciwm.steering import dft_frequencies, tones
from pipeline.cube.settings import LARGEST_BANK

Spec = str | os.PathLike[str] | Sequence[float] | np.ndarray | xr.DataArray

_CYCLES = "cycles per channel"


def resolve(spec: Spec | None, channels: int, real: bool) -> xr.DataArray:
    """The steering vectors of ``spec``, with dims (steering, channel).

    ``spec`` is "dft", "dft:K", frequencies in cycles per channel (as numbers, or as text with commas),
    or vectors (a file or a 2-D array with one to a row, or one complex vector). The coordinate
    ``steering`` holds the frequencies, or the row numbers of given vectors. For real data, "dft" is
    the one vector of equal entries.

    >>> resolve("dft:4", 8, real=False).steering.values.tolist()
    [-0.5, -0.25, 0.0, 0.25]
    """
    if spec is None or (isinstance(spec, str) and spec == "dft"):
        return _bank(np.zeros(1) if real else dft_frequencies(channels), channels, real)
    if isinstance(spec, xr.DataArray) and set(spec.dims) == {"steering", "channel"}:
        labels = {name: c.variable for name, c in spec.coords.items() if c.dims == ("steering",)}
        return _given(spec.transpose("steering", "channel").values, channels, real).assign_coords(labels)
    values = _parse(spec) if isinstance(spec, str | os.PathLike) else np.asarray(spec)
    if values.dtype.kind not in "iufc" or values.ndim > 2 or values.size == 0:
        raise InputError("steering must be a list of frequencies, or a table with one vector to a row.")
    if values.ndim == 2 or values.dtype.kind == "c":
        return _given(np.atleast_2d(values), channels, real)
    return _bank(np.atleast_1d(values).astype(float), channels, real)


def is_bank(vectors: xr.DataArray) -> bool:
    """Whether the coordinate ``steering`` holds frequencies, and not the row numbers of given vectors."""
    return vectors["steering"].attrs.get("units") == _CYCLES


def _parse(spec: str | os.PathLike[str]) -> np.ndarray:
    """Frequencies (1-D) or vectors (2-D) from the text of the option."""
    if isinstance(spec, str):
        if spec.startswith("dft:"):
            count = spec.removeprefix("dft:")
            if not count.isdecimal() or not 1 <= int(count) <= LARGEST_BANK:
                raise InputError(f"--steering {spec}: K in dft:K is a number of bins, 1 to {LARGEST_BANK}.")
            return dft_frequencies(int(count))
        try:
            return np.array([float(word) for word in spec.split(",")])
        except ValueError:
            pass
    if not Path(spec).is_file():
        raise InputError(
            f"--steering {spec} is not dft, dft:K, a list of frequencies such as 0.1,-0.25, "
            "or a file that exists."
        )
    from pipeline.readers import open_table

    table = open_table(spec)
    vectors = table.numbers()
    header = table.preamble.rpartition("\n")[2].strip()
    if table.numbered and not table.indexed and (vectors.dtype.kind != "c" or not header.startswith("0")):
        message = (
            f"the first row of {spec}, '{header[:40]}', is taken for a header. "
            "If it is a vector, write its numbers with decimal points."
        )
        warnings.warn(message, DataWarning, stacklevel=4)
    if len(vectors) == vectors.shape[1] and not np.allclose(vectors, vectors.T):
        message = (
            f"{spec} is square, so either its rows or its columns could be the vectors. The rows are taken."
        )
        warnings.warn(message, DataWarning, stacklevel=4)
    return vectors


def _bank(frequencies: np.ndarray, channels: int, real: bool) -> xr.DataArray:
    if not np.all(np.abs(frequencies) <= 1):
        raise InputError(
            "steering frequencies are in cycles per channel, between -1 and 1. "
            "Divide a Doppler shift by the PRF."
        )
    if len(np.unique(frequencies)) < len(frequencies):
        raise InputError("a steering frequency is given twice. Give each once.")
    vectors = tones(frequencies, channels)
    if real and np.any(2 * frequencies % 1):
        raise InputError(
            "the samples are real, and tones are complex. "
            "Give --steering a file of real vectors, or leave it out."
        )
    attrs = {"long_name": "steering frequency", "units": _CYCLES}
    return _labelled(vectors.real if real else vectors, frequencies, attrs)


def _given(vectors: np.ndarray, channels: int, real: bool) -> xr.DataArray:
    if vectors.shape == (channels, 1):
        vectors = vectors.T
    if vectors.shape[1] != channels:
        mend = "Transpose the table" if len(vectors) == channels else f"Give {channels} entries"
        raise InputError(
            f"the steering vectors have length {vectors.shape[1]}, but the data have {channels} channels. "
            f"{mend}: each row is one vector."
        )
    useless = ~(np.isfinite(vectors).all(axis=1) & vectors.any(axis=1))
    if useless.any():
        raise InputError(f"steering vector {useless.argmax()} is all zero or not finite. Mend or remove it.")
    if real and vectors.imag.any():
        raise InputError("the samples are real, but the steering vectors are complex. Give real vectors.")
    return numbered(vectors.real.astype(float) if real else vectors.astype(complex))


def numbered(vectors: np.ndarray) -> xr.DataArray:
    """Vectors that are known by their rows."""
    return _labelled(vectors, np.arange(vectors.shape[-2]), {"long_name": "number of the steering vector"})


def _labelled(vectors: np.ndarray, labels: np.ndarray, attrs: dict[str, str]) -> xr.DataArray:
    coords = {"steering": ("steering", labels, attrs)}
    return xr.DataArray(
        vectors, coords, ("range", "steering", "channel")[-vectors.ndim :], name="steering_vector"
    )
