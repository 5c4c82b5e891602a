"""Samples as text: a row for each pulse."""

import numpy as np

from mciwm import InputError
from pipeline.files.places import Place
from pipeline.readers import table
from pipeline.readers.archive import Archive, Stored, unnamed
from pipeline.readers.lazy import Held
from pipeline.readers.parts import pairs, to_complex


def read(place: Place) -> Archive:
    """The variables are ``table``, each column that has a name, and ``iq`` if two columns are I and Q."""
    found = table.read(place)
    values, names = found.values, found.names
    notes = [f"skipped {found.skipped} line(s) of title or header"] if found.skipped else []
    if values.dtype.kind == "c":
        return Archive(place, "text", {"table": _stored(values, ("pulse", "channel"))}, notes=tuple(notes))

    variables = {"table": _stored(values, ("pulse",) if values.shape[1] == 1 else unnamed(2))}
    if values.shape[1] > 1:
        columns = {name.replace("/", "_"): values[:, column] for column, name in enumerate(names) if name}
        variables |= {name: Stored(Held(column), unnamed(1)) for name, column in columns.items()}
    if values.shape[1] == 2 and not pairs(names):
        if len(values) > 16 and np.all(np.diff(values[:, 0]) > 0):
            raise InputError(
                f"the first column of {place} rises steadily, like a time or an index, so the two are not "
                "I and Q. Remove that column, or if they are, add the header row I,Q."
            )
        variables["iq"] = _stored(to_complex(*values.T), ("pulse",))
        notes.append("the two columns are taken as I and Q")
    return Archive(place, "text", variables, notes=tuple(notes))


def _stored(values: np.ndarray, dims: tuple[str, ...]) -> Stored:
    if values.shape[1:] == (1,):
        return Stored(Held(values[:, 0]), dims[:1])
    return Stored(Held(values), dims)
