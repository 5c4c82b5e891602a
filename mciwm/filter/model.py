"""The filter's settings, resolved for data of one shape, and the constants that both of its forms share."""

from dataclasses import dataclass
from math import sqrt

import numpy as np
from numpy.typing import ArrayLike

from mciwm.classes import autoregressive
from mciwm.classes.arbitrary import AnyClass
from mciwm.classes.autoregressive import AR, Autoregressive
from mciwm.classes.choosing import bank_classes, default_classes, listed, resolve_classes
from mciwm.errors import InputError
from mciwm.filter.options import LEARN, MAX_BANDED, MAX_CHANNELS, Options
from mciwm.options import require_whole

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


@dataclass(frozen=True, eq=False)
class Model:
    """The settings, resolved for data of one shape."""

    channels: int
    snapshots: int  # the nominal N of a scan
    real: bool  # whether the data are
    classes: tuple[AnyClass | Autoregressive, ...]
    tau: float  # unused where it is learnt
    transition: np.ndarray
    initial: np.ndarray
    options: Options

    @property
    def compound(self) -> bool:
        return self.options.clutter == "compound"

    @property
    def learns(self) -> bool:
        """Whether each cell learns its memory."""
        return isinstance(self.options.tau, str)

    @property
    def ar(self) -> Autoregressive | None:
        """The class ar, if it is among them."""
        return next((c for c in self.classes if isinstance(c, Autoregressive) and c.name == AR), None)

    @property
    def families(self) -> tuple[AnyClass, ...]:
        """The classes of the papers' form, M = f(R). Outside the multiple-model bank that is all of them."""
        return tuple(family for family in self.classes if not isinstance(family, Autoregressive))

    @property
    def oversampling(self) -> float:
        """F. A scan's snapshots are worth one at the least."""
        return float(min(self.options.oversampling, self.snapshots))

    @property
    def memory(self) -> float:
        """About how many scans the filter remembers."""
        return sqrt(self.tau) + 0.5

    def step_dof(self, same_class: bool, edge: bool = False) -> float:
        """The Wishart step's degrees of freedom. At a known edge it is as wide as at a change of class."""
        widest = self.channels + 4.0
        return (
            max(self.snapshots / self.oversampling * self.tau, widest) if same_class and not edge else widest
        )


def require_channels(channels: int, most: int = MAX_CHANNELS) -> None:
    if not 1 <= channels <= most:
        longer = f" The classes white and ar, without icm, take up to {MAX_BANDED}, and --auto chooses them."
        raise InputError(
            f"the data have {channels} channels, and the filter takes 1 to {most}. "
            "Check which axis is the channel, or select fewer." + longer * (0 < channels <= MAX_BANDED)
        )


def resolve(options: Options, channels: int, snapshots: int, real: bool) -> Model:
    """Fill in the defaults that depend on the data's shape, and check the whole."""
    require_whole("snapshots", snapshots, 1)
    classes = _classes(options, channels, real)
    independent = max(snapshots / options.oversampling, 1)
    tau = max(10.0, (6 * channels / independent) ** 2) if options.tau in (None, LEARN) else float(options.tau)
    if snapshots * tau <= channels + 4 and not needs_bank(options):
        raise InputError(
            f"N·tau = {snapshots}·{tau:g} must exceed m + 4 = {channels + 4}. "
            f"Raise tau above {(channels + 4) / snapshots:.4g}, or train on more snapshots."
        )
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
    model = Model(channels, snapshots, real, classes, tau, transition, initial, options)
    if model.compound:
        _require_free_scale(model.families)
    return model


def needs_bank(options: Options) -> bool:
    """Whether ``mciwm.filter.multimodel`` runs, in place of the papers' algorithm."""
    return options.tau == LEARN or any(map(autoregressive.is_named, listed(options.classes or ())))


def _classes(options: Options, channels: int, real: bool) -> tuple[AnyClass | Autoregressive, ...]:
    if options.least_memory and options.tau != LEARN:
        raise InputError("least-memory bounds a memory that is learnt. Give tau learn too, or leave it out.")
    if not needs_bank(options):
        require_channels(channels)
        return resolve_classes(options.classes, channels, real)
    if options.merge or options.components != Options.components:
        raise InputError(
            "with ar or tau learn, a class keeps one component for each order and memory. "
            "Leave out components and merge."
        )
    elements, items = options.elements or 1, listed(options.classes or default_classes(real))
    if channels % elements:
        raise InputError(
            f"{channels} channels are no whole number of pulses of {elements} elements. Mend elements."
        )
    banded = all(item == "white" or autoregressive.is_named(item) for item in items)
    require_channels(channels, MAX_BANDED if banded else MAX_CHANNELS)
    return bank_classes(options.classes, channels, real, elements)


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
