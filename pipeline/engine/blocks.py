"""Reading the input of a block, and computing it."""

import math
import threading
from collections.abc import Iterable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
import xarray as xr
from threadpoolctl import threadpool_limits

from pipeline.engine.grid import Block, Grid
from pipeline.engine.job import Arrays, Job, Piece, Region

_SLICE_BYTES = 8_000_000


@dataclass(frozen=True)
class Slab:
    """A part of a job's inputs, in memory."""

    region: Region
    arrays: Arrays

    def __sizeof__(self) -> int:
        # Dask weighs this when it chooses a worker.
        return sum(array.nbytes for array in self.arrays.values())


def portable(job: Job) -> Job:
    """The job without its frame, which tasks do not need and which grows with the archive."""
    return replace(job, frame=xr.Dataset(), sources=(), lead_in=None)


def needed(job: Job, regions: Iterable[Region]) -> Region:
    """The least box, in every dim of the inputs, that holds what these regions read."""
    wanted = [job.needs(region) for region in regions]
    sizes = {str(dim): size for variable in job.inputs.values() for dim, size in variable.sizes.items()}
    box = {}
    for dim, size in sizes.items():
        starts, stops, _ = zip(*(part.get(dim, slice(None)).indices(size) for part in wanted), strict=True)
        box[dim] = slice(min(starts), max(stops))
    return box


def within(variable: xr.Variable, region: Mapping[str, slice]) -> tuple[slice, ...]:
    return tuple(region[str(dim)] for dim in variable.dims)


def read(job: Job, region: Region) -> Slab:
    return Slab(region, {name: _read(variable, region, job.along) for name, variable in job.inputs.items()})


def _read(variable: xr.Variable, region: Region, along: str) -> np.ndarray:
    """A slice at a time: a reader may hold several copies of what it is asked for."""

    def values(box: Region) -> np.ndarray:
        part = variable[within(variable, box)]
        return (part.compute(scheduler="synchronous") if part.chunks else part).values

    length = slice_length(variable, region, along)
    if length is None:
        return values(region)
    slab = np.empty([part.stop - part.start for part in within(variable, region)], variable.dtype)
    start, stop = region[along].start, region[along].stop
    edges = [start, *range(start - start % length + length, stop, length), stop]
    for low, high in pairwise(edges):
        place = dict.fromkeys(region, slice(None)) | {along: slice(low - start, high - start)}
        slab[within(variable, place)] = values(region | {along: slice(low, high)})
    return slab


def slice_length(variable: xr.Variable, region: Region, along: str) -> int | None:
    """How much of a slab to read at once, in whole stored chunks. None if all of it."""
    if along not in variable.dims or variable.chunks:
        return None
    stored = variable.encoding.get("preferred_chunks", {}).get(along, 1)
    extent = {dim: region[str(dim)].stop - region[str(dim)].start for dim in variable.dims}
    row = math.prod((extent | {along: stored}).values()) * variable.dtype.itemsize
    length = stored * max(1, _SLICE_BYTES // max(1, row))
    return length if length < extent[along] else None


def cut(job: Job, slab: Slab, region: Region) -> Arrays:
    """The inputs of one block, out of a slab that holds them."""
    offsets = {
        dim: slice(part.start - slab.region[dim].start, part.stop - slab.region[dim].start)
        for dim, part in needed(job, [region]).items()
    }
    return {name: slab.arrays[name][within(variable, offsets)] for name, variable in job.inputs.items()}


def compute(job: Job, block: Block, inputs: Arrays, state: Arrays) -> Piece:
    """Step, and hold the piece to the contract: raw bytes of another shape would be misread in silence."""
    grid = Grid.of(job)
    # One layout for every call, or numba would compile a version for each.
    inputs = {name: np.require(array, requirements=("C", "A", "W")) for name, array in inputs.items()}
    with one_blas_thread():
        piece = job.step(grid.region(block), inputs, state if job.stateful else {})
    for name in grid.written_by(block):
        array, dtype = piece.arrays[name], job.fields[name].dtype
        shape = tuple(part.stop - part.start for part in grid.slices(name, block))
        if (array.shape, array.dtype) != (shape, dtype):
            raise TypeError(f"the step gave {name} as {array.dtype}{array.shape}, not {dtype}{shape}")
    return piece


_blas_lock = threading.Lock()
_blas_limit = ExitStack()
_blas_users = 0


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Leave the cores to Dask. The limit is the whole process's, so the last thread out lifts it."""
    global _blas_users
    with _blas_lock:
        if not _blas_users:
            # threadpoolctl lets only the thread that set a limit lift it, so one thread does both.
            keeper = _blas_limit.enter_context(ThreadPoolExecutor(1))
            limit = ExitStack()
            keeper.submit(lambda: limit.enter_context(threadpool_limits(1, "blas"))).result()
            _blas_limit.callback(lambda: keeper.submit(limit.close).result())
        _blas_users += 1
    try:
        yield
    finally:
        with _blas_lock:
            _blas_users -= 1
            if not _blas_users:
                _blas_limit.close()
