"""Samples with no header, whose type the user names as SigMF does."""

import re

import numpy as np

from mciwm import InputError
from pipeline.readers.archive import Archive, Stored, unnamed
from pipeline.readers.binary import Binary
from pipeline.readers.location import Location


def sample_type(name: str) -> np.dtype:
    """The type of one sample. A complex one is I, then Q.

    >>> sample_type("ci16_le")
    dtype([('i', '<i2'), ('q', '<i2')])
    """
    match = re.fullmatch(r"([cr])(?:([iu]8)(?:_[lb]e)?|(f32|f64|[iu]16|[iu]32)_([lb])e)", str(name).lower())
    if not match:
        raise InputError(
            f"'{name}' is not a sample type. Write c (complex) or r (real); then f32, f64, i16, u16, "
            "i32 or u32 "
            "with _le or _be, or else i8 or u8. For example: ci16_le, cf32_le, cu8."
        )
    number = match[2] or match[3]
    part = f"{'>' if match[4] == 'b' else '<'}{number[0]}{int(number[1:]) // 8}"
    return np.dtype([("i", part), ("q", part)] if match[1] == "c" else part)


def count(location: Location, size: int, step: int, what: str) -> int:
    """How many units of ``step`` bytes there are in ``size``."""
    if size < 0 or size % step:
        raise InputError(
            f"{location} has {size:,} bytes of samples, which is not a whole number of {what} ({step} bytes "
            "each). Check the sample type, and that the file is not truncated."
        )
    return size // step


def read(location: Location, dtype: str) -> Archive:
    sample = sample_type(dtype)
    data = Binary(location, 0, [count(location, location.size, sample.itemsize, f"{dtype} samples")], sample)
    return Archive(location, f"raw {dtype}", {"samples": Stored(data, unnamed(1))})
