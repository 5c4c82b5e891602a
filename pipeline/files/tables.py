"""Small local outputs, written whole or not at all; and CSV in which text stays text."""

import csv
import filecmp
import os
import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from mciwm import InputError
from pipeline.files.faults import blaming
from pipeline.files.places import Place

Columns = Mapping[str, np.ndarray]
ROWS_AT_ONCE = 10_000


def check_destination(flag: str, path: Path, others: Iterable[str | os.PathLike]) -> None:
    """Refuse, before any work, a place that cannot or must not take a table."""
    if path.is_dir() or not path.parent.is_dir():
        raise InputError(f"{flag} {path} is a folder, or lies in none. Name a file in a folder that exists.")
    for other in map(Place.at, others):
        if other.holds(Place.at(path)):
            raise InputError(f"{flag} {path} would write into {other}. Name another file.")


@contextmanager
def drafted(path: Path, overwrite: bool) -> Iterator[Path]:
    """A file to write, which then takes this path. One there must be the same, unless ``overwrite``.

    The drafts of this path that a killed run left are removed.
    """
    draft = path.with_name(f".{path.name}.{os.urandom(4).hex()}.draft")
    try:
        with blaming(f"cannot write {path}"):
            stale = re.compile(rf"\.?{re.escape(path.name)}\.[0-9a-f]{{8}}\.draft")
            for earlier in (each for each in path.parent.iterdir() if stale.fullmatch(each.name)):
                earlier.unlink(missing_ok=True)
            yield draft
            if path.exists() and not overwrite and not filecmp.cmp(draft, path, shallow=False):
                what = "table" if path.suffix.lower() != ".wav" else "recording"
                raise InputError(f"{path} exists, and is not this {what}. Name another, or add --overwrite.")
            draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


@contextmanager
def table(path: Path, names: Iterable[str], overwrite: bool) -> Iterator[Callable[[Columns], None]]:
    """Gives a function that adds rows to a CSV file of these columns."""
    header = list(names)
    with drafted(path, overwrite) as draft, draft.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file)
        writer.writerow(map(inert, header))

        def add(columns: Columns) -> None:
            for start in range(0, len(columns[header[0]]), ROWS_AT_ONCE):
                parts = (_text(columns[name][start : start + ROWS_AT_ONCE]) for name in header)
                writer.writerows(zip(*parts, strict=True))

        yield add


def _text(values: np.ndarray) -> list[str]:
    if values.dtype.kind == "m":
        values = values / np.timedelta64(1, "s")
    if values.dtype.kind in "biufM":
        return values.astype(str).tolist()
    return [inert(v.decode(errors="replace") if isinstance(v, bytes) else str(v)) for v in values]


def inert(text: str) -> str:
    """Text that a spreadsheet will not run as a formula.

    >>> print(inert("=1+1"), inert("port"))
    '=1+1 port
    """
    return "'" + text if text[:1] in ("\t", "\r", "\n") or text.lstrip()[:1] in ("=", "+", "-", "@") else text
