"""``scattering`` in Python."""

from typing import Any

import xarray as xr

from pipeline import engine
from pipeline.commands.scattering.job import make_job
from pipeline.commands.scattering.settings import Settings
from pipeline.cube import arrange_pulses

__all__ = ["scattering"]


def scattering(samples: xr.DataArray, **options: Any) -> xr.Dataset:
    """Track the scattering function's covariance, and test each dwell against it. The result is lazy.

    ``samples`` has the dims ``pulse`` and ``range``, and any others. The keywords are the options of
    the ``scattering`` command, with None for "auto": see docs/reference/scattering.md.

    >>> import numpy as np
    >>> noise = np.random.default_rng(0).normal(size=(90, 22, 2)) @ [1, 1j]
    >>> result = scattering(xr.DataArray(noise, dims=("pulse", "range")), waveform="none")
    >>> dict(result.glrt.sizes)
    {'dwell': 10, 'range': 22, 'doppler': 9}
    """
    return engine.lazy(make_job(arrange_pulses(samples), Settings(**options)))
