"""Every way of storing a complex number as two real ones."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import xarray as xr

from mciwm import InputError
from pipeline.cube.labelled import Labelled, elementwise
from pipeline.readers.lazy import Box, Lazy
from pipeline.readers.parts import in_order, to_complex

COMPLEX_AXES = ("complex", "ri", "iq", "reim", "re_im", "real_imag", "i_q", "_pfnc_complex")


def complex_axis(sizes: Mapping[str, int], coords: Mapping[str, xr.Variable]) -> str | None:
    """The axis that holds the two parts, by its name or else by its labels."""
    pairs = [dim for dim, size in sizes.items() if size == 2]
    named = [dim for dim in pairs if dim.lower() in COMPLEX_AXES]
    return next(iter(named or [dim for dim in pairs if any(map(in_order, _labels(dim, coords)))]), None)


def _labels(dim: str, coords: Mapping[str, xr.Variable]) -> list[list[str]]:
    return [
        c.values.astype(str).tolist() for c in coords.values() if c.dims == (dim,) and c.dtype.kind in "OUS"
    ]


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
    dim = complex_axis(array.sizes, array.coords)
    if dim is None or array.data.dtype.kind == "c":
        return array
    labels = _labels(dim, array.coords)
    order = next(filter(None, map(in_order, labels)), None)
    if order is None and labels and dim in array.coords and array.coords[dim].dtype.kind in "OUS":
        raise InputError(
            f"the axis '{dim}' of '{array.name}' is labelled {labels[0]}, not as a real and an imaginary "
            "part. Store the samples as I and Q."
        )
    order = order or (0, 1)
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
