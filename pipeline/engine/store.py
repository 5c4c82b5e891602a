"""An output as Zarr: its chunks, which tasks write, and its metadata, which comes last.

An uncompressed chunk is just the array's bytes, so tasks write it straight from memory. Through
zarr-python it would be copied and compared with the fill value first.
"""

import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
import xarray as xr
import zarr
from zarr.errors import ZarrUserWarning
from zarr.storage import MemoryStore

from mciwm import InputError
from pipeline.engine.checksums import LEAD_IN, ZARR_FILE, Manifest, crc, crc_of_file, pack_dataset
from pipeline.engine.grid import Block, Grid
from pipeline.engine.job import Arrays, Job
from pipeline.engine.labels import field_attrs, frame_of, with_free_text
from pipeline.files.places import Place

ZarrFormat = Literal[2, 3]
MARKS = (".zgroup", "zarr.json")  # without one of these, no library opens a folder as a group


@dataclass(frozen=True)
class Chunks:
    """The chunk files of a job's fields, under ``root``."""

    root: Place
    grid: Grid
    zarr_format: ZarrFormat

    def key(self, name: str, block: Block) -> str:
        index = ".".join(map(str, self.grid.chunk_of(name, block))) or "0"
        return index if self.zarr_format == 2 else f"c.{index}"

    def write(self, block: Block, arrays: Arrays) -> np.ndarray:
        """Returns the checksum of each field's chunk: 0 where the block has none."""
        sums = dict.fromkeys(self.grid.fields, 0)
        for name in self.grid.written_by(block):
            content = padded(arrays[name], self.grid.chunk_shape(name))
            sums[name] = crc(content)
            self._file(name, block).write(content.data)
        return np.array(list(sums.values()), "<u4")

    def _file(self, name: str, block: Block) -> Place:
        return self.root / name / self.key(name, block)

    def read(self, name: str, block: Block, checksum: int) -> np.ndarray:
        if crc(content := self._file(name, block).read() or b"") != checksum:
            raise InputError(f"{self._file(name, block)} has changed since it was written. Check the disk.")
        chunk = np.frombuffer(content, self.grid.fields[name].dtype).reshape(self.grid.chunk_shape(name))
        return chunk[tuple(slice(part.stop - part.start) for part in self.grid.slices(name, block))]

    def match(self, block: Block, sums: np.ndarray) -> bool:
        """Whether a block's chunks still have the checksums that ``write`` gave."""
        expected = dict(zip(self.grid.fields, sums, strict=True))
        return all(
            crc_of_file(self._file(name, block)) == expected[name] for name in self.grid.written_by(block)
        )

    def manifest(self, sums: np.ndarray) -> Manifest:
        """From the checksums (*block, field) of all blocks."""
        grid, chunks = self.grid, {}
        for number, name in enumerate(grid.fields):
            indices: Any = np.indices(grid.chunk_counts(name), sparse=True)
            chunks[name] = np.broadcast_to(
                sums[(*grid.block_of(name, indices), number)], grid.chunk_counts(name)
            )
        shapes = {name: list(grid.chunk_shape(name)) for name in grid.fields}
        return Manifest(chunks, shapes, {}, "c." * (self.zarr_format == 3))

    def whole(self) -> np.ndarray:
        """For each block, whether all its chunks are there at full size."""
        found = np.zeros(self.grid.shape, "i2")
        for name in self.grid.fields:
            full = self.grid.chunk_bytes(name)
            for key, size, _ in (self.root / name).files():
                index = key.removeprefix("c.").split(".")
                if size == full and all(map(str.isdecimal, index)):
                    found[self.grid.block_of(name, tuple(map(int, index)))] += 1
        expected = np.full(self.grid.shape[-1], len(self.grid.written_by((-1,))))
        expected[-1:] = len(self.grid.fields)
        return found == expected


def padded(array: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """The bytes of a chunk. A short one is filled up with zeros."""
    if array.shape != shape:
        array = np.pad(array, [(0, full - size) for full, size in zip(shape, array.shape, strict=True)])
    return array.ravel().view("u1")


@contextmanager
def consolidating() -> Iterator[None]:
    """Zarr v3 warns that consolidated metadata is an extension; without it, xarray warns every reader."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ZarrUserWarning)
        yield


def describe(job: Job, zarr_format: ZarrFormat) -> dict[str, Any]:
    """Everything in the store but the fields' chunks, in memory, by key."""
    content: dict[str, Any] = {}
    frame, grid = frame_of(job), Grid.of(job)
    frame = frame if zarr_format == 2 else with_free_text(frame)
    plain = {name: {"compressors": None} for name in frame.variables}
    frame.compute().to_zarr(MemoryStore(content), zarr_format=zarr_format, consolidated=False, encoding=plain)
    group = zarr.open_group(MemoryStore(content), zarr_format=zarr_format)
    for name, field in job.fields.items():
        attrs = {key: np.asarray(value).tolist() for key, value in field_attrs(job, name).items()}
        options: dict[str, Any]
        if zarr_format == 2:
            options = {"attributes": attrs | {"_ARRAY_DIMENSIONS": field.dims}, "filters": None, "order": "C"}
        else:
            keys = {"name": "default", "separator": "."}
            options = {"attributes": attrs, "dimension_names": field.dims, "chunk_key_encoding": keys}
        group.create_array(
            name,
            shape=grid.field_shape(name),
            chunks=grid.chunk_shape(name),
            dtype=field.dtype,
            compressors=None,
            # Any fill value of an integer array would be taken by xarray for missing data.
            fill_value={"f": np.nan, "c": complex(np.nan, np.nan)}.get(field.dtype.kind),
            **options,
        )
    return content


def seal(
    root: Place,
    content: dict[str, Any],
    attrs: Mapping[str, Any],
    manifest: Manifest,
    lead_in: xr.Dataset | None,
) -> None:
    """Write the metadata beside the chunks. The group's own mark is the last, and makes it a store."""
    zarr.open_group(MemoryStore(content)).attrs.update(attrs)
    with consolidating():
        zarr.consolidate_metadata(MemoryStore(content))
    files = {key: value.to_bytes() for key, value in content.items()}
    if lead_in:
        files[f"{next(reversed(manifest.chunks))}/.{LEAD_IN}"] = pack_dataset(lead_in)
    manifest = replace(manifest, others={key: crc(value) for key, value in sorted(files.items())})
    files[f"{next(iter(manifest.chunks))}/{ZARR_FILE}"] = manifest.to_bytes()
    for folder in {key.rpartition("/")[0] for key in content}:
        (root / folder).make_folder()
    for key in sorted(files, key=lambda key: ("/" not in key, key in MARKS)):
        if root.local:
            (root / key).remove()  # it may be left from a run that was killed here
        (root / key).write(files[key])


def format_of(store: Place) -> ZarrFormat | None:
    """The Zarr format of a group, or None if there is no group."""
    if (store / "zarr.json").exists():
        return 3 if b'"group"' in ((store / "zarr.json").read() or b"") else None
    return 2 if (store / ".zgroup").exists() else None


def reconsolidate(store: Place) -> None:
    """Bring a store's consolidated metadata up to date, if it has any."""
    with consolidating():
        if zarr.open_group(store.as_store(), mode="r").metadata.consolidated_metadata is not None:
            zarr.consolidate_metadata(store.as_store(read_only=False))
