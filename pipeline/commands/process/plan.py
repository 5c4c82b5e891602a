"""The settings, resolved against one cube."""

import os
import warnings
from dataclasses import dataclass, field, replace
from typing import Any

import xarray as xr

from mciwm import DataWarning, InputError
from mciwm.filter.model import Model, resolve
from mciwm.filter.options import Options
from mciwm.options import AUTO
from pipeline.commands.process import classes, continuation, tuning
from pipeline.commands.process.settings import GUARD, Settings
from pipeline.cube import arrange, steering


@dataclass(frozen=True)
class Plan:
    cube: xr.DataArray  # (*kept, scan, range, [snapshot], channel)
    settings: Settings
    training: int
    guard: int
    model: Model
    steering: xr.DataArray
    edges: tuple[int, ...]
    previous: xr.Dataset | None = None  # the result to continue from
    choices: dict[str, str] = field(default_factory=dict)  # how each setting left to "auto" was chosen

    @property
    def single_scan(self) -> bool:
        return self.settings.estimator == "scm"

    def filter_record(self) -> dict[str, Any]:
        """The settings that shape the filter's state, as text and numbers."""
        model, options = self.model, self.model.options
        record = {
            "estimator": self.settings.estimator,
            "engine": "kernel" if model.compiled else "readable",
            "training": self.training,
            "guard": self.guard,
            "snapshots": model.snapshots,
            "classes": ",".join(family.name for family in model.classes),
            "clutter": options.clutter,
            "censor": int(options.censor),
        }
        if self.single_scan:
            return record
        return record | {
            "tau": model.tau,
            "stay": float(options.stay) if options.transition is None else None,
            "transition": ";".join(",".join(f"{p:.15g}" for p in row) for row in model.transition),
            "components": int(options.components),
            "restart": float(options.restart),
            "prior_power": float(options.prior_power) if options.prior_power else "data",
            "merge": float(options.merge),
            "seed": int(options.seed),
            "class_definitions": None if model.compiled else ",".join(c.fingerprint for c in model.classes),
        }

    def record(self) -> dict[str, Any]:
        """Every resolved setting."""
        spec = "dft" if self.settings.steering is None else self.settings.steering
        return self.filter_record() | {
            "initial": ",".join(f"{p:.15g}" for p in self.model.initial),
            "edges": ",".join(map(str, self.edges)) or None,
            "steering": str(spec) if isinstance(spec, str | os.PathLike) else "given",
            "precision": self.settings.precision,
            "icm": int(self.settings.icm),
            "continue_from": None
            if self.previous is None
            else self.previous.encoding.get("source", "memory"),
            **{f"{name}_chosen": how for name, how in self.choices.items()},
        }


def make_plan(cube: xr.DataArray, settings: Settings) -> Plan:
    cube = arrange(cube)
    channels, real = cube.sizes["channel"], cube.dtype.kind != "c"
    training, guard = _window(cube, settings)
    snapshots = max(training, 1) * cube.sizes.get("snapshot", 1)
    if settings.estimator == "scm":
        options = Options(classes=["general"])
    else:
        resolve(Options(classes=["white"]), channels, snapshots, real)  # before classes of any size are built
        options = classes.filter_options(settings, channels, real)
    model = resolve(options, channels, snapshots, real)
    if settings.estimator == "scm" and snapshots < channels:
        raise InputError(
            f"a sample covariance of {snapshots} snapshots is singular for {channels} channels, so no "
            f"detector can use it. Train on at least {channels} snapshots, or use the estimator mciwm."
        )
    vectors = steering.resolve(settings.steering, channels, real)
    plan = Plan(
        cube,
        settings,
        training,
        guard,
        model,
        vectors,
        classes.edge_scans(settings.edges, cube.sizes["scan"]),
    )

    open_choices = [name for name in ("tau", "clutter") if getattr(settings, name) == AUTO]
    if settings.continue_from is not None:
        previous = continuation.open_previous(settings.continue_from)
        inherited = continuation.inherit(previous, open_choices)
        model = resolve(replace(options, **inherited), channels, snapshots, real)
        choices = dict.fromkeys(inherited, "as in the result that this one continues")
        plan = replace(plan, model=model, previous=previous, choices=choices)
        continuation.require_fit(previous, cube, plan.filter_record())
    elif open_choices:
        model, choices = tuning.choose(model, tuning.sample(cube, training, guard, model), open_choices)
        plan = replace(plan, model=model, choices=choices)
    return plan


def _window(cube: xr.DataArray, settings: Settings) -> tuple[int, int]:
    """The cells in a training window, or 0 for the cell's own samples; and the guard."""
    cells, guard, wanted = cube.sizes["range"], settings.guard, settings.training
    if wanted is None:
        wanted = 0 if "snapshot" in cube.dims or cells == 1 else 2 * cube.sizes["channel"]
    if guard is None:  # the default gives way, so that every cell has a neighbour to train on
        guard = min(GUARD, cells // 2 - 1) if wanted and cells > 1 else GUARD
    most, least = cells - 1 - guard, cells - 1 - 2 * guard  # at an end of the axis, and in its middle
    if wanted and least < 1:
        raise InputError(
            f"of {cells} range cells, some have no neighbour outside a guard of {guard}. "
            "Lower the guard, or set training to 0 to use each cell's own samples."
        )
    remarks = []
    if wanted > max(least, 0):
        found = f"{least} to {min(most, wanted)}" if least < most else least
        remarks.append(f"its {cells} cells leave {found} training cells each, not {wanted}")
    if settings.guard is None and guard < GUARD:
        remarks.append(f"the guard is {guard}, not {GUARD}")
    if remarks:
        warnings.warn(f"the range axis is short: {', and '.join(remarks)}.", DataWarning, stacklevel=4)
    return int(min(wanted, max(most, 0))), int(guard)
