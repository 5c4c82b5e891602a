"""What is asked of a result, checked against what it holds."""

import warnings
from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np
import xarray as xr

from mciwm import DataWarning, InputError
from mciwm.detectors import Detector, Forms
from mciwm.thresholds import laws
from pipeline.commands.detect import aiming
from pipeline.commands.detect.settings import Settings
from pipeline.geometry.bank import Bank
from pipeline.schema import HELD_OUT, PREFIX, VARIABLES, as_tested

HISTORY = ("effective_snapshots", "class_posterior", "change_probability", "quality")


@dataclass(frozen=True)
class Plan:
    detector: Detector
    pfa: float
    calibrate: slice | None  # the scans that thresholds are fitted on; None: they come from the model
    zones: int  # the stretches of range that they are fitted in
    bank: Bank
    # The vectors' positions among the result's, or None if their forms must be computed anew.
    stored: np.ndarray | None

    @property
    def record(self) -> dict[str, Any]:
        """The settings as attributes."""
        return {
            "detector": self.detector,
            "pfa": self.pfa,
            "threshold": "data" if self.calibrate else "model",
            "calibrate": self.calibrate and f"{self.calibrate.start}:{self.calibrate.stop}",
            "zones": self.zones if self.zones > 1 else None,
        }


def make_plan(result: xr.Dataset, settings: Settings) -> Plan:
    """Fill in the defaults that depend on the result, and refuse what cannot be done with it."""
    _check_result(result)
    from_data = settings.threshold == "data" or settings.calibrate is not None or settings.zones is not None
    if (zones := int(settings.zones or 1)) > result.sizes["range"]:
        raise InputError(
            f"--zones {zones} is more than the result's {result.sizes['range']} range cells. Give fewer."
        )
    span = _span(settings.calibrate, result.sizes["scan"]) if from_data else None

    compound = result.attrs.get(PREFIX + "clutter") == "compound"
    detector: Any = settings.detector or ("ace" if compound and result.sizes["channel"] > 1 else "kelly")
    laws.check(detector, settings.pfa, result.sizes["channel"])
    if compound and detector != "ace" and span is None:
        warnings.warn(
            f"the clutter is compound, and its spikes will give {detector} far more false alarms "
            "than asked for. Use --detector ace, or --threshold data.",
            DataWarning,
            stacklevel=3,
        )
    bank = aiming.aim(result, settings)
    stored = aiming.places(as_tested(result)[0], bank.vectors.values)
    return Plan(detector, float(settings.pfa), span, zones, bank, stored)


def _check_result(result: xr.Dataset) -> None:
    if not isinstance(result, xr.Dataset) or result.attrs.get(PREFIX + "kind") != "icm":
        raise InputError(
            "detect takes a result of `process`, as a Dataset with its attributes. "
            "Give a cube to pipeline.process first, and a path to pipeline.open_result."
        )
    needed = [*HISTORY, *Forms._fields, "samples", "steering_vector"]
    needed += ["ar_order", "training_power"] if PREFIX + "ar_orders" in result.attrs else []
    if result.attrs.get(PREFIX + "smooth") and result.attrs[PREFIX + "training"] == 0:
        needed += [HELD_OUT + name for name in (*needed, "mismatch") if HELD_OUT + name in VARIABLES]
    if lacking := [name for name in needed if name not in result]:
        raise InputError(f"the result lacks {', '.join(lacking)}. Keep every variable but icm.")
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
