"""From stored numbers to values, by the CF conventions. xarray decodes; here is only what it must be told."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from mciwm import InputError
from pipeline.cube.labelled import Labelled, elementwise
from pipeline.readers.parts import in_order, to_complex

FILLS = ("_FillValue", "missing_value")
PACKING = ("_Unsigned", "scale_factor", "add_offset")
STORAGE = (*FILLS, *PACKING, "valid_range", "valid_min", "valid_max", "actual_range", "coordinates", "dtype")


def is_numeric(dtype: np.dtype) -> bool:
    if dtype.names:
        return in_order(dtype.names) is not None and all(dtype[n].kind in "iuf" for n in dtype.names)
    return dtype.kind in "iufc"


def by_xarray(values: np.ndarray, attrs: Mapping[str, Any], **coders: Any) -> xr.Variable:
    """Decode an array that has these attributes. Times stay numbers, unless ``coders`` are given for them."""
    variable = xr.Variable([f"axis_{axis}" for axis in range(values.ndim)], values, dict(attrs))
    settings: dict[str, Any] = {
        "decode_times": False,
        "decode_timedelta": False,
        "decode_coords": False,
    } | coders
    return xr.decode_cf(xr.Dataset({"values": variable}), **settings).variables["values"]


def fills_of(attrs: Mapping[str, Any]) -> list[Any]:
    """The declared values that mean missing, but for NaN."""
    fills = [fill for key in FILLS for fill in np.ravel(attrs.get(key, [])).tolist()]
    return [fill for fill in (float(f) if isinstance(f, str) else f for f in fills) if fill == fill]


def decode(array: Labelled) -> Labelled:
    """Give floats or complex numbers of this machine's byte order, with NaN for a declared fill."""
    stored, attrs = array.data.dtype, array.attrs
    if not is_numeric(stored):
        raise InputError(f"'{array.name}' holds {stored}, not samples. Choose another variable with --var.")
    part = np.result_type(*(stored[name] for name in stored.names)) if stored.names else stored
    try:
        fills = fills_of(attrs)
        scale, offset = float(attrs.get("scale_factor", 1)), float(attrs.get("add_offset", 0))
    except (TypeError, ValueError):
        raise InputError(
            f"'{array.name}' has a fill value, scale_factor or add_offset that is not a number. Correct it."
        ) from None
    packed = (scale, offset) != (1, 0)
    dtype = np.result_type(part, "f8" if packed else "f4")
    dtype = np.dtype(dtype.char.replace("g", "d").replace("G", "D"))  # the filter has no long double

    # xarray takes one thing at a time without a warning, and knows "true" in lower case only.
    steps: list[dict[str, Any]] = []
    says = {"true": "u", "1": "u", "false": "i", "0": "i"}.get(str(attrs.get("_Unsigned")).lower())
    meant = np.dtype(f"{says}{part.itemsize}") if says and part.kind in "iu" else part
    if meant.kind != part.kind:
        steps.append({"_Unsigned": str(meant.kind == "u").lower()})
        array = array.noted(f"integers read as {'unsigned' if meant.kind == 'u' else 'signed'}")
    pair_fills = [fill for fill in fills if stored.names and isinstance(fill, complex)]
    own_fills = [
        _as_type(fill, part, meant) for fill in fills if not (stored.names and isinstance(fill, complex))
    ]
    steps += [{"_FillValue": fill} for fill in dict.fromkeys(own_fills) if fill is not None]
    if packed:
        steps.append({"scale_factor": scale, "add_offset": offset})
        array = array.noted(f"scaled by {scale:g}" + (f", offset by {offset:g}" if offset else ""))
    if fills and part.kind in "iu":
        clipped = (
            ", even if clipping put it there" if np.iinfo(part).min in fills and part.kind == "i" else ""
        )
        array = array.noted(f"a sample at the fill value {fills[0]} is missing{clipped}")

    data, unpack = array.data, partial(_unpack, steps, dtype)
    if stored.names:
        names = [stored.names[position] for position in in_order(stored.names) or ()]
        data = elementwise(
            partial(_from_fields, names, unpack, pair_fills), np.result_type(dtype, "c8"), data
        )
    elif steps or stored != dtype:
        data = elementwise(unpack, dtype, data)
    return replace(array, data=data, attrs={k: v for k, v in attrs.items() if k not in STORAGE})


def _as_type(fill: Any, stored: np.dtype, meant: np.dtype) -> Any:
    """A fill as the values' own type holds it, or None if no value could equal it."""
    if meant.kind != "c" and fill.imag:
        return None
    if meant.kind in "fc":
        with np.errstate(over="ignore"):
            return meant.type(fill if meant.kind == "c" else fill.real)
    for kind in (meant, stored):
        if np.iinfo(kind).min <= fill.real <= np.iinfo(kind).max and fill == int(fill.real):
            return kind.type(fill.real).astype(meant.type)
    return None


def _unpack(steps: list[dict[str, Any]], dtype: np.dtype, values: np.ndarray) -> np.ndarray:
    with np.errstate(all="ignore"):
        for attrs in steps:
            if values.dtype.kind == "c" and "scale_factor" in attrs:  # xarray would drop the imaginary part
                values = values.astype(dtype) * attrs["scale_factor"] + attrs["add_offset"]
            else:
                values = by_xarray(values, attrs).values
        return values.astype(dtype, copy=False)


def _from_fields(names: list[str], unpack: Any, fills: list[complex], stored: np.ndarray) -> np.ndarray:
    real, imaginary = (stored[name] for name in names)
    values = to_complex(unpack(real), unpack(imaginary))
    for fill in fills:
        values[(real == fill.real) & (imaginary == fill.imag)] = np.nan
    return values
