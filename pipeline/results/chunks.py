"""Reading a local result's chunks straight from their files.

They are plain bytes. Through zarr-python, each small read would cost more than the detectors' arithmetic.
"""

from math import prod
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from mciwm import InputError
from pipeline.files.places import Place
from pipeline.readers.lazy import Box, Lazy, assembled, within


class Plain(Lazy):
    def __init__(self, folder: Path, array: Any) -> None:
        super().__init__(array.shape, array.dtype, array.chunks)
        self.folder, self.stored = folder, tuple(array.chunks)

    def fetch(self, box: Box) -> np.ndarray:
        return assembled(box, self.stored, self, self._part)

    def _part(self, index: tuple[int, ...], chunk: Box, wanted: Box) -> np.ndarray:
        rows, *others = within(wanted, chunk)
        return self._rows(index, rows)[:, *others]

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


def direct_readers(dataset: xr.Dataset, place: Place, group: Any, names: list[str]) -> dict[str, Lazy]:
    """For those of these variables whose chunks are as the engine wrote them."""
    readers: dict[str, Lazy] = {}
    for name in (
        set(names) & set(dataset.data_vars) if place.local and group.metadata.zarr_format == 2 else ()
    ):
        variable, layout = dataset.variables[name], group[name].metadata
        coded = (
            layout.compressor or layout.filters or variable.encoding.keys() & {"scale_factor", "add_offset"}
        )
        if (
            not coded
            and (layout.order, layout.dimension_separator) == ("C", ".")
            and group[name].dtype == variable.dtype
        ):
            readers[name] = Plain(Path(place.path, name), group[name])
    return readers
