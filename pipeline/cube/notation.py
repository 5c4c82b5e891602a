"""How --dims, --shape and --select are written, as text or as Python values."""

import re
import warnings
from collections.abc import Mapping, Sequence
from math import prod
from typing import Any

from mciwm import DataWarning, InputError

Dims = str | Sequence[str] | Mapping[str, str] | None
Select = str | Sequence[str] | Mapping[str, Any] | None
Shape = str | Sequence[int] | None
Term = int | slice


def parse_dims(dims: Dims) -> list[str] | dict[str, str]:
    """Names in file order, or the axis of each role."""
    if dims is None or isinstance(dims, Mapping):
        return {str(role).lower(): str(dim) for role, dim in (dims or {}).items()}
    words = [str(word).strip() for word in (dims.split(",") if isinstance(dims, str) else dims)]
    if all(words) and not any("=" in word for word in words):
        return words
    pairs = {role.strip().lower(): dim.strip() for role, _, dim in (word.partition("=") for word in words)}
    if len(pairs) < len(words) or not all(pairs.values()):
        raise InputError(
            f"cannot understand --dims {','.join(words)}. List the axes in order, as scan,range,channel, "
            "or give each role once, as scan=ping,channel=beam."
        )
    return pairs


def dims_text(dims: list[str] | dict[str, str]) -> str:
    return ",".join(dims if isinstance(dims, list) else (f"{role}={dim}" for role, dim in dims.items()))


def counts_frames(shape: str | Sequence[int]) -> bool:
    """Whether the slowest axis has the size -1.

    >>> counts_frames("1,-1,4"), counts_frames((4, -1))
    (True, False)
    """
    return bool(re.match(r" *(1 *, *)*-1 *(,|$)", terms_text(shape)))


def parse_shape(shape: str | Sequence[int], size: int, name: str, stream: bool = False) -> tuple[int, ...]:
    """The shape, with its -1 worked out. A ``stream`` may end inside a frame, which is then left out."""
    words = shape.split(",") if isinstance(shape, str) else [str(length) for length in shape]
    text = ",".join(words)
    try:
        lengths = [int(word) for word in words]
    except ValueError:
        lengths = []
    if not 0 < len(lengths) <= 16 or lengths.count(-1) > 1 or any(n < 1 and n != -1 for n in lengths):
        raise InputError(f"cannot understand --shape {text}. Give sizes, one of which may be -1.")
    known = abs(prod(lengths))
    if stream and counts_frames(shape) and size > known and size % known:
        message = (
            f"'{name}' ends inside a frame: its last {size % known:,} samples are left out, after "
            f"{size // known:,} frames of {known:,}. Either the capture was cut short, "
            f"or --shape {text} or the sample type is wrong."
        )
        warnings.warn(message, DataWarning, stacklevel=2)
    elif -1 in lengths and size % known:
        raise InputError(
            f"--shape {text} does not divide the {size:,} samples of '{name}': "
            f"{size % known:,} are left over. "
            "Check the sizes and the sample type, and that the file is whole."
        )
    if -1 not in lengths and size != known:
        raise InputError(
            f"--shape {text} makes {known:,} samples, but '{name}' has {size:,}. "
            "Check the sizes, or write -1 for one of them."
        )
    return tuple(size // known if length == -1 else length for length in lengths)


def parse_select(select: Select) -> dict[str, list[Term]]:
    """The positions and slices that are asked of each axis."""
    if isinstance(select, Mapping):
        select = [f"{dim}={terms_text(terms)}" for dim, terms in select.items()]
    chosen: dict[str, list[Term]] = {}
    for text in [select] if isinstance(select, str) else select or ():
        dim = ""
        for word in text.split(","):
            if "=" in word:
                dim, word = (part.strip() for part in word.split("=", 1))
                if dim in chosen:
                    raise InputError(f"--select names '{dim}' twice. List its parts at once: {dim}=0:3,5.")
            try:
                term = (
                    slice(*(int(n) if n.strip() else None for n in word.split(":")))
                    if ":" in word
                    else int(word)
                )
                if not dim or (isinstance(term, slice) and term.step == 0):
                    raise ValueError(word)
            except (ValueError, TypeError):
                raise InputError(
                    f"cannot understand --select {text}. Give positions, counted from 0: "
                    "range=3, range=100:400 or channel=0:3,5."
                ) from None
            chosen.setdefault(dim, []).append(term)
    return chosen


def terms_text(terms: Any) -> str:
    if isinstance(terms, slice | range):
        ends = [terms.start, terms.stop] + ([] if terms.step in (None, 1) else [terms.step])
        return ":".join("" if end is None else str(end) for end in ends)
    return (
        ",".join(map(terms_text, terms))
        if hasattr(terms, "__iter__") and not isinstance(terms, str)
        else str(terms)
    )
