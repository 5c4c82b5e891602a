"""The filter's settings, checked and resolved, and the constants that both of its forms share."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import inf, isfinite, sqrt
from numbers import Integral, Real

import numpy as np
from numpy.typing import ArrayLike

from mciwm.errors import InputError
from mciwm.structures import STANDARD, Structure, standard

MAX_CHANNELS = 256
MAX_COMPONENTS = 64
# The logarithm of probability zero. It is finite, so that a difference of two is a number.
IMPOSSIBLE = -1e100
# An eigenvalue below this share of the trace is rounding error. A scatter matrix that has one is
# loaded by as much, which bounds the condition number of every estimate, for any number of scans.
FLOOR = 1e-13
# So many snapshots with no power in a channel mean that it is dead, even for integer samples.
DEAD_AFTER = 4
# Through a long gap in the data, ν falls toward the least value at which a variance exists.
LEAST_EXCESS = 1e-6
# Iterations of Tyler's fixed point, at a start, when there is no prediction to weigh snapshots by.
TYLER_STEPS = 12


@dataclass(frozen=True, kw_only=True)
class Options:
    """The filter's settings, as a user gives them. docs/options.md describes each."""

    classes: Sequence[str | Structure] | None = None
    tau: float | None = None
    stay: float = 0.98
    transition: ArrayLike | None = None  # row: this scan's class; column: the next scan's
    initial: ArrayLike | None = None
    components: int = 3
    restart: float = 1e-3
    prior_power: float | None = None
    clutter: str = "gaussian"
    censor: bool = False

    def __post_init__(self) -> None:
        if self.tau is not None:
            require_number("tau", self.tau, 0, inf, open_below=True)
        if self.prior_power is not None:
            require_number("prior-power", self.prior_power, 0, inf, open_below=True)
        require_number("stay", self.stay, 0, 1)
        require_number("restart", self.restart, 0, 1)
        require_whole("components", self.components, 1, MAX_COMPONENTS)
        if self.clutter not in ("gaussian", "compound"):
            raise InputError(f"there is no clutter model {self.clutter!r}. Choose gaussian or compound.")
        if self.clutter == "compound" and self.prior_power is not None:
            raise InputError("compound clutter takes its power from the data. Leave prior-power out.")


@dataclass(frozen=True, eq=False)
class Model:
    """The settings, resolved for data of one shape."""

    channels: int
    snapshots: int  # the nominal N of a scan
    real: bool  # whether the data are
    classes: tuple[Structure, ...]
    tau: float
    transition: np.ndarray
    initial: np.ndarray
    options: Options

    @property
    def compound(self) -> bool:
        return self.options.clutter == "compound"

    @property
    def memory(self) -> float:
        """About how many scans the filter remembers."""
        return sqrt(self.tau) + 0.5

    def step_dof(self, same_class: bool, edge: bool = False) -> float:
        """The degrees of freedom of the Wishart step. At a known edge it is as wide as at a change of class."""
        return self.snapshots * self.tau if same_class and not edge else self.channels + 4.0


def resolve(options: Options, channels: int, snapshots: int, real: bool) -> Model:
    """Fill in the defaults that depend on the data's shape, and check the whole."""
    if not 1 <= channels <= MAX_CHANNELS:
        raise InputError(
            f"the data have {channels} channels, and the filter takes 1 to {MAX_CHANNELS}. "
            "Check which axis is the channel, or select fewer."
        )
    require_whole("snapshots", snapshots, 1)
    tau = max(10.0, (6 * channels / snapshots) ** 2) if options.tau is None else float(options.tau)
    if snapshots * tau <= channels + 4:
        raise InputError(
            f"N·tau = {snapshots}·{tau:g} must exceed m + 4 = {channels + 4}. "
            f"Raise tau above {(channels + 4) / snapshots:.4g}, or train on more snapshots."
        )
    classes = _classes(options.classes, channels, real)
    count = len(classes)
    if options.transition is not None:
        transition = np.asarray(options.transition, float)
    elif count > 1:
        transition = np.where(np.eye(count), options.stay, (1 - options.stay) / (count - 1))
    else:
        transition = np.ones((1, 1))
    initial = np.full(count, 1 / count) if options.initial is None else np.asarray(options.initial, float)
    return Model(channels, snapshots, real, classes, tau, transition, initial, options)


def _classes(chosen: Sequence[str | Structure] | None, channels: int, real: bool) -> tuple[Structure, ...]:
    if chosen is None:
        chosen = ("white", "general") if real else STANDARD
    classes = tuple(standard(item, channels, real) if isinstance(item, str) else item for item in chosen)
    names = [structure.name for structure in classes]
    if not names or len(set(names)) < len(names):
        raise InputError(f"the classes are {names}. Give at least one, and each name once.")
    return classes


def log_probability(probability: ArrayLike) -> np.ndarray:
    """The logarithm, with IMPOSSIBLE for zero."""
    with np.errstate(divide="ignore"):
        return np.maximum(np.log(probability), IMPOSSIBLE)


def require_number(name: str, value: object, low: float, high: float, open_below: bool = False) -> None:
    """Refuse a setting that is not a finite number in its range."""
    number = float(value) if isinstance(value, Real) else inf
    if not (isfinite(number) and low <= number <= high) or (open_below and number == low):
        wanted = f"above {low:g}" if open_below else f"from {low:g} to {high:g}"
        raise InputError(f"{name} is {value!r}. Give a finite number {wanted}.")


def require_whole(name: str, value: object, low: int, high: float = inf) -> None:
    """Refuse a setting that is not a whole number in its range."""
    if not (isinstance(value, Integral) and low <= int(value) <= high):
        wanted = f"of at least {low}" if high == inf else f"from {low} to {high}"
        raise InputError(f"{name} is {value!r}. Give a whole number {wanted}.")
