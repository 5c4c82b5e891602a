"""Where a job's blocks lie, and how they map to the chunks of its fields."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import product

from pipeline.engine.job import Field, Job, Region

Block = tuple[int, ...]  # a position in the grid, in the order of `Grid.dims`


@dataclass(frozen=True)
class Grid:
    """The cut of a job. Its sequential dim comes last, so ``block[:-1]`` names a tile."""

    dims: tuple[str, ...]
    sizes: Mapping[str, int]
    chunks: Mapping[str, int]  # of every dim, cut or not
    fields: Mapping[str, Field]
    follows: Mapping[str, str]

    @classmethod
    def of(cls, job: Job) -> "Grid":
        dims = (*(dim for dim in job.chunks if dim != job.along and dim not in job.follows), job.along)
        sizes = {dim: int(size) for dim, size in job.sizes.items()}
        chunks = {dim: max(1, min(size, int(job.chunks.get(dim, size)))) for dim, size in sizes.items()}
        return cls(dims, sizes, chunks, job.fields, job.follows)

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(-(-self.sizes[dim] // self.chunks[dim]) for dim in self.dims)

    def blocks(self) -> Iterator[Block]:
        return product(*map(range, self.shape))

    def _positions(self, block: Block) -> dict[str, int]:
        position = dict(zip(self.dims, block, strict=True))
        return position | {dim: position[leader] for dim, leader in self.follows.items()}

    def region(self, block: Block) -> Region:
        return {
            dim: slice(i * self.chunks[dim], min((i + 1) * self.chunks[dim], self.sizes[dim]))
            for dim, i in self._positions(block).items()
        }

    def is_last(self, block: Block) -> bool:
        return block[-1] == self.shape[-1] - 1

    def written_by(self, block: Block) -> list[str]:
        """The fields that take a chunk from this block."""
        last = self.is_last(block)
        return [name for name, field in self.fields.items() if last or self.dims[-1] in field.dims]

    def field_shape(self, name: str) -> tuple[int, ...]:
        return tuple(self.sizes[dim] for dim in self.fields[name].dims)

    def chunk_shape(self, name: str) -> tuple[int, ...]:
        return tuple(self.chunks[dim] for dim in self.fields[name].dims)

    def chunk_bytes(self, name: str) -> int:
        return math.prod(self.chunk_shape(name)) * self.fields[name].dtype.itemsize

    def chunk_counts(self, name: str) -> tuple[int, ...]:
        return tuple(-(-self.sizes[dim] // self.chunks[dim]) for dim in self.fields[name].dims)

    def chunk_of(self, name: str, block: Block) -> tuple[int, ...]:
        position = self._positions(block)
        return tuple(position.get(dim, 0) for dim in self.fields[name].dims)

    def block_of(self, name: str, chunk: tuple[int, ...]) -> Block:
        leaders = (self.follows.get(dim, dim) for dim in self.fields[name].dims)
        position = {self.dims[-1]: self.shape[-1] - 1} | dict(zip(leaders, chunk, strict=True))
        return tuple(position[dim] for dim in self.dims)

    def slices(self, name: str, block: Block) -> tuple[slice, ...]:
        """The part of a field that a block yields."""
        region = self.region(block)
        return tuple(region.get(dim, slice(0, self.sizes[dim])) for dim in self.fields[name].dims)

    @property
    def nbytes(self) -> int:
        """The size of all fields in Zarr, which stores a short last chunk at full size."""
        return sum(self.chunk_bytes(name) * math.prod(self.chunk_counts(name)) for name in self.fields)
