"""The steering vectors of a run: from --steering, or from the sensor's geometry."""

import warnings
from dataclasses import replace

import numpy as np
import xarray as xr

from mciwm import DataWarning
from pipeline.commands.process.settings import Settings
from pipeline.cube import stated, steering
from pipeline.geometry import bank, sensor
from pipeline.geometry.bank import Bank

LONGEST_FILL = 1.0  # the time that a wave takes to cross the array, times the pulse's bandwidth


def aim(cube: xr.DataArray, settings: Settings, previous: xr.Dataset | None) -> Bank:
    """What the file states counts only beside an option of geometry or of the front end.

    A run keeps the geometry of the result that it continues, unless it is given --steering.
    """
    reading, roles = cube.encoding.get("reading", {}), cube.encoding.get("axes", {})
    given, real = sensor.given_in(settings), cube.dtype.kind != "c"
    record = {**reading, "elements": settings.elements or 1}
    record |= {"pulses": True} if "pulse" in roles and "channel" not in roles else {}
    continues = previous is not None and previous.sizes["channel"] == cube.sizes["channel"]
    earlier = (
        sensor.remembered_in(previous.attrs) if previous and continues and settings.steering is None else {}
    )
    known = sensor.describe(cube, record, given, earlier)
    if not (
        given or earlier or reading.keys() & {"compress", "first_delay"} or known.frequencies is not None
    ):
        known = replace(known, values={})
    if given.keys() & {"carrier", "spacing"} and known.values.keys() & {"prf", "spacing"}:
        stated.speed(known.values.get("wave_speed"), known.values.get("carrier"))
    if settings.steering is not None or not bank.is_asked_for(known):
        return bank.labelled(steering.resolve(settings.steering, cube.sizes["channel"], real), known)
    _check_fill(known, reading.get("pulse_bandwidth"))
    return bank.build(known, real)


def _check_fill(known: sensor.Sensor, bandwidth: float | None) -> None:
    if bandwidth and known.wavelength and (positions := known.positions) is not None:
        aperture = np.linalg.norm(positions[:, None, :2] - positions[:, :2], axis=-1).max()
        if (cells := aperture * bandwidth / (known.wavelength * known.values["carrier"])) > LONGEST_FILL:
            message = (
                f"an echo along the array takes {cells:.1f} resolution cells to cross it. Steering is by "
                "phase alone, so such echoes are weakened and smeared in range. --select fewer elements."
            )
            warnings.warn(message, DataWarning, stacklevel=5)
