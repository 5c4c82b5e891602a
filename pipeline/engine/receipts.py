"""The attribute that says which run wrote an output, and that it wrote every chunk."""

import json
import math
from typing import Any

import zarr

from mciwm import InputError
from pipeline.engine.store import format_of
from pipeline.files.faults import blaming
from pipeline.files.places import Entry, Place

GROUP = "mciwm"  # of a result written into its input's store
# xarray hides Zarr attributes that start with "_nc", so a copy that a user saves does not inherit the claim.
RECEIPT = "_nc_mciwm_receipt"
Receipt = dict[str, Any]


def receipt_of(place: Place) -> Receipt | None:
    """The identity and tally of the run that wrote a whole output, or None if no run of ours did."""
    with blaming(f"cannot open {place}"):
        if not place.is_folder():
            import h5py

            with place.open() as stream, h5py.File(stream) as file:
                return json.loads(file.attrs.get(RECEIPT, "null"))
        if format_of(place) is None:
            return None
        group = zarr.open_group(place.as_store(), mode="r")
        receipt = json.loads(str(group.attrs.get(RECEIPT, "null")))
        for name in filter(group.__contains__, receipt["fields"] if receipt else ()):
            require_chunks(place, group, name, list((place / name).files()))
        return receipt


def require_chunks(place: Place, group: Any, name: str, files: list[Entry]) -> None:
    """Zarr reads a missing chunk as the fill value, without a word. A copy that was cut short would pass."""
    array = group[name]
    full = math.prod(array.chunks) * array.dtype.itemsize
    if (whole := sum(size == full and key[-1].isdigit() for key, size, _ in files)) < array.nchunks:
        lost = f"{array.nchunks - whole} of the {array.nchunks} chunks of {name}"
        raise InputError(f"{place} is damaged: {lost} are lost or cut short. Copy or compute it again.")
