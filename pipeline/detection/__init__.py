"""From a filter result to detections.

``settings`` resolves what was asked, ``job`` lays out the output, and ``step`` computes a block of it.
``calibration`` fits thresholds to the data; ``table`` and ``summary`` present what was found.
"""

import xarray as xr

from mciwm.detectors import Detector
from pipeline import engine
from pipeline.detection.job import make_job
from pipeline.detection.labels import Geometry
from pipeline.detection.settings import resolve
from pipeline.steering import Spec

__all__ = ["detect"]


def detect(
    result: xr.Dataset,
    detector: Detector | None = None,
    pfa: float = 1e-4,
    *,
    threshold: str | None = None,
    calibrate: str | slice | tuple[int, int] | None = None,
    steering: Spec | None = None,
    prf: float | None = None,
    carrier: float | None = None,
    spacing: float | None = None,
    wave_speed: float | None = None,
) -> xr.Dataset:
    """Test each cell, snapshot and steering vector of a result, at the false-alarm probability ``pfa``.

    ``result`` comes from ``process`` or ``open_result``; a part of one will do if its scans are consecutive.
    The keywords are the options of the ``detect`` command (docs/detection.md). The Dataset that comes back
    is lazy, but thresholds from the data are fitted at once, which reads the ``calibrate`` scans.
    """
    settings = resolve(result, detector, pfa, threshold, calibrate, steering)
    return engine.lazy(make_job(result, settings, Geometry(prf, carrier, spacing, wave_speed)))
