"""The options of ``process``, as a user gives them."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from mciwm import InputError
from mciwm.model import Options, require_whole
from pipeline import classes, steering

AUTO = "auto"


@dataclass(frozen=True, kw_only=True)
class Settings:
    """docs/options.md describes each. None stands for a default that depends on the data."""

    training: int | None = None
    guard: int | None = None
    tau: float | str | None = None
    stay: float = Options.stay
    components: int = Options.components
    restart: float = Options.restart
    prior_power: float | None = None
    classes: "classes.Spec | None" = None
    transition: Any = None  # a matrix, its rows as text, or a file
    initial: Any = None
    edges: str | Sequence[int] = ()
    merge: float = Options.merge
    seed: int = Options.seed
    clutter: str = Options.clutter
    censor: bool = False
    estimator: str = "mciwm"
    steering: "steering.Spec | None" = None
    precision: str = "double"
    icm: bool = True
    continue_from: str | os.PathLike | xr.Dataset | None = None

    def __post_init__(self) -> None:
        if self.training is not None:
            require_whole("training", self.training, 0)
        if self.guard is not None:
            require_whole("guard", self.guard, 0, 2**31)
        _require_choice("clutter", self.clutter, ("gaussian", "compound", AUTO))
        _require_choice("estimator", self.estimator, ("mciwm", "scm"))
        _require_choice("precision", self.precision, ("double", "single"))
        if self.clutter == AUTO and self.prior_power is not None:
            raise InputError("clutter auto may choose compound, which takes no prior-power. Leave one out.")
        if self.transition is not None and self.stay != Options.stay:
            raise InputError("transition replaces stay. Give one of the two.")
        if self.estimator == "scm" and (given := self._filter_options_given()):
            raise InputError(
                f"the sample covariance (scm) has no use for {', '.join(given)}. Leave that out."
            )
        self.options()

    def options(self, family: Sequence[Any] | None = None) -> Options:
        """The filter's own share, with the defaults standing in for ``auto``."""
        given = {field.name: getattr(self, field.name) for field in fields(Options)}
        given |= {
            "classes": family,
            "tau": None if self.tau == AUTO else self.tau,
            "clutter": Options.clutter if self.clutter == AUTO else self.clutter,
            "transition": _table("transition", self.transition),
            "initial": None if self.initial is None else np.ravel(_table("initial", self.initial)),
        }
        return Options(**given)

    def edge_scans(self, scans: int) -> tuple[int, ...]:
        """The positions of the known edges."""
        given = self.edges.split(",") if isinstance(self.edges, str) else np.ravel(self.edges).tolist()
        edges = [int(edge) if str(edge).strip().isdecimal() else edge for edge in given]
        for edge in edges:
            require_whole("an edge", edge, 0, scans - 1)
        return tuple(sorted(set(map(int, edges))))

    def files(self) -> list[str]:
        """The files that the options read, which an output must never replace."""
        named = (self.transition, self.initial, self.steering, self.continue_from)
        paths = [os.fspath(name) for name in named if isinstance(name, str | os.PathLike)]
        return [*(path for path in paths if "://" in path or _exists(path)), *classes.files(self.classes)]

    def _filter_options_given(self) -> list[str]:
        names = [field.name for field in fields(Options)] + ["edges"]
        return [
            name.replace("_", "-")
            for name in names
            if not np.array_equal(np.array(getattr(self, name), object), getattr(Settings, name))
        ]


def _require_choice(name: str, value: object, choices: Sequence[str]) -> None:
    if value not in choices:
        raise InputError(f"{name} is {value!r}. Choose among {', '.join(choices)}.")


def _exists(path: str | os.PathLike) -> bool:
    try:
        return Path(path).exists()
    except OSError:  # a long list of numbers is too long for a name
        return False


def _table(name: str, given: Any) -> Any:
    """Numbers as they are; text as rows such as ``0.9,0.1;0.2,0.8``, or as the name of a file."""
    if not isinstance(given, str | os.PathLike):
        return given
    if _exists(given):
        from pipeline.readers import read_table

        return read_table(os.fspath(given))
    try:
        return np.array([[float(word) for word in row.split(",")] for row in str(given).split(";")])
    except ValueError:
        raise InputError(
            f"{name} is {given!r}, which is neither a file nor rows of equal length, such as 0.9,0.1;0.2,0.8."
        ) from None
