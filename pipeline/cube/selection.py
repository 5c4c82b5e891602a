"""Part of an input, by position."""

import warnings
from dataclasses import replace

import numpy as np
import xarray as xr

from mciwm import DataWarning, InputError
from pipeline.cube import stated
from pipeline.cube.axes import role_of
from pipeline.cube.labelled import Labelled, deferred
from pipeline.cube.notation import Term, terms_text
from pipeline.readers.lazy import Ramp

POSITION = "position in the input"
ORIGINAL = "positions_in_input"  # an attribute of selected channels that have labels of their own
TOTAL = "size_in_input"  # an attribute of an axis that was selected from


def select(array: Labelled, chosen: dict[str, list[Term]]) -> tuple[Labelled, dict[str, list[Term]]]:
    """Apply the selections whose axes are there, and give back the others."""
    pending = {}
    for name, terms in chosen.items():
        matches = [dim for dim in array.dims if dim == name] or [
            d for d in array.dims if d.lower() == name.lower()
        ]
        if len(matches) == 1:
            array = _select(array, matches[0], terms)
        else:
            pending[name] = terms
    return array, pending


def _select(array: Labelled, dim: str, terms: list[Term]) -> Labelled:
    size, text = array.sizes[dim], f"{dim}={terms_text(terms)}"
    if array.measured.get("index_column") and role_of(dim) in ("channel", "range"):
        skips_index = terms in ([slice(1, None)], [slice(1, size + 1)])
        message = f"the table's first column is an index, and is already left out. So --select {text} " + (
            "is taken to skip that, and all the others are read. To skip the next too, list those to keep."
            if skips_index
            else "counts from the column after it."
        )
        warnings.warn(message, DataWarning, stacklevel=2)
        if skips_index:
            return array
    parts = [term if isinstance(term, slice) else slice(term, term + 1 or None) for term in terms]
    if not all(range(size)[part] for part in parts):
        raise InputError(
            f"--select {text} asks for what is not there: '{dim}' has positions 0 to {size - 1}."
        )
    key: slice | np.ndarray = parts[0]
    if len(parts) > 1:
        key = np.concatenate([np.arange(*part.indices(size)) for part in parts])
        if len(np.unique(key)) < len(key):
            raise InputError(f"--select {text} takes a position twice. List each once.")
    if dim not in array.coords:  # so that the result says where in the input each value is from
        positions = xr.Variable(dim, deferred(Ramp(size)), {"long_name": POSITION, TOTAL: size})
        array = replace(array, coords={**array.coords, dim: positions})
    elif dim in (array.roles.get("channel"), "channel") or role_of(dim) == "channel":
        labelled = array.coords[dim].copy(deep=False)  # so that each element can be placed
        labelled.attrs |= {ORIGINAL: np.arange(size)[key], TOTAL: size}
        array = replace(array, coords={**array.coords, dim: labelled})
    if (dim == array.roles.get("pulse") or role_of(dim) == "pulse") and size > 1:
        array = _at_new_rate(array, key.step or 1 if isinstance(key, slice) else np.diff(key))
    array = array.take(dim, key)
    return array.noted(f"selected {text}: {array.sizes[dim]} of {size}")


def _at_new_rate(array: Labelled, steps: np.ndarray | int) -> Labelled:
    """The stated PRF holds only for consecutive pulses, and for evenly spaced ones if it is divided."""
    prf, (step, *others) = stated.quantities(array.attrs).get("prf"), np.unique(steps)
    if prf is None or (step == 1 and not others):
        return array
    return replace(array, attrs=stated.restated(array.attrs, prf=None if others or step < 0 else prf / step))
