"""One unit for each axis, in every picture of the page."""

from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from pipeline.cube.steering import is_bank
from pipeline.geometry import bank, sensor
from pipeline.schema import PREFIX, stamped


class Shown(NamedTuple):
    """What the pictures are drawn from."""

    result: xr.Dataset
    hits: xr.Dataset | None = None
    tracks: pd.DataFrame | None = None
    truth: pd.DataFrame | None = None


def unify(given: Shown) -> Shown:
    """Label the result as ``detect`` labels its alarms. A Doppler is a speed where that is known.

    The table of tracks gives it as a speed too.
    """
    result, hits, tracks, truth = given
    if tracks is not None and "velocity" in tracks:
        tracks = tracks.assign(doppler=tracks["velocity"])
    return Shown(_as_speed(_labelled(result, hits)), hits and _as_speed(hits), tracks, truth)


def _labelled(result: xr.Dataset, hits: xr.Dataset | None) -> xr.Dataset:
    """With all that the input, ``process`` and ``detect`` have said of the sensor."""
    told = sensor.remembered_in(hits.attrs) if hits is not None else {}
    known = sensor.describe(result, stamped(result.attrs), {}, told or sensor.remembered_in(result.attrs))
    result = result.assign_attrs({PREFIX + name: value for name, value in known.record().items()})
    result, vectors = result.assign_coords(sensor.at_speed(result, known)), result["steering_vector"]
    if hits is not None and np.array_equal(hits["steering_vector"], vectors):
        vectors = hits["steering_vector"]
    elif is_bank(vectors) and 1 in (known.pulses, known.elements):
        vectors = bank.labelled(vectors, known).vectors
    return result.assign_coords(
        {name: vectors[name].variable for name in bank.LABELS if name in vectors.coords}
    )


def _as_speed(dataset: xr.Dataset) -> xr.Dataset:
    if "velocity" not in dataset.coords:
        return dataset
    return dataset.assign_coords(doppler=dataset["velocity"].variable).drop_vars("velocity")
