"""Samples as text: a row for each pulse."""

from dataclasses import replace
from functools import partial

import numpy as np

from mciwm import InputError
from pipeline.files.places import Place
from pipeline.readers import polar, table
from pipeline.readers.archive import Archive, Backing, Stored, unnamed, unreadable
from pipeline.readers.lazy import Held
from pipeline.readers.parts import pairs, to_complex


def read(place: Place) -> Archive:
    """The variables are ``table``, each column that has a name, and ``iq`` if two columns are I and Q."""
    found = table.read(place)
    values, names = found.data, found.names[found.indexed :]
    notes = [f"skipped {found.skipped} line(s) of title or header"] if found.skipped else []
    notes += ["the first column labels the rows, and is left out"] * found.indexed
    decided = {
        name: 1 for name, so in (("index_column", found.indexed), ("header_row", found.numbered)) if so
    }
    columns = {
        name.replace("/", "_"): Stored(Held(values[:, column]), unnamed(1))
        for column, name in enumerate(names)
        if name and values.shape[1] > 1 and values.dtype.kind != "c"
    }
    # Beside an amplitude and a phase, two other columns may be the samples, which --var can name.
    others = columns if len(names) - 2 * len(polar.pairs(names)) > 1 else {}
    try:
        joined = None if pairs(names) else found.as_complex()
    except InputError as error:
        if not (others and polar.pairs(names)):
            raise
        reason = f"cannot be read: {str(error).rstrip('.')}"
        return Archive(
            place, "text", {"table": unreadable(place, "table", reason, values.shape, "c16")} | others
        )
    if joined is not None:
        values, decided = joined, {"polar": 1}
        notes.append("the columns are amplitude and phase")
    if values.dtype.kind == "c":
        variables = {"table": _stored(values, ("pulse", "channel"), decided)} | others
        return Archive(place, "text", variables, notes=tuple(notes))

    variables = {"table": _stored(values, ("pulse",) if values.shape[1] == 1 else unnamed(2), decided)}
    variables |= columns
    rises = len(values) > 16 and not pairs(names) and np.all(np.diff(values[:, 0]) > 0)
    if values.shape[1] == 2 and not pairs(names):
        if rises:
            raise InputError(
                f"the first column of {place} rises steadily, like a time or an index, so the two are not "
                "I and Q. Remove that column, or if they are, add the header row I,Q."
            )
        variables["iq"] = _stored(to_complex(*values.T), ("pulse",), decided)
        notes.append("the two columns are taken as I and Q")
    elif rises and values.shape[1] > 2 and not np.all(np.diff(values[:, 1]) > 0):
        doubt = (
            f"the first column of {place} rises steadily, like a time or an index, but is read as samples. "
            "To leave it out, head it 'time' or 'index'."
        )
        variables["table"] = replace(variables["table"], look=partial(Backing, warnings=[doubt]))
    return Archive(place, "text", variables, notes=tuple(notes))


def _stored(values: np.ndarray, dims: tuple[str, ...], decided: dict[str, int]) -> Stored:
    if values.shape[1:] == (1,):
        values, dims = values[:, 0], dims[:1]
    return Stored(Held(values), dims, decided=decided)
