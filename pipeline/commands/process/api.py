"""``process`` in Python."""

from typing import Any

import xarray as xr

from pipeline.commands.process.job import make_job
from pipeline.commands.process.plan import make_plan
from pipeline.commands.process.settings import Settings
from pipeline.engine import lazy

__all__ = ["process"]


def process(cube: xr.DataArray, **settings: Any) -> xr.Dataset:
    """Filter each range cell's stream, and return the result as a lazy, Dask-backed Dataset.

    ``cube`` has the dims scan, range, channel and perhaps snapshot, in any order and by any of their
    usual names. The keywords are the filter options of the command line (docs/reference/options.md), with
    ``icm=False`` for ``--no-icm``. Nothing is read until values are asked for, except the bounded
    sample that ``"auto"`` chooses on, which is the default of ``oversampling``. Each ``compute`` runs the
    filter, so ask for variables together.

    >>> import numpy as np
    >>> z = np.random.default_rng(0).normal(size=(10, 40, 4, 2)) @ [1, 1j]
    >>> process(xr.DataArray(z, dims=("scan", "range", "channel")), training=16).icm.shape
    (10, 40, 4, 4)
    """
    return lazy(make_job(make_plan(cube, Settings(**settings)), warn=True))
