"""A job's coordinates, attributes and identity, in forms that every store can hold."""

import hashlib
import json
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from pipeline.engine.grid import Grid
from pipeline.engine.job import Job
from pipeline.files.credentials import redact
from pipeline.schema import PREFIX

_LONGEST_VALUE = 60  # of an identity, in a message
_REVISION = "the revision of the numbers"
_VERSIONS = "version", "the software's version"  # which both releases called 0.1.0 held in its place
_SPELT_OUT = 2**16  # entries


def frame_of(job: Job) -> xr.Dataset:
    """The job's frame without inherited encodings, which would corrupt it, and with storable attributes."""
    frame = job.frame.drop_encoding()
    for name, variable in list(frame.variables.items()):
        if (
            getattr(variable.dtype, "byteorder", "=") in "<>"
        ):  # netCDF4 warns even of the native order, if named
            frame[name] = (
                variable.dims,
                variable.values.astype(variable.dtype.newbyteorder("=")),
                variable.attrs,
            )
    for variable in frame.variables.values():
        variable.attrs = storable(variable.attrs)
    frame.attrs = storable(frame.attrs) | {PREFIX + "identity": digest(identity_of(job))}
    return frame


def with_free_text(dataset: xr.Dataset) -> xr.Dataset:
    """Text as objects: Zarr v3 has no settled type for NumPy's fixed-width text, and warns of it."""
    dataset = dataset.copy()
    for name, variable in list(dataset.variables.items()):
        if variable.dtype.kind in "UT":
            dataset[name] = variable.astype(object)
    return dataset


def singles_first(dataset: xr.Dataset) -> xr.Dataset:
    """With ``auto_complex``, netCDF4 1.7 spoils a complex64 variable that follows a complex128 one."""
    return dataset[sorted(dataset.variables, key=lambda name: dataset[name].dtype != "c8")]


def field_attrs(job: Job, name: str) -> dict[str, Any]:
    """A field's attributes in a store: its own, and CF's list of its auxiliary coordinates."""
    field = job.fields[name]
    auxiliary = [
        str(label)
        for label, coordinate in job.frame.coords.items()
        if label not in job.sizes and " " not in str(label) and set(coordinate.dims) <= set(field.dims)
    ]
    return storable(field.attrs) | ({"coordinates": " ".join(auxiliary)} if auxiliary else {})


def storable(attrs: Mapping[Any, Any]) -> dict[str, Any]:
    """Attributes as text, numbers or flat lists. Names that start with ``_`` belong to the formats."""
    return {
        str(name).replace("/", "_").strip(): _storable(value)
        for name, value in attrs.items()
        if value is not None and str(name)[:1].isalnum()
    }


def _storable(value: Any) -> Any:
    if isinstance(value, bytes):
        return value.decode(errors="replace")
    if isinstance(value, str):
        return str(value)
    if isinstance(value, Mapping):
        return json.dumps(value, default=str)
    try:
        array = np.asarray(value)
    except ValueError:  # ragged
        return str(value)
    if array.ndim > 1 or array.dtype.kind not in "biufU":
        return str(value)
    if array.dtype.kind == "b":
        array = array.astype(int)
    return array if array.ndim and array.dtype.kind != "U" else array.tolist()


def digest(value: Any) -> str:
    text = json.dumps(value, sort_keys=True, default=_plain)
    return hashlib.sha256(text.encode()).hexdigest()[:16]


def digest_of_vectors(vectors: np.ndarray) -> str:
    """A large bank would be slow to spell out. Small ones keep the digest that released results bear."""
    if vectors.size <= _SPELT_OUT:
        return digest([vectors.real, vectors.imag])
    return digest([vectors.shape, hashlib.sha256(np.ascontiguousarray(vectors, "<c16").data).hexdigest()])


def _plain(value: Any) -> Any:
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else repr(value)


def identity_of(job: Job) -> dict[str, str]:
    """The job's identity as short text, so that it can be stored, compared and shown."""
    identity = {_REVISION: str(job.revision)}
    for name, value in job.identity.items():
        text = redact(value if isinstance(value, str) else json.dumps(value, sort_keys=True, default=_plain))
        identity[name] = text if len(text) <= _LONGEST_VALUE else "#" + digest(text)
    return identity


def upgraded(identity: Mapping[str, str]) -> dict[str, str]:
    """A stored identity, as this version would write it.

    >>> upgraded({"version": "0.1.0", "tau": "10"})
    {'the revision of the numbers': '1', 'tau': '10'}
    """
    return {_REVISION: "1"} | {name: value for name, value in identity.items() if name not in _VERSIONS}


def layout_of(job: Job) -> str:
    """Changes with anything that changes the meaning of a stored chunk."""
    grid = Grid.of(job)
    fields = {name: (field.dims, field.dtype.str) for name, field in job.fields.items()}
    return digest([grid.dims, grid.sizes, grid.chunks, fields, job.stateful])


def differences(old: Mapping[str, str], new: Mapping[str, str]) -> str:
    """What tells two identities apart, in words.

    >>> differences({"tau": "10", "guard": "2"}, {"tau": "20", "guard": "2"})
    'tau was 10, now 20'
    """
    changes = []
    for name in {**old, **new}:
        before, after = old.get(name, "unset"), new.get(name, "unset")
        if before != after:
            opaque = "#" in (before[:1], after[:1]) or "fingerprint" in name
            changes.append(f"{name} differs" if opaque else f"{name} was {before}, now {after}")
    return "; ".join(changes)
