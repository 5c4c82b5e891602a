"""What --classes names, as classes of covariance matrices."""

import re
from collections.abc import Sequence
from pathlib import PurePath

from mciwm import InputError
from mciwm.arbitrary import AnyClass
from mciwm.model import listed, resolve_classes
from mciwm.structures import Structure

Spec = str | Sequence[str | AnyClass]

SHAPE = "shape:"


def resolve(spec: Spec | None, channels: int, real: bool) -> tuple[AnyClass, ...]:
    """The classes of ``spec``: names with commas between them, or a sequence of names and classes.

    The names are white, persymmetric, general, real, blocks:K and shape:FILE.

    >>> [family.size for family in resolve("white,blocks:2,general", 8, real=False)]
    [1, 4, 8]
    """
    if spec is None:
        return resolve_classes(None, channels, real)
    items = [_read_shape(path) if (path := _file(item)) else item for item in listed(spec)]
    return resolve_classes(items, channels, real)


def files(spec: Spec | None) -> list[str]:
    """The files that ``spec`` reads, which an output must never replace."""
    return [path for item in listed(spec or ()) if (path := _file(item))]


def _file(item: object) -> str | None:
    if not (isinstance(item, str) and item.startswith(SHAPE)):
        return None
    if item == SHAPE:
        raise InputError("the class shape: names no file. Write shape:FILE, with the matrix in FILE.")
    return item.removeprefix(SHAPE)


def _read_shape(path: str) -> Structure:
    """The class is named after its file's stem, so that several can stand side by side."""
    from pipeline.readers import read_table

    return Structure.from_shape(SHAPE + re.sub(r"[^\w.+-]", "_", PurePath(path).stem), read_table(path))
