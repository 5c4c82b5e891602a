"""Starting from the last state of another result."""

import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from math import isclose
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from mciwm import InputError
from mciwm.estimators import ESTIMATORS
from mciwm.filter.options import MAX_CHANNELS
from pipeline.commands.process.settings import Settings
from pipeline.cube import stated
from pipeline.cube.selection import ORIGINAL, POSITION
from pipeline.results import open_stored
from pipeline.schema import settings_of

RATES, DRIFT = {"sample_rate", "prf", "carrier"}, 1e-3  # a recorder may state the rate that it measured
BASIS = "as in the result that this one continues"
DECIDED = ("classes", "tau", "least_memory", "clutter", "restart", "training", "elements")  # by --auto


def open_previous(result: str | os.PathLike | xr.Dataset) -> xr.Dataset:
    previous = result if isinstance(result, xr.Dataset) else open_stored(result, "icm")
    if "filter_state" not in previous or "samples" not in previous:
        raise InputError("the result to continue from holds no filter_state. Give a whole result of process.")
    return previous


def inherit(previous: xr.Dataset, names: Sequence[str]) -> dict[str, Any]:
    """The earlier result's values of these settings: a stream keeps its first choice."""
    return {name: value for name, value in settings_of(previous.attrs).items() if name in names}


def with_orders(settings: dict[str, Any]) -> dict[str, Any]:
    """Recorded settings, with the class ar named as ar:P if it had one order."""
    if "," in (orders := str(settings.get("ar_orders", ","))):
        return settings
    return settings | {"classes": re.sub(r"(^|,)ar\b", rf"\1ar:{orders}", settings["classes"])}


def with_automatic(settings: Settings, previous: xr.Dataset | None) -> Settings:
    """If either run has --auto, the earlier result's settings stand for those that it decides."""
    earlier = {} if previous is None else settings_of(previous.attrs)
    if (
        previous is None
        or not (settings.auto or earlier.get("auto"))
        or not ESTIMATORS[settings.estimator].tunable
    ):
        return settings
    earlier = with_orders(earlier)
    names = [name for name in DECIDED if name in earlier and getattr(settings, name) is None]
    icm = settings.icm and previous.sizes["channel"] <= MAX_CHANNELS
    return replace(
        settings, auto=bool(earlier.get("auto")), icm=icm, **{name: earlier[name] for name in names}
    )


def require_fit(
    previous: xr.Dataset, cube: xr.DataArray, record: Mapping[str, Any], sensor: Mapping[str, Any]
) -> None:
    """Refuse a state that was made from other cells, by another ``sensor`` or under other settings."""
    before = _facts(previous.samples) | inherit(previous, list(record))
    now = _facts(cube) | dict(record)
    if "reading" in cube.encoding:
        before, now = (
            before | _transform(settings_of(previous.attrs)),
            now | _transform(cube.encoding["reading"]),
        )
    then = stated.quantities(previous.attrs) | settings_of(previous.attrs)
    rates = stated.quantities(cube.attrs) | dict(sensor)
    for name in RATES & then.keys() & rates.keys():
        if not isclose(then[name], rates[name], rel_tol=DRIFT):
            before[name], now[name] = then[name], rates[name]
    changes = [
        f"{name.replace('_', '-')} was {_word(before.get(name))}, now {_word(now.get(name))}"
        for name in before | now
        if before.get(name) != now.get(name)
    ]
    changes += [
        f"the {name.removeprefix('vector_')} coordinate differs"
        for name in map(str, (*cube.dims, "vector_channel", "frequency"))
        if name not in ("scan", "snapshot") and _differ(_coordinate(previous, name), _coordinate(cube, name))
    ]
    if changes:
        source = previous.encoding.get("source", "the earlier result")
        raise InputError(
            f"the state in {source} does not fit: {'; '.join(changes)}. "
            "Use the same cells and settings, or start afresh without continue-from."
        )


def _transform(record: Mapping[str, Any]) -> dict[str, Any]:
    """How the front end made the cells. A replica counts by its samples, and not by its file's name."""
    names: tuple[str, ...] = "replica" if "replica" in record else "compress", "stft", "taper"
    names += "swap_iq", "nyquist_zone", "mid_scale"
    return {name: record[name] for name in names if name in record}


def _facts(samples: xr.DataArray) -> dict[str, Any]:
    sizes = {f"the size of {dim}": size for dim, size in samples.sizes.items() if dim != "scan"}
    kind = "complex" if samples.dtype.kind == "c" else "real"
    return sizes | {"the kind of samples": kind, "the unit": samples.attrs.get("units")}


def _word(value: Any) -> str:
    return "unset" if value is None else str(value)


def _coordinate(data: xr.Dataset | xr.DataArray, name: str) -> xr.DataArray | None:
    """None for an axis without labels, for which ``coords.get`` would make some up."""
    return data.coords[name] if name in data.coords else None  # noqa: SIM401


def _differ(first: xr.DataArray | None, second: xr.DataArray | None) -> bool:
    """Whether two coordinates show other cells, or another order. An axis without one is in the input's."""
    if any(each is not None and (each.ndim != 1 or "scan" in each.dims) for each in (first, second)):
        return False
    if first is None or second is None or _counts(first) != _counts(second):
        return _is_reordered(first) != _is_reordered(second)
    return first.size == second.size and not _same(first.values, second.values)


def _counts(coordinate: xr.DataArray) -> bool:
    return coordinate.attrs.get("long_name") == POSITION


def _is_reordered(coordinate: xr.DataArray | None) -> bool:
    if coordinate is None:
        return False
    positions = pd.unique(np.ravel(coordinate if _counts(coordinate) else coordinate.attrs.get(ORIGINAL, [])))
    return bool((np.diff(positions) < 0).any())


def _same(first: np.ndarray, second: np.ndarray) -> bool:
    if first.dtype.kind == second.dtype.kind == "f":
        return np.allclose(first, second, rtol=1e-6, atol=0, equal_nan=True)
    return np.array_equal(first.astype(object), second.astype(object))
