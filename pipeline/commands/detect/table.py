"""Detections as CSV: a row for each, in the input's coordinates."""

from pathlib import Path

import numpy as np
import xarray as xr

from pipeline.cube import bins
from pipeline.files import tables
from pipeline.results import alarms

MEASURES = ("statistic", "threshold", "sinr_db", "class", "peak")
_READ = ("statistic", "threshold", "sinr", "structure_index")


def write(hits: xr.Dataset, path: Path, overwrite: bool) -> int:
    """Write the table of stored detections, and return its number of peaks."""
    labels, adjacent, peaks = _labels(hits), alarms.adjacent(hits), 0
    classes = np.array(hits["structure_index"].attrs["flag_meanings"].split())
    with tables.table(path, [*labels, *MEASURES], overwrite) as add:
        for _, index in alarms.bands(hits):
            statistic, threshold, sinr, kind = (alarms.pick(hits, hits.variables[n], index) for n in _READ)
            peak = alarms.peaks(hits, index, statistic, adjacent)
            measures = statistic, threshold, sinr.round(2), classes[kind], peak.astype(int)
            places = {name: alarms.pick(hits, label, index) for name, label in labels.items()}
            add(places | dict(zip(MEASURES, measures, strict=True)))
            peaks += int(peak.sum())
    return peaks


def _labels(hits: xr.Dataset) -> dict[str, xr.Variable]:
    """The columns that say where a detection is: each axis's coordinate or position, then the others."""
    dims = [str(dim) for dim in hits["detection"].dims]
    labels = {dim: hits[dim].variable for dim in dims}
    labels |= {f"{dim}_index": xr.Variable(dim, np.arange(hits.sizes[dim])) for dim in ("scan", "range")}
    for name, coordinate in hits["detection"].coords.items():
        if name not in dims:
            labels[f"source_{name}" if name in labels else str(name)] = coordinate.variable
    if bins.are_cells_of(hits):
        labels["time"] = bins.frame_times(hits)
    return {f"source_{name}" if name in MEASURES else name: label for name, label in labels.items()}
