"""The beam groups of echopype and of SONAR-netCDF4."""

from dataclasses import replace

import numpy as np

from mciwm import InputError
from pipeline.cube import samples
from pipeline.cube.decoding import decode
from pipeline.cube.labelled import Labelled
from pipeline.cube.variables import labelled
from pipeline.readers.archive import Archive
from pipeline.readers.lazy import Box, Lazy, extent

REAL, IMAGINARY = "backscatter_r", "backscatter_i"


def find(archive: Archive) -> list[tuple[str, ...]]:
    """The beam groups with complex samples, or failing those the ones without."""
    real = [p for p, v in archive.variables.items() if p.rpartition("/")[2] == REAL and "ping_time" in v.dims]
    pairs = [(path, path.removesuffix(REAL) + IMAGINARY) for path in real]
    return [pair for pair in pairs if pair[1] in archive.variables] or [(path,) for path in real]


def read(archive: Archive, *paths: str) -> Labelled:
    if len(paths) == 1:
        raise InputError(
            f"'{paths[0]}' has no {IMAGINARY} beside it, so it is power, in dB or counts. "
            "Power has no phase, and "
            "no covariance between channels can be estimated from it. Give a recording of complex samples."
        )
    parts = [labelled(archive, path) for path in paths]
    ragged = parts[0].data.dtype.kind == "O"
    if ragged:
        lengths = [_lengths(part.data) for part in parts]
        if not np.array_equal(lengths[0], lengths[1]):
            raise InputError(
                f"'{paths[0]}' and '{paths[1]}' have pings of unequal lengths. Export them again."
            )
        longest = int(lengths[0].max(initial=0))
        parts = [replace(p, data=Padded(p.data, longest), dims=(*p.dims, "range_sample")) for p in parts]
    array = samples.join(decode(parts[0]), decode(parts[1]), paths[0].removesuffix("_r"))

    # The vector runs over a transducer's sectors. What echopype calls a channel is a transceiver.
    vector = "subbeam" if array.sizes.get("subbeam", 1) > 1 else "beam"
    roles = {"scan": "ping_time", "range": "range_sample", "channel": vector}
    array = replace(array, roles={role: dim for role, dim in roles.items() if dim in array.dims})
    return array.noted("SONAR-netCDF4 beam group" if ragged else "echopype beam group")


class Padded(Lazy):
    """Vectors of varying length, along a new last axis, with NaN after their ends."""

    def __init__(self, source: Lazy, length: int) -> None:
        numbers = (source.dtype.metadata or {}).get("vlen", "f8")
        super().__init__((*source.shape, length), np.result_type(numbers, "f4"), (*source.chunks, length))
        self.source = source

    def fetch(self, box: Box) -> np.ndarray:
        values = np.full(extent(box), np.nan, self.dtype)
        for index, vector in np.ndenumerate(self.source.read(box[:-1])):
            part = vector[box[-1]]
            values[index][: len(part)] = part
        return values


def _lengths(vectors: Lazy) -> np.ndarray:
    """The format does not store them, so this reads through the variable, a few pings at a time."""
    lengths = np.zeros(vectors.shape, int)
    for start in range(0, vectors.shape[0], 16):
        pings = (slice(start, start + 16),)
        lengths[pings] = np.frompyfunc(len, 1, 1)(vectors[pings].read())
    return lengths
