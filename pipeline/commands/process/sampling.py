"""A bounded sample of the cube, on which ``mciwm.tuning`` chooses the settings.

The sample's places follow from the cube's shape and its gaps alone, never from its chunks.
"""

from itertools import islice

import numpy as np
import xarray as xr

from mciwm.estimators.base import Estimator
from mciwm.filter.training import ABSENT, present, windows
from pipeline.cube.excerpt import scattered

STREAMS, SCANS = 32, 192
NEIGHBOURS = 8  # streams that come from one read
SPARE_PLACES = 32  # that are tried in the stead of those without data
MOST_SAMPLES = 2**21  # numbers; fewer streams and scans are taken where the matrices are large


def sample(
    cube: xr.DataArray,
    training: int,
    guard: int,
    estimator: Estimator,
    most_scans: int = SCANS,
    most: int = MOST_SAMPLES,
) -> tuple[np.ndarray, np.ndarray]:
    """Training data from places spread over the cube, and the cells that they serve.

    Both are (scan, stream, snapshot, channel).
    """
    kept, (scans, cells) = cube.shape[: cube.get_axis_num("scan")], (cube.sizes["scan"], cube.sizes["range"])
    model = estimator.model
    room = most // (model.snapshots * model.channels * min(estimator.slowness, 16))
    length = min(scans, most_scans, max(room // NEIGHBOURS, 8))
    streams = min(STREAMS, max(room // length, 1))

    # A place is a span of scans and a stretch of cells, with windows that do not overlap.
    spacing = training + 2 * guard + 1 if training else 1
    neighbours = min(NEIGHBOURS, streams, max(cells // spacing, 1))
    grid = (*kept, scans // length, max(cells // (neighbours * spacing), 1))
    width = min(neighbours * spacing, cells)

    def read(place: tuple[int, ...]) -> tuple[np.ndarray, np.ndarray]:
        *position, span, stretch = place
        first = stretch * width
        part = cube.variable[
            (*position, slice(span * length, (span + 1) * length), slice(first, first + width))
        ].values
        part, chosen = (
            part.reshape(length, width, -1, model.channels),
            slice(min(spacing, width) // 2, None, spacing),
        )
        index = windows(width, training, guard)[chosen]
        gathered = np.where((index == ABSENT)[..., None, None], 0, part[:, index])
        return gathered.reshape(length, len(index), -1, model.channels), part[:, chosen]

    places = scattered(grid, streams // neighbours)
    spare = [place for place in scattered(grid, len(places) + SPARE_PLACES) if place not in places]
    with_data = (pair for pair in map(read, places + spare) if present(pair[0]).any())
    parts, tested = zip(*(list(islice(with_data, len(places))) or [read(places[0])]), strict=True)
    return np.concatenate(parts, axis=1), np.concatenate(tested, axis=1)
