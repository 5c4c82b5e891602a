"""Reading a local result's chunks straight from their files.

They are plain bytes. Through zarr-python, each small read would cost more than the detectors' arithmetic.
"""

from itertools import product
from math import prod
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from mciwm import InputError
from pipeline.cube.labelled import deferred
from pipeline.files.places import Place
from pipeline.readers.lazy import Box, Lazy, extent, within


class Plain(Lazy):
    def __init__(self, folder: Path, array: Any) -> None:
        super().__init__(array.shape, array.dtype, array.chunks)
        self.folder, self.stored = folder, tuple(array.chunks)

    def fetch(self, box: Box) -> np.ndarray:
        values = np.empty(extent(box), self.dtype)
        spans = [
            range(part.start // n, (part.stop - 1) // n + 1) for part, n in zip(box, self.stored, strict=True)
        ]
        for index in product(*spans):
            whole = tuple(slice(i * n, (i + 1) * n) for i, n in zip(index, self.stored, strict=True))
            shared = tuple(
                slice(max(a.start, b.start), min(a.stop, b.stop)) for a, b in zip(whole, box, strict=True)
            )
            rows, *others = within(shared, whole)
            values[within(shared, box)] = self._rows(index, rows)[:, *others]
        return values

    def _rows(self, index: tuple[int, ...], rows: slice) -> np.ndarray:
        file, row = self.folder / ".".join(map(str, index)), prod(self.stored[1:])
        count = (rows.stop - rows.start) * row
        try:
            found = np.fromfile(file, self.dtype, count, offset=rows.start * row * self.dtype.itemsize)
        except FileNotFoundError:
            found = np.empty(0)
        if found.size < count:
            raise InputError(f"{file} is lost or cut short. Copy the result again, or compute it again.")
        return found.reshape(-1, *self.stored[1:])


def read_directly(dataset: xr.Dataset, place: Place, group: Any, names: list[str]) -> None:
    """Give these variables that reader, where their chunks are as the engine wrote them."""
    for name in names if place.local and group.metadata.zarr_format == 2 else ():
        if name in dataset.data_vars:
            variable, layout = dataset.variables[name], group[name].metadata
            coded = (
                layout.compressor
                or layout.filters
                or variable.encoding.keys() & {"scale_factor", "add_offset"}
            )
            if not coded and (layout.order, layout.dimension_separator, group[name].dtype) == (
                "C",
                ".",
                variable.dtype,
            ):
                data = deferred(Plain(Path(place.path, name), group[name]))
                dataset[name] = xr.Variable(variable.dims, data, variable.attrs, variable.encoding)
