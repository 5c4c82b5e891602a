"""The last scans before a result that continues another, as far back as a threshold looks.

They are no variables of the result, which so has those of a recording in one piece. A store keeps them
beside its variables, and a Dataset in its ``encoding``.
"""

from collections.abc import Mapping

import xarray as xr

from mciwm.thresholds.tracked import longest_lookback
from pipeline.engine.checksums import LEAD_IN
from pipeline.engine.job import Field
from pipeline.schema import independent_snapshots

HISTORY = ("effective_snapshots", "class_posterior", "change_probability", "quality", "ar_order")
MATRICES = ("icm", "inverse_band")  # of the last scan alone, for cells that train on their own samples
EARLIER, LAST = "earlier_scan", "last_scan"  # the scan axes of the two kinds


def of(previous: xr.Dataset, fields: Mapping[str, Field], sizes: Mapping[str, int]) -> xr.Dataset:
    """For a result with these fields. It is read at once, unless ``previous`` is backed by Dask."""
    real, older = previous["samples"].dtype.kind != "c", found_in(previous)
    scans = longest_lookback(sizes["channel"], independent_snapshots(previous.attrs), real)
    wanted = dict.fromkeys(HISTORY, (EARLIER, scans))
    wanted |= dict.fromkeys(MATRICES if previous.attrs["mciwm_training"] == 0 else (), (LAST, 1))
    variables = {}
    for name, (dim, length) in wanted.items():
        if name not in fields or name not in previous:
            continue
        tail = previous.variables[name].transpose(*fields[name].dims).isel(scan=slice(-length, None))
        if any(size != sizes[str(each)] for each, size in tail.sizes.items() if each != "scan"):
            continue  # a smoothed result's band is wider
        tail.dims = tuple(dim if each == "scan" else each for each in tail.dims)
        if tail.sizes[dim] < length and older and name in older:
            tail = xr.Variable.concat([older.variables[name], tail], dim).isel({dim: slice(-length, None)})
        variables[name] = xr.Variable(tail.dims, tail.data)
    return xr.Dataset(variables, attrs={"scans": sizes["scan"]})


def found_in(result: xr.Dataset) -> xr.Dataset | None:
    """The result's lead-in. A part of the result has none, since it may begin elsewhere."""
    if (lead_in := result.encoding.get(LEAD_IN)) is None:
        return None
    sizes = {dim: size for dim, size in lead_in.sizes.items() if dim not in (EARLIER, LAST)}
    whole = all(result.sizes.get(dim, size) == size for dim, size in sizes.items())
    same_axes = set(result["quality"].dims) - {"scan"} == set(lead_in["quality"].dims) - {EARLIER}
    return lead_in if whole and same_axes and result.sizes["scan"] == lead_in.attrs["scans"] else None
