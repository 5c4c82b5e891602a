"""From stored numbers to samples: fill values, packing, and every way of storing a complex number."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from mciwm import InputError
from pipeline.cube.labelled import Labelled, elementwise
from pipeline.readers.lazy import Box, Lazy
from pipeline.readers.parts import in_order, to_complex

COMPLEX_AXES = ("complex", "ri", "iq", "reim", "re_im", "_pfnc_complex")
PACKING = ("_FillValue", "missing_value", "_Unsigned", "scale_factor", "add_offset")
STORAGE = (*PACKING, "valid_range", "valid_min", "valid_max", "actual_range", "coordinates", "dtype")


def is_numeric(dtype: np.dtype) -> bool:
    if dtype.names:
        return in_order(dtype.names) is not None and all(dtype[n].kind in "iuf" for n in dtype.names)
    return dtype.kind in "iufc"


def complex_axis(sizes: Mapping[str, int]) -> str | None:
    return next((dim for dim, size in sizes.items() if size == 2 and dim.lower() in COMPLEX_AXES), None)


def decode(array: Labelled) -> Labelled:
    """Give floats or complex numbers of this machine's byte order, with NaN for a declared fill."""
    stored, attrs = array.data.dtype, array.attrs
    if not is_numeric(stored):
        raise InputError(f"'{array.name}' holds {stored}, not samples. Choose another variable with --var.")
    part = np.result_type(*(stored[name] for name in stored.names)) if stored.names else stored
    try:
        fills = [v for key in PACKING[:2] for v in np.ravel(attrs.get(key, [])).tolist() if v == v]
        fills = [float(fill) if isinstance(fill, str) else fill for fill in fills]
        scale, offset = float(attrs.get("scale_factor", 1)), float(attrs.get("add_offset", 0))
    except (TypeError, ValueError):
        raise InputError(
            f"'{array.name}' has a fill value, scale_factor or add_offset that is not a number. Correct it."
        ) from None
    unsigned = part.kind == "i" and str(attrs.get("_Unsigned")).lower() in ("true", "1")
    packed = (scale, offset) != (1, 0)
    dtype = np.result_type(part, "f8" if packed else "f4")
    dtype = np.dtype(dtype.char.replace("g", "d").replace("G", "D"))  # the filter has no long double

    if unsigned:
        array = array.noted("integers read as unsigned")
    if packed:
        array = array.noted(f"scaled by {scale:g}" + (f", offset by {offset:g}" if offset else ""))
    if fills and part.kind in "iu":
        clipped = ", even if clipping put it there" if np.iinfo(part).min in fills else ""
        array = array.noted(f"a sample at the fill value {fills[0]} is missing{clipped}")
    data = array.data
    function = partial(_unpack, dtype=dtype, fills=fills, unsigned=unsigned, scale=scale, offset=offset)
    if stored.names:
        names = [stored.names[position] for position in in_order(stored.names) or ()]
        data = elementwise(partial(_from_fields, names, function), np.result_type(dtype, "c8"), data)
    elif fills or packed or stored != dtype:
        data = elementwise(function, dtype, data)
    return replace(array, data=data, attrs={k: v for k, v in attrs.items() if k not in STORAGE})


def join(real: Labelled, imaginary: Labelled, name: str) -> Labelled:
    """One complex array from its two decoded parts."""
    both = f"'{real.name}' {real.outline} and '{imaginary.name}' {imaginary.outline}"
    if sorted(real.dims) == sorted(imaginary.dims):
        imaginary = imaginary.transpose(real.dims)
    if real.data.shape != imaginary.data.shape:
        raise InputError(
            f"{both} differ in shape, so they are not the parts of one signal. "
            "Export them again, or name the right pair with --var I_NAME,Q_NAME."
        )
    if "c" in (real.data.dtype.kind, imaginary.data.dtype.kind):
        raise InputError(f"{both} are not both real. Give --var one complex variable, or two real ones.")
    dtype = np.result_type(real.data.dtype, imaginary.data.dtype, "c8")
    # A label such as "real part" does not describe the whole.
    attrs = {k: v for k, v in real.attrs.items() if str(imaginary.attrs.get(k, v)) == str(v)}
    return replace(
        real, name=name, data=elementwise(to_complex, dtype, real.data, imaginary.data), attrs=attrs
    )


def join_axis(array: Labelled) -> Labelled:
    """Turn an axis that holds the two parts into complex numbers, if there is one."""
    dim = complex_axis(array.sizes)
    if dim is None or array.data.dtype.kind == "c":
        return array
    order: tuple[int, int] | None = (0, 1)
    if dim in array.coords and array.coords[dim].dtype.kind in "OUS":
        labels = array.coords[dim].values.astype(str).tolist()
        if (order := in_order(labels)) is None:
            raise InputError(
                f"the axis '{dim}' of '{array.name}' is labelled {labels}, not as a real and an imaginary "
                "part. Store the samples as I and Q."
            )
    assert order is not None
    dtype = np.result_type(array.data.dtype, "c8")
    last = array.transpose([*(d for d in array.dims if d != dim), dim])
    coords = {name: c for name, c in array.coords.items() if dim not in c.dims}
    if isinstance(last.data, Lazy):
        data = _Interleaved(last.data, order)
    else:
        data = elementwise(to_complex, dtype, *(last.data[..., position] for position in order))
    return replace(last, data=data, dims=last.dims[:-1], coords=coords)


class _Interleaved(Lazy):
    """Complex numbers from a last axis of size 2, which is read once for both parts."""

    def __init__(self, source: Lazy, order: tuple[int, int]) -> None:
        super().__init__(source.shape[:-1], np.result_type(source.dtype, "c8"), source.chunks[:-1])
        self.source, self.order = source, order

    def fetch(self, box: Box) -> np.ndarray:
        values = self.source.read((*box, slice(0, 2)))
        return to_complex(*(values[..., position] for position in self.order))


def _unpack(
    stored: np.ndarray, dtype: np.dtype, fills: list, unsigned: bool, scale: float, offset: float
) -> np.ndarray:
    numbers = stored.view(stored.dtype.str.replace("i", "u")) if unsigned else stored
    with np.errstate(all="ignore"):  # a fill may lie outside the type's range
        values = numbers.astype(dtype, copy=False)
        if (scale, offset) != (1, 0):
            values = values * scale + offset
        for fill in fills:
            missing = (stored == fill) | (numbers == fill) if unsigned else stored == fill
            if missing.any():
                values = np.where(missing, np.nan, values)
    return values


def _from_fields(names: list[str], unpack: Any, stored: np.ndarray) -> np.ndarray:
    return to_complex(*(unpack(stored[name]) for name in names))
