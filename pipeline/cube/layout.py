"""The steps from a decoded variable to a cube, in their order."""

import re
from collections.abc import Sequence
from dataclasses import replace
from math import prod

from mciwm import InputError
from pipeline.cube import axes, folding, frontend, notation, samples
from pipeline.cube.frontend import frames
from pipeline.cube.labelled import Labelled
from pipeline.cube.notation import Shape
from pipeline.cube.selection import select as select_axes
from pipeline.cube.settings import Reading
from pipeline.readers.archive import unnamed
from pipeline.readers.lazy import runs_of_axes


def lay_out(array: Labelled, reading: Reading) -> Labelled:
    if 0 in array.data.shape:
        raise InputError(f"'{array.name}' {array.outline} is empty. Check that it was written in full.")
    dims = notation.parse_dims(reading.dims)
    array = _check_units(_shaped(array, dims, reading.shape))

    # A selection goes by the file's name for an axis, else by its role, else by the folded cube's.
    # Cells that the front end makes are selected once they are there.
    chosen = notation.parse_select(reading.select)
    cells = {
        name: chosen.pop(name)
        for name in list(chosen)
        if name.lower() == "range" and frontend.ranges(reading)
    }
    array, pending = select_axes(array, chosen)
    known = array.dims
    wanted = axes.PULSE_ROLES if reading.pulses else axes.CUBE_ROLES
    array = axes.assign(array, wanted, pulsed=bool(reading.pulses or reading.fold or reading.stft))
    if frontend.ranges(reading) and (raw := array.roles.get("range", "")).lower() in map(str.lower, chosen):
        raise InputError(f"--select {raw}= would cut the raw samples. Choose cells, with --select range=.")
    array, pending = select_axes(array, pending)
    for dim in folding.kept_axes(array):
        array = array.take(dim, 0) if array.sizes[dim] == 1 else array
    for step in frontend.BEFORE_FOLDING:
        array = step(array, reading)
    array, _ = select_axes(array, cells)
    if reading.pulses:
        array = folding.as_pulses(array)
    else:
        array = folding.as_cube(array, reading.fold, frames.snapshots_of(array, reading), explicit=bool(dims))
    for step in frontend.AFTER_FOLDING:
        array = step(array, reading)
    array, pending = select_axes(array, pending)
    if pending:
        raise InputError(
            f"--select names the axis '{next(iter(pending))}', which '{array.name}' lacks. "
            f"Choose from {', '.join(dict.fromkeys([*known, *array.dims]))}."
        )
    return array


def _shaped(array: Labelled, dims: list[str] | dict[str, str], shape: Shape) -> Labelled:
    """Apply --shape and --dims. They leave out an axis of I and Q, unless --dims names it."""
    names_parts = any(name.lower() in samples.COMPLEX_AXES for name in dims)
    parts = samples.complex_axis(array.sizes, array.coords) if array.data.dtype.kind != "c" else None
    if parts and not names_parts:
        # An axis that only its labels give away stays apart if --dims gives it a role.
        listed = isinstance(dims, list) and len(dims) == len(array.dims) and shape is None
        given = dict(zip(array.dims, dims, strict=True)) if listed else {}
        given |= {dim: role for role, dim in dims.items()} if isinstance(dims, dict) else {}
        if parts.lower() not in samples.COMPLEX_AXES and given.get(parts, "").lower() in axes.ALIASES:
            array = replace(array, coords={n: c for n, c in array.coords.items() if c.dims != (parts,)})
        elif listed and parts.lower() not in samples.COMPLEX_AXES:
            dims = [name for dim, name in given.items() if dim != parts]
        array = samples.join_axis(array)
    if shape is not None:
        array = _reshaped(array, shape)
    if isinstance(dims, list):
        array = axes.name_in_order(array, dims)
    else:
        named = {dim: role for role, dim in dims.items() if role in samples.COMPLEX_AXES}
        array = axes.name_by_role(array.rename(named), {r: d for r, d in dims.items() if d not in named})
    if names_parts and (array.data.dtype.kind == "c" or not samples.complex_axis(array.sizes, {})):
        raise InputError(
            f"--dims names an axis of real and imaginary parts, which is real and of size 2, but "
            f"'{array.name}' is {array.data.dtype} {array.outline}. Leave that name out, or move it."
        )
    return samples.join_axis(array)


def _reshaped(array: Labelled, shape: str | Sequence[int]) -> Labelled:
    """An axis that the new shape leaves as it was keeps its coordinates."""
    lengths = notation.parse_shape(shape, array.data.size, array.name, stream=array.data.ndim == 1)
    if prod(lengths) < array.data.size:
        array = array.take(array.dims[0], slice(prod(lengths)))
    dims = unnamed(len(lengths))
    same = {
        array.dims[old.start]: dims[new.start]
        for old, new in runs_of_axes(array.data.shape, lengths)
        if old.stop - old.start == new.stop - new.start == 1
    }
    coords = {
        name: coordinate
        for name, coordinate in array.coords.items()
        if coordinate.dims and set(coordinate.dims) <= same.keys() and (name in same or name not in dims)
    }
    array = replace(array, coords=coords, roles={}).rename(same)
    return replace(array, data=array.data.reshape(lengths), dims=dims)


def _check_units(array: Labelled) -> Labelled:
    units = str(array.attrs.get("units", ""))
    if not re.match(r"\s*(db|decibel)", units, re.IGNORECASE):
        return array
    if array.data.dtype.kind == "c":  # echopype says dB of linear samples
        return replace(array, attrs={key: value for key, value in array.attrs.items() if key != "units"})
    raise InputError(
        f"'{array.name}' is power in {units}. It has no phase, so no covariance between channels can be "
        "estimated from it. Give the complex (I/Q) samples, or the real waveform."
    )
