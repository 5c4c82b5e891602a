"""``detect`` in Python."""

import os

import xarray as xr
from numpy.typing import ArrayLike

from mciwm.cfar import Detector
from pipeline import engine
from pipeline.commands.detect.job import make_job
from pipeline.commands.detect.plan import make_plan
from pipeline.commands.detect.settings import Settings
from pipeline.cube.steering import Spec

__all__ = ["detect"]


def detect(
    result: xr.Dataset,
    detector: Detector | None = None,
    pfa: float = Settings.pfa,
    *,
    threshold: str | None = None,
    calibrate: str | slice | tuple[int, int] | None = None,
    zones: int | None = None,
    steering: Spec | None = None,
    prf: float | None = None,
    carrier: float | None = None,
    spacing: float | None = None,
    wave_speed: float | None = None,
    positions: str | os.PathLike | ArrayLike | None = None,
    angles: str | tuple[float, float, float] | None = None,
    dopplers: int | None = None,
    reverse_doppler: bool | None = None,
    transmitters: int | None = None,
) -> xr.Dataset:
    """Test each cell, snapshot and steering vector of a result, at the false-alarm probability ``pfa``.

    ``result`` comes from ``process`` or ``open_result``; a part of one will do if its scans are consecutive.
    The keywords are the options of the ``detect`` command. The Dataset that comes back
    is lazy, but thresholds from the data are fitted at once, which reads the ``calibrate`` scans.
    """
    keywords = {name: value for name, value in locals().items() if name != "result"}
    return engine.lazy(make_job(result, make_plan(result, Settings(**keywords))))
