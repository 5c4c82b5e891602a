"""Samples as text: a row for each pulse."""

from dataclasses import replace
from functools import partial

import numpy as np

from mciwm import InputError
from pipeline.files.places import Place
from pipeline.readers import table
from pipeline.readers.archive import Archive, Backing, Stored, unnamed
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
    if not pairs(names) and (joined := found.as_complex()) is not None:
        values, decided = joined, {"polar": 1}
        notes.append("the columns are amplitude and phase")
    if values.dtype.kind == "c":
        variables = {"table": _stored(values, ("pulse", "channel"), decided)}
        return Archive(place, "text", variables, notes=tuple(notes))

    variables = {"table": _stored(values, ("pulse",) if values.shape[1] == 1 else unnamed(2), decided)}
    if values.shape[1] > 1:
        columns = {name.replace("/", "_"): values[:, column] for column, name in enumerate(names) if name}
        variables |= {name: Stored(Held(column), unnamed(1)) for name, column in columns.items()}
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
