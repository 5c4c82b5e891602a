"""The classes that a user chose, by name or as objects."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import TypeVar

import numpy as np

from mciwm.classes import autoregressive
from mciwm.classes.arbitrary import AnyClass, Arbitrary
from mciwm.classes.autoregressive import Autoregressive
from mciwm.classes.structures import STANDARD, Structure, is_standard, standard
from mciwm.errors import InputError

Family = TypeVar("Family", bound=AnyClass | Autoregressive)


def default_classes(real: bool) -> tuple[str, ...]:
    return ("white", "general") if real else STANDARD


def resolve_classes(
    chosen: Sequence[str | AnyClass] | None, channels: int, real: bool
) -> tuple[AnyClass, ...]:
    """The classes, checked against the data."""
    items = listed(default_classes(real) if chosen is None else chosen)
    return _distinct(tuple(_fit(item, channels, real) for item in items))


def bank_classes(
    chosen: Sequence[str | AnyClass] | None, channels: int, real: bool, elements: int
) -> tuple[AnyClass | Autoregressive, ...]:
    """The same for the multiple-model bank, which takes ar, and runs white and general as the order 0."""

    def fit(item: str | AnyClass) -> AnyClass | Autoregressive:
        if isinstance(item, str) and autoregressive.is_named(item):
            return autoregressive.named(item, channels, elements)
        name = item if isinstance(item, str) else _fit(item, channels, real).name
        if name in ("white", "general"):
            return Autoregressive(name, 1 if name == "white" else channels, (0,))
        return _fit(item, channels, real)

    return _distinct(tuple(map(fit, listed(default_classes(real) if chosen is None else chosen))))


def _distinct(classes: tuple[Family, ...]) -> tuple[Family, ...]:
    names = [family.name for family in classes]
    if not names or len(set(names)) < len(names):
        raise InputError(f"the classes are {names}. Give at least one, and each name once.")
    return classes


def listed(chosen: Sequence[str | AnyClass] | AnyClass) -> list[str | AnyClass]:
    """The items of a sequence of classes, of a text with commas, or of one class alone."""
    if isinstance(chosen, str):
        return [name.strip() for name in chosen.split(",")]
    return list(chosen) if isinstance(chosen, Iterable) else [chosen]


def _fit(item: str | AnyClass, channels: int, real: bool) -> AnyClass:
    if isinstance(item, str):
        return standard(item, channels, real)
    if not isinstance(item, Structure | Arbitrary):
        raise InputError(
            f"a class is of the type {type(item).__name__}. Give a name, a Structure or an Arbitrary."
        )
    if item.channels != channels:
        raise InputError(
            f"the class {item.name!r} is for {item.channels} channels, and the data have {channels}. "
            f"Give it matrices of {channels} × {channels}."
        )
    if real:
        item = item if item.real else replace(item, real=True)
        if item.embed(np.eye(item.size) + 1).imag.any():
            raise InputError(f"the class {item.name!r} is complex, and the samples are real. Make it real.")
    # Results name their classes, and the detectors' thresholds go by those names.
    if item.name in STANDARD and not is_standard(item, real):
        raise InputError(f"{item.name!r} is the name of a built-in class. Give your own class another.")
    return item
