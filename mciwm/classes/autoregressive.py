"""The class in which each pulse is a linear function of the few before it, plus noise."""

import re
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from mciwm.errors import InputError

AR = "ar"
WIDEST = 256  # channels in a window, whose covariance is formed whole
# The orders that are tried. A space-time model has J² numbers to a lag, and so needs and affords fewer lags.
ORDERS, SPACE_TIME_ORDERS = (1, 2, 4, 8, 12), (0, 1, 2, 3, 5)

Order = TypeVar("Order", float, np.ndarray)


@dataclass(frozen=True)
class Autoregressive:
    """Autoregressions of some ``orders``, along pulses of ``elements`` channels each.

    With the one order 0 the pulses are independent. That is the white class if a pulse is one channel,
    and the general class if it is the whole vector.
    """

    name: str
    elements: int  # J
    orders: tuple[int, ...]

    @property
    def fingerprint(self) -> str:
        return self.name


def is_named(item: object) -> bool:
    """Whether this asks for the class: as ``ar``, or as ``ar:P``."""
    return isinstance(item, str) and item.partition(":")[0] == AR


def named(name: str, channels: int, elements: int) -> Autoregressive:
    """The class ``ar``, or ``ar:P``, for vectors of so many channels.

    >>> named("ar", 8, 1).orders, named("ar", 224, 14).orders, named("ar:3", 8, 1).orders
    ((1, 2, 4, 6), (0, 1, 2, 3, 5), (3,))
    """
    pulses = channels // elements
    highest = min(pulses, WIDEST // elements) - 1
    if highest < 0:
        raise InputError(f"a pulse has {elements} channels, and ar takes up to {WIDEST}. Select fewer.")
    if name == AR:
        orders = ORDERS if elements == 1 else SPACE_TIME_ORDERS
        return Autoregressive(AR, elements, tuple(sorted({min(p, 3 * pulses // 4, highest) for p in orders})))
    order = re.fullmatch(r"ar:([0-9]{1,9})", name)
    if not order or int(order[1]) > highest:
        raise InputError(
            f"there is no class {name!r} for vectors of {pulses} pulses × {elements}. "
            f"Give ar, or ar:P with a whole number P from 0 to {highest}."
        )
    return Autoregressive(AR, elements, (int(order[1]),))


def fit_dof(order: Order, pulses: int, elements: int) -> Order:
    """A fit's degrees of freedom, in snapshots: m for the general class, and 1/m for the white one.

    A snapshot has ``pulses − order`` windows, and 2p + 1 of them tell as much about the spectrum at
    one frequency as one sample of its J channels would (Berk, 1974).
    """
    return elements * (2 * order + 1) / (pulses - order)
