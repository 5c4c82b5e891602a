"""What is asked of a result, checked against what it holds."""

from dataclasses import dataclass
from importlib import import_module
from numbers import Integral
from typing import Any

import numpy as np
import xarray as xr

from mciwm import InputError, estimators
from mciwm.cfar import ACE, CONVENTIONAL, KELLY, define
from mciwm.detectors import Forms
from mciwm.thresholds import laws
from mciwm.thresholds.rule import Request, Rule
from pipeline.commands.detect import aiming, seam
from pipeline.commands.detect.conventional import Beams
from pipeline.commands.detect.settings import Settings
from pipeline.commands.detect.whitening import Stored, Whitening, whitening
from pipeline.engine.job import Job
from pipeline.geometry.bank import Bank
from pipeline.schema import HELD_OUT, PREFIX, VARIABLES, as_tested, independent_snapshots, stamped

HISTORY = ("effective_snapshots", "class_posterior", "quality")  # which every test reads


@dataclass(frozen=True)
class Adaptive:
    """A detector that tests with the result's own estimates. ``Beams`` is the other kind."""

    name: str

    @property
    def title(self) -> str:
        return define(self.name).title

    def record(self) -> dict[str, Any]:
        return {}

    def joined(self, job: Job, result: xr.Dataset) -> Job:
        return seam.joined(job, result)


@dataclass(frozen=True)
class Plan:
    detector: Adaptive | Beams
    threshold: str  # the rule's name
    rule: Rule
    bank: Bank
    whitening: Whitening

    @property
    def record(self) -> dict[str, Any]:
        """The settings as attributes."""
        test = {"detector": self.detector.name, "pfa": self.rule.request.pfa, "threshold": self.threshold}
        return test | self.rule.record() | self.detector.record()


def make_plan(result: xr.Dataset, settings: Settings) -> Plan:
    """Fill in the defaults that depend on the result, and refuse what cannot be done with it."""
    _check_result(result)
    result, record = as_tested(result)[0], stamped(result.attrs)
    spiky = record.get("clutter") == "compound" and result.sizes["channel"] > 1
    request = Request(
        detector=settings.detector or (ACE if spiky else KELLY),
        pfa=float(settings.pfa),
        span=_span(settings.calibrate, result.sizes["scan"]),
        zones=int(settings.zones or 1),
        estimator=estimators.that_wrote(record),
        record=record,
        variables=set(map(str, result)),
        classes=[str(name) for name in result["structure"].values],
        cells=result.sizes["range"],
        snapshots=independent_snapshots(result.attrs),
        real=result["samples"].dtype.kind != "c",
        vectors=aiming.own_vectors(result).values,
    )
    name = settings.threshold or ("model" if settings.calibrate is settings.zones is None else "data")
    if request.detector == CONVENTIONAL:
        beams = Beams.of(result, bank := aiming.aim(result, settings))
        return Plan(beams, name, _rule(name, beams.request(request)), bank, Stored(slice(None)))
    rule = _rule(name, request)
    _require(result, [*rule.history, *rule.inputs])
    bank = aiming.aim(result, settings)
    return Plan(Adaptive(request.detector), name, rule, bank, whitening(result, request.vectors, bank))


def _rule(name: str, request: Request) -> Rule:
    laws.check(request.detector, request.pfa, request.channels)
    return import_module(f"mciwm.thresholds.{name}").rule(request)


def _require(result: xr.Dataset, needed: list[str]) -> None:
    if lacking := [name for name in needed if name not in result]:
        raise InputError(f"the result lacks {', '.join(lacking)}. Keep every variable but icm.")


def _check_result(result: xr.Dataset) -> None:
    if not isinstance(result, xr.Dataset) or result.attrs.get(PREFIX + "kind") != "icm":
        raise InputError(
            "detect takes a result of `process`, as a Dataset with its attributes. "
            "Give a cube to pipeline.process first, and a path to pipeline.open_result."
        )
    needed = [*HISTORY, *Forms._fields, "samples", "steering_vector"]
    if result.attrs.get(PREFIX + "smooth") and result.attrs[PREFIX + "training"] == 0:
        needed += [HELD_OUT + name for name in needed if HELD_OUT + name in VARIABLES]
    _require(result, needed)
    for dim in ("scan", "range", "steering", "structure", "channel"):
        if not result.sizes.get(dim):
            raise InputError(f"the result has no {dim} axis, or an empty one. Select with a slice or a list.")


def _span(calibrate: str | slice | tuple[int, int] | None, scans: int) -> slice:
    ends: Any = (None, None) if calibrate is None else calibrate
    if isinstance(ends, str):
        ends = [
            int(end) if end.strip().removeprefix("-").isdecimal() else end or None for end in ends.split(":")
        ]
    elif isinstance(ends, slice) and ends.step in (None, 1):
        ends = ends.start, ends.stop
    if np.shape(ends) != (2,) or not all(end is None or isinstance(end, Integral) for end in ends):
        raise InputError(f"cannot understand --calibrate {calibrate}. Give scans by position, such as 0:100.")
    # Whether the span lies in the result is left to the calibration, which knows the length needed.
    start, stop = (
        default if end is None else int(end) for end, default in zip(ends, (0, scans), strict=True)
    )
    return slice(start + scans * (-scans <= start < 0), stop + scans * (-scans <= stop < 0))
