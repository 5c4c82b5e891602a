"""The filter's settings, checked and resolved, and the constants that both of its forms share."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from math import inf, isfinite, sqrt
from numbers import Integral, Real

import numpy as np
from numpy.typing import ArrayLike

from mciwm.arbitrary import AnyClass, Arbitrary
from mciwm.errors import InputError
from mciwm.structures import STANDARD, Structure, is_standard, standard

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
# Probabilities typed with six digits sum to 1 within this.
SUM_TOLERANCE = 1e-5


@dataclass(frozen=True, kw_only=True)
class Options:
    """The filter's settings, as a user gives them. docs/options.md describes each."""

    classes: Sequence[str | AnyClass] | None = None
    tau: float | None = None
    stay: float = 0.98
    transition: ArrayLike | None = None  # row: this scan's class; column: the next scan's
    initial: ArrayLike | None = None
    components: int = 3
    restart: float = 1e-3
    prior_power: float | None = None
    clutter: str = "gaussian"
    censor: bool = False
    merge: float = 0.0  # components within so many nats of each other become one; 0: none do
    seed: int = 0  # of the Monte Carlo draws of arbitrary classes

    def __post_init__(self) -> None:
        if self.tau is not None:
            require_number("tau", self.tau, 0, inf, open_below=True)
        if self.prior_power is not None:
            require_number("prior-power", self.prior_power, 0, inf, open_below=True)
        require_number("stay", self.stay, 0, 1)
        require_number("restart", self.restart, 0, 1)
        require_number("merge", self.merge, 0, inf)
        require_whole("components", self.components, 1, MAX_COMPONENTS)
        require_whole("seed", self.seed, 0)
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
    classes: tuple[AnyClass, ...]
    tau: float
    transition: np.ndarray
    initial: np.ndarray
    options: Options

    @property
    def compound(self) -> bool:
        return self.options.clutter == "compound"

    @property
    def compiled(self) -> bool:
        """Whether ``mciwm.kernel`` can run it: the papers' classes only, and no merging."""
        return not self.options.merge and all(is_standard(family, self.real) for family in self.classes)

    @property
    def memory(self) -> float:
        """About how many scans the filter remembers."""
        return sqrt(self.tau) + 0.5

    def step_dof(self, same_class: bool, edge: bool = False) -> float:
        """The Wishart step's degrees of freedom. At a known edge it is as wide as at a change of class."""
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
    classes = resolve_classes(options.classes, channels, real)
    if options.clutter == "compound":
        _require_free_scale(classes)
    names, count = [family.name for family in classes], len(classes)
    if options.transition is not None:
        transition = _probabilities("transition", options.transition, names, dimensions=2)
    elif count > 1:
        transition = np.where(np.eye(count), options.stay, (1 - options.stay) / (count - 1))
    else:
        transition = np.ones((1, 1))
    initial = np.full(count, 1 / count)
    if options.initial is not None:
        initial = _probabilities("initial", options.initial, names, dimensions=1)
    return Model(channels, snapshots, real, classes, tau, transition, initial, options)


def resolve_classes(
    chosen: Sequence[str | AnyClass] | None, channels: int, real: bool
) -> tuple[AnyClass, ...]:
    """The classes that a user chose, by name or as objects, checked against the data."""
    if chosen is None:
        chosen = ("white", "general") if real else STANDARD
    classes = tuple(_fit(item, channels, real) for item in listed(chosen))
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


def _require_free_scale(classes: tuple[AnyClass, ...]) -> None:
    """Compound clutter is tracked on normalised snapshots, where a power in the data's units is void."""
    for family in classes:
        unit, faint = (family.embed(family.white(np.array(power))) / power for power in (1.0, 1e-18))
        if not np.allclose(unit, faint, atol=1e-6 * np.abs(unit).max()):
            raise InputError(
                f"the class {family.name!r} depends on the data's power, which compound clutter divides out. "
                "Choose gaussian clutter, or a class that holds every multiple of its matrices."
            )


def _probabilities(setting: str, given: ArrayLike, names: list[str], dimensions: int) -> np.ndarray:
    """A vector of probabilities over the classes, or a matrix with such a vector in each row."""
    wanted = (len(names),) * dimensions
    mend = f"Give {' × '.join(map(str, wanted))} probabilities, for the classes {', '.join(names)}."
    try:
        values = np.asarray(given).astype(float, casting="same_kind")
    except (TypeError, ValueError):
        raise InputError(f"{setting} is not a table of real numbers. {mend}") from None
    if values.shape != wanted:
        raise InputError(f"{setting} has the shape {values.shape}. {mend}")
    for index in np.argwhere(~((values >= 0) & (values <= 1))):
        entry = " → ".join(names[i] for i in index)
        raise InputError(f"{setting} is {values[*index]:g} for {entry}. Give a probability from 0 to 1.")
    totals = values.sum(-1, keepdims=True)
    for row in np.flatnonzero(np.abs(totals - 1) > SUM_TOLERANCE):
        origin = f" from {names[row]!r} (row {row + 1})" if dimensions == 2 else ""
        raise InputError(
            f"the {setting} probabilities{origin} sum to {totals.flat[row]:.6g}. Make them sum to 1."
        )
    return values / totals


def log_probability(probability: ArrayLike) -> np.ndarray:
    """The logarithm, with IMPOSSIBLE for zero."""
    with np.errstate(divide="ignore"):
        return np.maximum(np.log(probability), IMPOSSIBLE)


def require_number(name: str, value: object, low: float, high: float, open_below: bool = False) -> None:
    """Refuse a setting that is not a finite number in its range."""
    number = float(value) if isinstance(value, Real) else inf
    if not (isfinite(number) and low <= number <= high) or (open_below and number == low):
        wanted = f"above {low:g}" if open_below else _span(low, high)
        raise InputError(f"{name} is {value!r}. Give a finite number {wanted}.")


def require_whole(name: str, value: object, low: int, high: float = inf) -> None:
    """Refuse a setting that is not a whole number in its range."""
    if not (isinstance(value, Integral) and low <= int(value) <= high):
        raise InputError(f"{name} is {value!r}. Give a whole number {_span(low, high)}.")


def _span(low: float, high: float) -> str:
    return f"of at least {low}" if high == inf else f"from {low} to {high}"
