"""Integers that were saved with the wrong signedness, and so wrap around: seeing that, and undoing it."""

import re
from dataclasses import replace
from functools import partial

import numpy as np

from mciwm import InputError
from pipeline.cube.advice import Advice
from pipeline.cube.labelled import Labelled, elementwise
from pipeline.cube.settings import Reading

WIDTHS = (8, 10, 12, 14, 16, 18, 20, 24, 32)  # bits of the usual converters
FEWEST = 128  # values to judge by
# A sine of full scale has 0.45 of its variance when read the other way. Wrapped noise has far less.
VARIANCE_LEFT = 0.4


def reinterpret(array: Labelled, reading: Reading) -> Labelled:
    """Read the bits of each whole number as those of another type, such as i16 or u12."""
    if (kind := reading.reinterpret) is None:
        return array
    if not (match := re.fullmatch(r"([iu])(\d\d?)", str(kind).lower())) or not 2 <= int(match[2]) <= 32:
        raise InputError(
            f"cannot understand --reinterpret {kind}. Give i (signed) or u, and the bits, as in i16 or u12."
        )
    signed, bits = match[1] == "i", int(match[2])
    dtype = np.result_type(array.data.dtype, "f8" if bits > 24 else "f4")
    data = elementwise(partial(_reinterpreted, array.name, signed, bits, dtype), dtype, array.data)
    return replace(array, data=data).noted(
        f"read as {'signed' if signed else 'unsigned'} {bits}-bit integers"
    )


def _reinterpreted(name: str, signed: bool, bits: int, dtype: np.dtype, values: np.ndarray) -> np.ndarray:
    parts = np.ravel(values).astype(dtype).view(np.finfo(dtype).dtype)
    known = parts[np.isfinite(parts)]
    if not (fitting := (known == np.round(known)) & (known >= -(2 ** (bits - 1))) & (known < 2**bits)).all():
        raise InputError(
            f"--reinterpret needs whole numbers of {bits} bits, and '{name}' holds {known[~fitting][0]:g}. "
            "Check the bits, or leave it out."
        )
    return _wrapped(parts, signed, bits).view(dtype).reshape(values.shape)


def _wrapped(parts: np.ndarray, signed: bool, bits: int) -> np.ndarray:
    least = -(2 ** (bits - 1)) if signed else 0
    return np.where(
        parts < least, parts + 2**bits, np.where(parts >= least + 2**bits, parts - 2**bits, parts)
    )


def finding(samples: np.ndarray) -> str | None:
    """What to tell the user, if these samples crowd at both ends of an integer type's range."""
    parts = np.concatenate([samples.real, samples.imag] if samples.dtype.kind == "c" else [samples], None)
    parts = parts[np.isfinite(parts)].astype(float)
    if len(parts) < FEWEST or np.any(parts != np.round(parts)):
        return None
    unsigned = parts.min() >= 0
    span = parts.max() + 1 if unsigned else 2 * max(parts.max() + 1, -parts.min())
    bits = next((bits for bits in WIDTHS if span <= 2**bits), None)
    if bits is None or not _wrapped(parts, unsigned, bits).var() < VARIANCE_LEFT * parts.var():
        return None
    # What wraps around runs right up to both ends.
    if 2**bits - np.ptp(parts) > 2 + _wrapped(parts, unsigned, bits).std() / 5:
        return None
    if unsigned:
        return Advice(
            f"the samples wrap around: they look like signed {bits}-bit integers that were read as unsigned. "
            f"Undo that with --reinterpret i{bits}.",
            reinterpret=f"i{bits}",
        )
    if np.mean(parts == parts.max()) > 10 * np.mean(parts == parts.max() - 1) + 0.05:
        return None  # clipped hard
    return Advice(
        f"the samples wrap around: they look like unsigned {bits}-bit integers that were read as signed. "
        f"Undo that with --reinterpret u{bits} --remove-dc.",
        reinterpret=f"u{bits}",
        remove_dc=True,
    )
