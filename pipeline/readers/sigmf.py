"""SigMF: a .sigmf-meta file beside its data, or both in a .sigmf archive."""

import json
import tarfile
import warnings
from dataclasses import replace
from pathlib import PurePosixPath
from typing import Any

from mciwm import DataWarning, InputError
from pipeline.readers import raw
from pipeline.readers.archive import Archive, plain, recording
from pipeline.readers.binary import Binary
from pipeline.readers.location import Location

META, DATA = ".sigmf-meta", ".sigmf-data"
MAX_META = 2**26  # bytes


def stem(location: Location) -> str:
    return PurePosixPath(location.source.replace("\\", "/")).name.removesuffix(META).removesuffix(DATA)


def read(meta: Location) -> Archive:
    description = _parse(meta, 0, meta.size)
    name = description["global"].get("core:dataset", stem(meta) + DATA)
    data = meta.sibling(PurePosixPath(name).name)  # the standard allows a file name only
    if not data.is_file():
        raise InputError(f"{meta} describes {data}, which is not there. Put the two in one folder.")
    return replace(_archive(meta, description, data, 0, data.size), companions=(data,))


def read_tar(location: Location) -> Archive:
    with location.open() as file, tarfile.open(fileobj=file, mode="r:") as tar:
        members = {member.name: member for member in tar if member.isreg() and not member.issparse()}
    names = [name.removesuffix(META) for name in members if name.endswith(META)]
    names = [
        name for name in names if name + DATA in members and not PurePosixPath(name).name.startswith("._")
    ]
    if len(names) != 1:
        raise InputError(
            f"{location} is a tar file with {len(names)} SigMF recordings. Unpack it, and give one."
        )
    meta, data = members[names[0] + META], members[names[0] + DATA]
    return _archive(
        location, _parse(location, meta.offset_data, meta.size), location, data.offset_data, data.size
    )


def _parse(location: Location, start: int, size: int) -> dict[str, Any]:
    if size > MAX_META:
        raise InputError(f"the SigMF metadata of {location} are over 64 MiB. Remove its annotations.")
    description = json.loads(location.bytes(start, size))
    if not isinstance(description.get("global"), dict) or "core:datatype" not in description["global"]:
        raise InputError(f"{location} is JSON, but not SigMF metadata: it gives no core:datatype. Add that.")
    return description


def _archive(meta: Location, description: dict[str, Any], data: Location, start: int, size: int) -> Archive:
    fields, captures = description["global"], description.get("captures") or [{}]
    if any(capture.get("core:header_bytes") for capture in captures[1:]):
        raise InputError(f"{meta} has headers between its captures, which cannot be read. Split it at them.")
    channels, header = fields.get("core:num_channels", 1), captures[0].get("core:header_bytes", 0)
    trailer = fields.get("core:trailing_bytes", 0)
    if not all(isinstance(n, int) and n >= 0 for n in (channels, header, trailer)) or not channels:
        raise InputError(
            f"{meta} gives an impossible number of channels, header or trailing bytes. Correct it."
        )
    dtype = raw.sample_type(fields["core:datatype"])
    count = raw.count(data, size - header - trailer, channels * dtype.itemsize, f"{channels}-channel samples")
    if len(captures) > 1:
        message = f"{meta} has {len(captures)} captures, which are read as one unbroken recording."
        warnings.warn(message, DataWarning, stacklevel=2)
    attrs = plain({key.replace(":", "_"): value for key, value in {**captures[0], **fields}.items()})
    if len({capture.get("core:frequency") for capture in captures}) == 1:
        attrs |= plain({"carrier": captures[0].get("core:frequency")})
    samples = Binary(data, start + header, (count, channels), dtype)
    return Archive(meta, "SigMF", recording(samples, fields.get("core:sample_rate")), attrs)
