"""What people call the real and the imaginary part of a sample."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

# The names of the real and the imaginary part. "i" is either, according to its partner.
PARTS = (
    ("real", "imag"),
    ("real", "imaginary"),
    ("re", "im"),
    ("r", "i"),
    ("i", "q"),
    ("inphase", "quadrature"),
    ("in-phase", "quadrature"),
    ("in_phase", "quadrature"),
)


def in_order(names: Sequence[Any]) -> tuple[int, int] | None:
    """The positions of the real and the imaginary part, if that is what two names stand for."""
    words = tuple(re.sub(r"[ _]?(part|component)$", "", str(name).strip().lower()) for name in names)
    return (0, 1) if words in PARTS else (1, 0) if words[::-1] in PARTS else None


def pairs(names: Sequence[str]) -> list[tuple[str, str, str]]:
    """The pairs among some names: for each, its own name, its real part and its imaginary part.

    >>> pairs(["x_r", "x_i", "Ihh", "Qhh", "range", "a__real__", "a__imag__"])
    [('x', 'x_r', 'x_i'), ('hh', 'Ihh', 'Qhh'), ('a', 'a__real__', 'a__imag__')]
    """
    lowered = {name.lower(): name for name in names}
    return [
        (stem, name, lowered[other]) for name in names for stem, other in _partners(name) if other in lowered
    ]


def _partners(name: str) -> list[tuple[str, str]]:
    """If ``name`` is that of a real part: the pair's name, and the imaginary part's in lower case."""
    found = []
    for real, imaginary in PARTS:
        word = f"(?i:{real})"
        # What follows the word: closing marks, or after a whole word anything that is set apart from it.
        rest = r"[_)\]]*" if len(real) < 4 else r"[_)\]]*|[_. -].*|[A-Z\d].*"
        if match := re.fullmatch(rf"(.*[_. (\[-]|.*[a-z0-9](?=[A-Z])){word}({rest})", name):
            stem = match[1].rstrip("_. ([-") + match[2].rstrip("_)]")
            found.append((stem or "iq", match[1].lower() + imaginary + match[2].lower()))
        elif match := re.fullmatch(rf"{word}((?:[_. \d].*)?)", name) or (
            re.fullmatch("I(.{1,4})" if real == "i" else rf"{word}([A-Z].*)", name)
            if real in ("i", "real")
            else None
        ):
            found.append((match[1].strip("_. ") or "iq", imaginary + match[1].lower()))
    return found


def to_complex(real: np.ndarray, imaginary: np.ndarray) -> np.ndarray:
    """Exact, where ``real + 1j * imaginary`` would turn an infinity into NaN and warn."""
    values = np.empty(real.shape, np.result_type(real.dtype, imaginary.dtype, "c8"))
    values.real, values.imag = real, imaginary
    return values
