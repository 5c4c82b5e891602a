"""MATLAB's cell arrays and struct arrays, whose entries are stacked if they are alike."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from math import prod

from pipeline.readers.archive import Stored, unnamed
from pipeline.readers.lazy import Lazy, stacked

MOST = 2**16  # entries; each is listed when the file is opened
DEEPEST = 16
TRIED = 64  # entries without a numeric array, after which the rest are taken to have none


def gather(
    path: str, shape: Sequence[int], entries: Iterable[dict[str, Stored]], passed_over: dict[str, str]
) -> dict[str, Stored]:
    """Join the entries, which come column by column. Keys are what follows ``path`` in a variable's name."""
    if prod(shape) > MOST:
        passed_over[path] = f"over {MOST:,} entries"
        return {}
    columns: dict[str, dict[int, Stored]] = {}
    for number, entry in enumerate(entries, 1):
        for rest, variable in entry.items():
            columns.setdefault(rest, {})[number] = variable
        if number == TRIED and not columns:
            break
    found = {}
    for rest, column in columns.items():
        parts = [variable.data for variable in column.values()]
        if len(parts) == prod(shape) and len({(part.shape, part.dtype.names) for part in parts}) == 1:
            data = _stack(parts, [size for size in shape if size != 1])
            found[rest] = Stored(data, unnamed(data.ndim), aside=True)
        else:
            passed_over[path + rest] = "its entries differ in shape, so each is a variable of its own"
            found |= {f"{{{number}}}{rest}": replace(entry, aside=True) for number, entry in column.items()}
    return found


def _stack(parts: list[Lazy], shape: list[int]) -> Lazy:
    axes = range(len(shape) + parts[0].ndim)
    data = stacked(parts).reshape((*shape[::-1], *parts[0].shape))
    return data.transpose([*axes[: len(shape)][::-1], *axes[len(shape) :]])
