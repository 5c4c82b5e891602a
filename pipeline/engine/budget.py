"""How a memory budget is spent: on workers, and on the slabs of input that they share."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

from dask.system import CPU_COUNT

from mciwm import InputError
from pipeline.engine.blocks import needed, slice_length, within
from pipeline.engine.grid import Grid
from pipeline.engine.job import Job

INTERPRETER = 220_000_000  # Python with xarray, Dask, Zarr and NetCDF loaded, and one wave's graph
_SLACK = 1.5  # the allocator keeps some of what a thread frees
_READ_COPIES = 3  # of a slice, as a reader decodes, joins and transposes it
_DECODED_AT_ONCE = 10  # Zarr's default concurrency
_LARGEST_SLAB = 512_000_000
_MOST_BLOCKS = 1024  # in a slab
_WIDER = 4  # a slab that does not end where input chunks end spans this many, to waste little decoding


@dataclass(frozen=True)
class Appetite:
    """What one job holds in memory."""

    span: tuple[int, ...]  # a slab is the input of this many blocks, along each dim of the grid
    slab: int
    reading: int  # more, while a slab is read
    block: int

    def cost(self, workers: int, slabs: int) -> int:
        return slabs * self.slab + int(_SLACK * (workers * self.block + min(slabs, workers) * self.reading))

    def slabs_for(self, workers: int) -> int:
        """Enough to keep the workers busy while the next slab is read."""
        return 1 if workers == 1 else 1 + -(-workers // math.prod(self.span[:-1]))


@dataclass(frozen=True)
class Budget:
    workers: int
    slabs: int  # in memory at once
    spans: list[tuple[int, ...]]  # for each job
    peak: int


def show_bytes(count: float) -> str:
    """A size in decimal units, as ``--memory`` takes it.

    >>> show_bytes(1_430_000_000), show_bytes(999_999)
    ('1.43 GB', '1 MB')
    """
    for unit in ("B", "kB", "MB", "GB", "TB"):
        if count < 999.5:
            return f"{count:.3g} {unit}"
        count /= 1000
    return f"{count:.3g} PB"


def allot(jobs: Sequence[Job], memory: int, workers: int | None) -> Budget:
    """Fit jobs that run side by side into ``memory``: by narrower slabs, and by fewer workers."""
    grids = [Grid.of(job) for job in jobs]
    fixed = _fixed_bytes(jobs)
    chains = sum(
        math.prod(g.shape[:-1] if job.stateful else g.shape) for job, g in zip(jobs, grids, strict=True)
    )
    menus = [_worthwhile(_appetites(job), memory - fixed) for job in jobs]
    for count in range(max(1, min(workers or CPU_COUNT, chains)), 0, -1):
        chosen = [
            next((a for a in menu if fixed + a.cost(count, a.slabs_for(count)) <= memory), menu[-1])
            for menu in menus
        ]
        worst = _worst(chosen)
        slabs = max(a.slabs_for(count) for a in chosen)
        if (peak := fixed + worst.cost(count, slabs)) <= memory:
            return Budget(count, slabs, [a.span for a in chosen], peak)
    cause = " The input's chunks are large." if worst.reading > 4 * worst.block + INTERPRETER else ""
    raise InputError(
        f"--memory {show_bytes(memory)} is too small.{cause} "
        f"The least that will do is --memory {-(-peak // 10_000_000) * 10}MB."
    )


def least_memory(jobs: Sequence[Job]) -> int:
    """The smallest budget that ``allot`` takes."""
    return _fixed_bytes(jobs) + _worst([_appetites(job)[-1] for job in jobs]).cost(1, 1)


def _worst(appetites: list[Appetite]) -> Appetite:
    return Appetite((), *(max(getattr(a, part) for a in appetites) for part in ("slab", "reading", "block")))


def _fixed_bytes(jobs: Sequence[Job]) -> int:
    labels = 3 * sum(job.frame.nbytes + (job.lead_in.nbytes if job.lead_in else 0) for job in jobs)
    maps = sum((8 + 4 * len(job.fields)) * math.prod(Grid.of(job).shape) for job in jobs)  # and checksums
    return INTERPRETER + max(job.fixed_bytes for job in jobs) + labels + maps


def share(jobs: Sequence[Job], memory: int, threads: int) -> Budget:
    """On a cluster, ``memory`` is each worker's, and every thread is kept busy."""
    alone = allot(jobs, memory, 1)
    slabs = max(Appetite(span, 0, 0, 0).slabs_for(threads) for span in alone.spans)
    return replace(alone, workers=threads, slabs=2 * slabs)  # twice, for the latency of the network


def _appetites(job: Job) -> list[Appetite]:
    """From the slab that decodes the input about once, down to the input of one block."""
    grid = Grid.of(job)
    span = [_ideal_span(job, grid, axis) for axis in range(len(grid.dims))]
    menu = []
    while True:
        slab, reading = _slab_bytes(job, grid, span)
        if (slab <= _LARGEST_SLAB and math.prod(span) <= _MOST_BLOCKS) or max(span) == 1:
            menu.append(Appetite(tuple(span), slab, reading, _block_bytes(job, grid)))
        if max(span) == 1:
            return menu
        longest = span.index(max(span))
        span[longest] = -(-span[longest] // 2)


def _worthwhile(menu: list[Appetite], spare: int) -> list[Appetite]:
    """Leave out slabs so narrow that the workers they make room for would only decode the input again."""
    least = menu[-1].cost(1, 1)
    modest = [appetite for appetite in menu if appetite.cost(1, 1) - least <= (spare - least) / 3]
    return menu[: menu.index(modest[0]) + 1] if modest else menu


def _ideal_span(job: Job, grid: Grid, axis: int) -> int:
    dim, count = grid.dims[axis], grid.shape[axis]
    stored = max((v.encoding.get("preferred_chunks", {}).get(dim, 1) for v in job.inputs.values()), default=1)
    length = grid.chunks[dim]
    middle = grid.region(tuple(n // 2 for n in grid.shape))
    aligned = needed(job, [middle]).get(dim) == middle[dim] and 0 in (stored % length, length % stored)
    # A longer slab brings no more chains to work on, so length is bought more sparingly than width.
    margin = 1 if aligned else 2 if dim == job.along else _WIDER
    return max(1, min(count, -(-margin * stored // length)))


def _slab_bytes(job: Job, grid: Grid, span: Sequence[int]) -> tuple[int, int]:
    """The size of a slab from the grid's middle, where the halo is whole, and the cost of reading it."""
    first = tuple((count - width) // 2 for count, width in zip(grid.shape, span, strict=True))
    last = tuple(start + width - 1 for start, width in zip(first, span, strict=True))
    region = needed(job, [grid.region(first), grid.region(last)])
    slab = reading = 0
    for variable in job.inputs.values():
        shape = [part.stop - part.start for part in within(variable, region)]
        slab += math.prod(shape) * variable.dtype.itemsize
        if length := slice_length(variable, region, job.along):
            shape[variable.get_axis_num(job.along)] = length
        held = _READ_COPIES * math.prod(shape) * variable.dtype.itemsize
        if preferred := variable.encoding.get("preferred_chunks"):
            stored = [preferred.get(dim, size) for dim, size in variable.sizes.items()]
            touched = math.prod(
                min(-(-size // chunk), -(-length // chunk) + 1)
                for size, length, chunk in zip(variable.shape, shape, stored, strict=True)
            )
            # Each chunk is held as stored and as decoded.
            held += 2 * min(touched, _DECODED_AT_ONCE) * math.prod(stored) * variable.dtype.itemsize
        reading = max(reading, held)
    return slab, reading


def _block_bytes(job: Job, grid: Grid) -> int:
    sizes = {name: grid.chunk_bytes(name) for name in job.fields}
    # The state is about the size of the fields that keep the last of it, and is loaded, copied and saved.
    state = sum(size for name, size in sizes.items() if job.along not in job.fields[name].dims)
    inputs, _ = _slab_bytes(job, grid, [1] * len(grid.dims))
    padded = max(sizes.values(), default=0)
    return sum(sizes.values()) + padded + 4 * state + inputs + job.scratch_bytes
