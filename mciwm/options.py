"""Declaring an option once, as a field of a dataclass, with its default, its help and its check.

The command line, its help, ``--config`` and the manual's tables are all made from these fields. So a
module that declares options imports no NumPy, or --help would be slow.
"""

import sys
from collections.abc import Callable, Sized
from dataclasses import dataclass, field, fields, replace
from math import inf, isfinite
from numbers import Integral, Real
from typing import Any

from mciwm.errors import InputError

AUTO = "auto"
EVERYDAY = "Everyday options"
SMALLEST, LARGEST = 1e-12, 1e15  # of a physical quantity in SI units, so that no product of a few overflows


@dataclass(frozen=True)
class Option:
    default: Any
    help: str
    metavar: str = ""
    kind: Callable[[str], Any] = str  # int and float are checked, bool is a flag; any other reads the text
    least: float = -inf
    most: float = inf
    positive: bool = False
    words: tuple[str, ...] = ()  # the choices, or what may stand in a number's place
    unset: str = ""  # the word for None on the command line
    shown: str = ""  # the default in words, where its value does not tell
    group: str = ""  # its title in the help; by default the class's ``TITLE``
    flags: tuple[str, ...] | None = None  # by default --NAME; none if only Python takes it
    repeated: bool = False
    file: bool = False  # it may name a file, which no output may then replace

    def check(self, name: str, value: Any) -> None:
        if (value is None and self.default is None) or (isinstance(value, str) and value in self.words):
            return
        if self.kind is int:
            require_whole(name, value, self.least, self.most)
        elif self.kind is float:
            if self.positive:
                require_number(name, value, 0, self.most if self.least < 0 else inf, open_below=True)
            require_number(name, value, self.least, self.most)
        elif self.words:
            *others, last = self.words
            raise InputError(f"{name} is {value!r}. Choose from {', '.join(others)} or {last}.")


def option(default: Any, help: str, metavar: str = "", **details: Any) -> Any:
    """A dataclass field. The ``details`` are those of `Option`; a default's type is its ``kind``."""
    kind: dict[str, Any] = {"kind": type(default)} if isinstance(default, int | float) else {}
    return field(default=default, metadata={Option: Option(default, help, metavar, **kind | details)})


def count(help: str, metavar: str, least: int, **details: Any) -> Any:
    """An option that is a whole number, or is left out."""
    return option(None, help, metavar, kind=int, least=least, **details)


def quantity(help: str, unit: str, **details: Any) -> Any:
    """An option that is a physical quantity above zero, or is left out."""
    return option(
        None, help, unit, kind=float, positive=True, **{"least": SMALLEST, "most": LARGEST} | details
    )


def amended(settings: type, name: str, **changes: Any) -> Any:
    """An inherited option, with some of its details changed."""
    return option(**vars(replace(declared(settings)[name], **changes)))


def declared(settings: Any) -> dict[str, Option]:
    """The options of a dataclass, by name."""
    return {each.name: each.metadata[Option] for each in fields(settings) if each.metadata}


def check(settings: Any) -> None:
    """Refuse a value that its declaration does not allow."""
    for name, each in declared(settings).items():
        each.check(name.replace("_", "-"), getattr(settings, name))


def given(settings: Any) -> dict[str, Any]:
    """The options that differ from their defaults."""

    def is_default(value: Any, default: Any) -> bool:
        if default == ():
            return isinstance(value, Sized) and not len(value)
        return (isinstance(value, str | tuple) or not isinstance(value, Sized)) and value == default

    values = {name: getattr(settings, name) for name in declared(settings)}
    return {name: v for name, v in values.items() if not is_default(v, declared(settings)[name].default)}


def require_number(name: str, value: object, low: float, high: float, open_below: bool = False) -> None:
    """Refuse a setting that is not a finite number in its range."""
    value = value.item() if getattr(value, "ndim", None) == 0 and hasattr(value, "item") else value
    number = float(value) if isinstance(value, Real) and abs(value) <= sys.float_info.max else inf  # type: ignore[operator]
    if not (isfinite(number) and low <= number <= high) or (open_below and number == low):
        bounded = f" between {low:g} and {high:g}" if high < inf else f" above {low:g}"
        wanted = bounded if open_below else _span(low, high)
        raise InputError(f"{name} is {value!r}. Give a finite number{wanted}.")


def require_whole(name: str, value: object, low: float, high: float = inf) -> None:
    """Refuse a setting that is not a whole number in its range."""
    if not (isinstance(value, Integral) and low <= int(value) <= high):
        raise InputError(f"{name} is {value!r}. Give a whole number{_span(low, high)}.")


def _span(low: float, high: float) -> str:
    return (
        ""
        if low == -inf
        else f" of at least {low:.10g}"
        if high == inf
        else f" from {low:.10g} to {high:.10g}"
    )
