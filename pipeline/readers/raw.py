"""Samples with no header, whose type the user names as SigMF does."""

import re
import warnings

import numpy as np

from mciwm import DataWarning, InputError
from pipeline.files.places import Place
from pipeline.readers.archive import Archive, Stored, unnamed
from pipeline.readers.binary import Binary
from pipeline.readers.lazy import Box, Lazy
from pipeline.readers.packed import Bytes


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


def mid_scale(sample: np.dtype) -> int:
    """What stands for zero in a converter's unsigned integers; 0 for other types."""
    part = sample[0] if sample.names else sample
    return 2 ** (8 * part.itemsize - 1) if part.kind == "u" else 0


def whole_frames(source: Bytes, size: int, frame: int) -> int:
    """How many frames there are in ``size`` bytes, where a header gives their type."""
    if size % frame:
        message = f"{source} ends within a sample: its last {size % frame} bytes are left out."
        warnings.warn(message, DataWarning, stacklevel=2)
    return size // frame


def read(place: Place, dtype: str, interleave: int, framed: bool) -> Archive:
    """``interleave`` values of I come in a run, and then as many of Q."""
    sample = sample_type(dtype)
    if interleave > 1 and not sample.names:
        raise InputError(
            f"--interleave orders I and Q, and {dtype} is real. Give a complex type, such as ci16_le."
        )
    runs, left = divmod(place.size, step := sample.itemsize * interleave)
    if left and framed:
        message = (
            f"{place} ends within a sample, so its last {left} bytes are left out. "
            "Either the capture was cut short, or the shape or the sample type is wrong."
        )
        warnings.warn(message, DataWarning, stacklevel=2)
    elif left:  # nothing else can show that the type is wrong
        what = f"runs of {interleave} {dtype} samples" if interleave > 1 else f"{dtype} samples"
        raise InputError(
            f"{place} has {place.size:,} bytes of samples, which is not a whole number of {what} "
            f"({step} bytes each). Check the sample type, and that the file is not truncated."
        )
    data: Lazy = Binary(place, 0, [runs], sample)
    if interleave > 1:
        data = Runs(Binary(place, 0, [runs, 2, interleave], sample[0]), sample)
    return Archive(place, f"raw {dtype}", {"samples": Stored(data, unnamed(1), mid_scale=mid_scale(sample))})


class Runs(Lazy):
    """Pairs of I and Q, from an array (run, part, place in the run)."""

    def __init__(self, source: Lazy, dtype: np.dtype) -> None:
        super().__init__([source.size // 2], dtype)
        self.source = source

    def fetch(self, box: Box) -> np.ndarray:
        (wanted,), length = box, self.source.shape[-1]
        first = wanted.start // length
        runs = self.source.read((slice(first, -(-wanted.stop // length)), slice(0, 2), slice(0, length)))
        pairs = np.ascontiguousarray(runs.swapaxes(1, 2)).view(self.dtype).ravel()
        return pairs[wanted.start - first * length : wanted.stop - first * length]
