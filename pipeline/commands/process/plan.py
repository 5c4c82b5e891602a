"""The settings, resolved against one cube."""

import math
import os
import warnings
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import xarray as xr

from mciwm import DataWarning, InputError
from mciwm.filter.model import Model, require_channels, resolve
from mciwm.filter.options import LEARN, MAX_BANDED, MAX_CHANNELS, Options
from mciwm.options import AUTO
from pipeline.commands.process import aiming, classes, continuation, tuning, window
from pipeline.commands.process.settings import Settings
from pipeline.cube import arrange
from pipeline.geometry import bank, sensor

if TYPE_CHECKING:
    from mciwm.smoother.stretches import Horizon


@dataclass(frozen=True)
class Plan:
    cube: xr.DataArray  # (*kept, scan, range, [snapshot], channel)
    settings: Settings
    training: int
    guard: int
    model: Model
    bank: bank.Bank
    edges: tuple[int, ...]
    previous: xr.Dataset | None = None  # the result to continue from
    choices: dict[str, str] = field(default_factory=dict)  # how each setting left to "auto" was chosen

    @property
    def steering(self) -> xr.DataArray:
        return self.bank.vectors

    @property
    def single_scan(self) -> bool:
        return self.settings.estimator == "scm"

    @property
    def horizon(self) -> "Horizon | None":
        """How far the smoother looks ahead; None without it."""
        if not self.settings.smooth:
            return None
        from mciwm.smoother.stretches import horizon

        return horizon(self.model)

    def filter_record(self) -> dict[str, Any]:
        """The settings that shape the filter's state, as text and numbers."""
        model, options = self.model, self.model.options
        record = {
            "estimator": self.settings.estimator,
            "engine": "kernel" if model.compiled else "readable",
            "training": self.training,
            "guard": self.guard,
            "snapshots": model.snapshots,
            "oversampling": float(options.oversampling),
            "classes": ",".join(family.name for family in model.classes),
            "clutter": options.clutter,
            "censor": int(options.censor),
        }
        if self.single_scan:
            return record
        if model.ar:
            record |= {"ar_orders": ",".join(map(str, model.ar.orders)), "elements": model.ar.elements}
        if model.learns:
            record["least_memory"] = float(options.least_memory)
        return record | {
            "tau": LEARN if model.learns else model.tau,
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
        usual = "geometry" if bank.is_asked_for(self.bank.sensor) else "dft"
        spec = usual if self.settings.steering is None else self.settings.steering
        return self.filter_record() | {
            "initial": ",".join(f"{p:.15g}" for p in self.model.initial),
            "edges": ",".join(map(str, self.edges)) or None,
            "steering": str(spec) if isinstance(spec, str | os.PathLike) else "given",
            **self.bank.sensor.record(),
            "precision": self.settings.precision,
            "icm": int(self.settings.icm),
            "continue_from": None
            if self.previous is None
            else self.previous.encoding.get("source", "memory"),
            **({"smooth": 1, **self.horizon._asdict()} if self.horizon else {}),
            **({"auto": 1} if self.settings.auto else {}),
            **{f"{name}_chosen": how for name, how in self.choices.items()},
        }


def make_plan(cube: xr.DataArray, settings: Settings) -> Plan:
    cube = arrange(cube)
    channels, real = cube.sizes["channel"], cube.dtype.kind != "c"
    require_channels(channels, MAX_BANDED)  # before anything of that size is built
    previous = None if settings.continue_from is None else continuation.open_previous(settings.continue_from)
    vectors = aiming.aim(cube, settings, previous)
    if rescaled := sensor.at_speed(cube, vectors.sensor):
        cube = cube.assign_coords(rescaled)
    settings = continuation.with_automatic(settings, previous)
    given = settings
    if settings.auto and previous is None:
        from pipeline.commands.process import auto  # and with it SciPy, which the default run does without

        settings = auto.opened(settings, channels, real)
    chosen = window.choose(cube, settings, previous)
    snapshots = max(chosen.training, 1) * cube.sizes.get("snapshot", 1)
    if settings.estimator == "scm":
        _require_inverse(snapshots, chosen.oversampling, channels)
        options = Options(classes=["general"])
    else:
        options = classes.filter_options(settings, cube)

    open_choices = [name for name in ("tau", "clutter") if getattr(settings, name) == AUTO]
    inherited = {} if previous is None else continuation.inherit(previous, open_choices)
    model = resolve(
        replace(options, oversampling=chosen.oversampling, **inherited), channels, snapshots, real
    )
    if settings.icm and channels > MAX_CHANNELS:
        raise InputError(
            f"icm is stored for up to {MAX_CHANNELS} channels, and the data have {channels}. Add --no-icm: "
            "detect can still try other steering vectors."
        )
    edges = classes.edge_scans(settings.edges, cube.sizes["scan"])
    choices = dict.fromkeys(inherited, continuation.BASIS)
    if settings.auto and previous is None:
        model, chosen, choices = auto.choose(cube, given, model, chosen)
    if open_choices and previous is None:
        model, how = tuning.choose(
            model, tuning.sample(cube, chosen.training, chosen.guard, model)[0], open_choices
        )
        choices |= how
    choices |= {"oversampling": chosen.basis} if chosen.basis else {}
    plan = Plan(cube, settings, chosen.training, chosen.guard, model, vectors, edges, previous, choices)
    if previous is not None:
        continuation.require_fit(previous, cube, plan.filter_record(), vectors.sensor.values)
    return plan


def _require_inverse(snapshots: int, oversampling: float, channels: int) -> None:
    if snapshots < channels:
        raise InputError(
            f"a sample covariance of {snapshots} snapshots is singular for {channels} channels, so no "
            f"detector can use it. Train on at least {channels} snapshots, or use the estimator mciwm."
        )
    if snapshots / oversampling < channels:
        message = (
            f"the {snapshots} snapshots are worth {snapshots / oversampling:.3g} independent ones, too few "
            f"for {channels} channels, so the model's thresholds will test nothing. "
            f"Train on at least {math.ceil(channels * oversampling)} snapshots."
        )
        warnings.warn(message, DataWarning, stacklevel=4)
