"""The settings, resolved against one cube."""

import os
from dataclasses import dataclass, field, replace
from typing import Any

import xarray as xr

from mciwm import InputError, estimators
from mciwm.estimators.base import Estimator
from mciwm.filter.model import Model, require_channels
from mciwm.filter.options import MAX_BANDED, MAX_CHANNELS
from mciwm.options import AUTO
from mciwm.smoother import stretches
from mciwm.tuning import evidence
from pipeline.commands.process import aiming, auto, classes, continuation, sampling, window
from pipeline.commands.process.settings import Settings
from pipeline.cube import arrange
from pipeline.geometry import bank, sensor


@dataclass(frozen=True)
class Plan:
    cube: xr.DataArray  # (*kept, scan, range, [snapshot], channel)
    settings: Settings
    training: int
    guard: int
    estimator: Estimator
    bank: bank.Bank
    edges: tuple[int, ...]
    previous: xr.Dataset | None = None  # the result to continue from
    choices: dict[str, str] = field(default_factory=dict)  # how each setting left to "auto" was chosen

    @property
    def steering(self) -> xr.DataArray:
        return self.bank.vectors

    @property
    def model(self) -> Model:
        return self.estimator.model

    @property
    def horizon(self) -> stretches.Horizon | None:
        """How far the smoother looks ahead; None without it."""
        return stretches.horizon(self.estimator) if self.settings.smooth else None

    def filter_record(self) -> dict[str, Any]:
        """The settings that shape the filter's state, as text and numbers."""
        window = {"training": self.training, "guard": self.guard}
        return {"estimator": self.settings.estimator} | window | self.estimator.record()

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
        settings = auto.opened(settings, channels, real)
    chosen = window.choose(cube, settings, previous)
    snapshots = max(chosen.training, 1) * cube.sizes.get("snapshot", 1)
    options = classes.filter_options(settings, cube)
    open_choices = [name for name in ("tau", "clutter") if getattr(settings, name) == AUTO]
    inherited = {} if previous is None else continuation.inherit(previous, open_choices)
    options = replace(options, oversampling=chosen.oversampling, **inherited)
    estimator = estimators.make(options, channels, snapshots, real, settings.estimator)
    if settings.icm and channels > MAX_CHANNELS:
        raise InputError(
            f"icm is stored for up to {MAX_CHANNELS} channels, and the data have {channels}. Add --no-icm: "
            "detect can still try other steering vectors."
        )
    edges = classes.edge_scans(settings.edges, cube.sizes["scan"])
    choices = dict.fromkeys(inherited, continuation.BASIS)
    if settings.auto and previous is None:
        estimator, chosen, choices = auto.choose(cube, given, estimator, chosen)
    if open_choices and previous is None:
        samples, _ = sampling.sample(cube, chosen.training, chosen.guard, estimator)
        estimator, how = evidence.choose(estimator, samples, open_choices)
        choices |= how
    choices |= {"oversampling": chosen.basis} if chosen.basis else {}
    plan = Plan(cube, settings, chosen.training, chosen.guard, estimator, vectors, edges, previous, choices)
    if previous is not None:
        continuation.require_fit(previous, cube, plan.filter_record(), vectors.sensor.values)
    return plan
