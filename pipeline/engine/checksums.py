"""CRC32C checksums: of chunks as they are written, and the list of them that a finished output holds."""

import io
import json
import zipfile
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import google_crc32c
import numpy as np
import xarray as xr

from pipeline.files.places import Place

# In Zarr it lies in the first variable's folder: Zarr warns of a stray file in a group, but not in an array.
ZARR_FILE = ".checksums"
NETCDF_GROUP = "mciwm_checksums"
LEAD_IN = "lead_in"  # a variable of that group, a key of a Dataset's ``encoding``, and with a dot a file
_READ_AT_ONCE = 2**22
_ZIP_HEADER = 30  # the bytes before a member's name


def crc(content: Any, before: int = 0) -> int:
    """Of bytes or a contiguous array, which may continue others.

    >>> hex(crc(b"123456789"))
    '0xe3069283'
    """
    return google_crc32c.extend(before, np.frombuffer(content, "u1"))


def crc_of_file(place: Place) -> int | None:
    """None if it is not there."""
    if not place.local:
        return None if (content := place.read()) is None else crc(content)
    try:
        with place.open() as file:
            total = 0
            while piece := file.read(_READ_AT_ONCE):
                total = crc(piece, total)
            return total
    except (FileNotFoundError, NotADirectoryError):
        return None


def pack(record: Any, arrays: Mapping[str, Any]) -> bytes:
    """A record and some arrays as a .npz file, followed by its checksum."""
    content = io.BytesIO()
    members: dict[str, Any] = {**arrays, ".record": json.dumps(record, default=lambda number: number.item())}
    np.savez(content, **members)
    content.write(crc(content.getbuffer()).to_bytes(4, "little"))
    return content.getvalue()


def unpack(content: bytes | None) -> tuple[Any, dict[str, np.ndarray]] | None:
    """What was packed, or None if that is absent or damaged."""
    if (
        not content
        or len(content) <= 4
        or crc(memoryview(content)[:-4]).to_bytes(4, "little") != content[-4:]
    ):
        return None
    # Read where they lie. zipfile would copy each array in small pieces, and check it a second time.
    file, arrays = io.BytesIO(content), {}
    for member in zipfile.ZipFile(file).infolist():
        file.seek(content.index(np.lib.format.MAGIC_PREFIX, member.header_offset + _ZIP_HEADER))
        arrays[member.filename.removesuffix(".npy")] = np.lib.format.read_array(file)
    return json.loads(arrays.pop(".record").item()), arrays


def pack_dataset(dataset: xr.Dataset) -> bytes:
    """Of numbers, without coordinates."""
    arrays = {str(name): variable.values for name, variable in dataset.variables.items()}
    return pack([{name: dataset[name].dims for name in arrays}, dataset.attrs], arrays)


def unpack_dataset(content: bytes) -> xr.Dataset | None:
    """None if it is damaged."""
    if (found := unpack(content)) is None:
        return None
    (dims, attrs), arrays = found
    return xr.Dataset({name: (dims[name], values) for name, values in arrays.items()}, attrs=attrs)


@dataclass(frozen=True)
class Manifest:
    """The checksums of a whole output."""

    chunks: dict[str, np.ndarray]  # for each variable, by the chunks' indices
    chunk_shapes: dict[str, list[int]]
    others: dict[str, int]  # of the coordinates and the metadata, by name
    key_prefix: str = ""  # of a Zarr chunk's file name

    def to_bytes(self) -> bytes:
        return pack({name: value for name, value in vars(self).items() if name != "chunks"}, self.chunks)

    @classmethod
    def from_bytes(cls, content: bytes | None) -> "Manifest | None":
        found = unpack(content)
        return None if found is None else cls(found[1], **found[0])
