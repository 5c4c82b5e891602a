"""The samples that SigMF metadata describe."""

import hashlib
import json
import warnings
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import pairwise
from typing import Any

from mciwm import DataWarning, InputError
from pipeline.files.places import Place, require
from pipeline.readers import raw
from pipeline.readers.archive import Archive, Backing, Stored, plain, recording
from pipeline.readers.binary import Binary
from pipeline.readers.lazy import Joined, Lazy
from pipeline.readers.packed import Bytes
from pipeline.readers.sigmf.alignment import Start, leads
from pipeline.readers.spelling import as_text

MAX_META = 2**26  # bytes
HASHED_AT_ONCE = 2**23
LONG_CHECK = 2**32  # bytes, whose checksum takes long enough to be announced

Description = dict[str, Any]


@dataclass(frozen=True)
class Recording:
    samples: Lazy  # (time, channel)
    rate: Any
    attrs: dict[str, Any]
    meta: Bytes
    look: Callable[[], Backing]
    start: Start
    decided: dict[str, Any] = field(default_factory=dict)  # as in ``Stored``

    @classmethod
    def of(cls, meta: Bytes, data: Bytes) -> "Recording":
        description = parse(meta)
        fields, captures = description.get("global", {}), description.get("captures") or [{}]
        if "core:datatype" not in fields:
            raise InputError(f"{meta} is JSON, but not SigMF metadata: it gives no core:datatype. Add that.")
        attrs = plain({key.replace(":", "_"): value for key, value in {**captures[0], **fields}.items()})
        if all(capture.get("core:frequency") == captures[0].get("core:frequency") for capture in captures):
            attrs |= plain({"carrier": captures[0].get("core:frequency")})
        samples, start = _samples(meta, fields, captures, data)
        look = partial(_look, meta, data, fields.get("core:sha512"), len(captures))
        return cls(samples, fields.get("core:sample_rate"), attrs, meta, look, start)

    def variables(self) -> dict[str, Stored]:
        found = recording(self.samples, self.rate)
        samples = found["samples"]
        attrs, mid_scale = self.attrs | samples.attrs, raw.mid_scale(self.samples.dtype)
        return found | {
            "samples": replace(
                samples, attrs=attrs, look=self.look, decided=self.decided, mid_scale=mid_scale
            )
        }

    def archive(self, place: Place) -> Archive:
        return Archive(place, "SigMF", self.variables(), self.attrs)


def parse(meta: Bytes) -> Description:
    if meta.size > MAX_META:
        raise InputError(f"the SigMF metadata of {meta} are over 64 MiB. Remove its annotations.")
    description = json.loads(as_text(bytes(meta.bytes(0, meta.size))) or "")
    if not (
        isinstance(description, dict)
        and all(isinstance(description.get(key, {}), dict) for key in ("global", "collection"))
        and isinstance(captures := description.get("captures") or [], list)
        and all(isinstance(capture, dict) for capture in captures)
    ):
        raise InputError(f"{meta} is JSON, but is not laid out as SigMF metadata. Correct it.")
    for part in ("global", "collection"):
        _refuse_extensions(meta, description.get(part, {}).get("core:extensions"))
    return description


def _refuse_extensions(meta: Bytes, listed: Any) -> None:
    """We implement none. Before version 1 they were a table, of the word "optional" or the version needed."""
    if isinstance(listed, dict):
        listed = [{"name": name, "optional": need == "optional"} for name, need in listed.items()]
    for extension in listed if isinstance(listed, list) else ():
        if isinstance(extension, dict) and str(extension.get("optional")).lower() in ("false", "0"):
            raise InputError(
                f"{meta} cannot be read without the SigMF extension {extension.get('name')!r:.60}, "
                "which this program lacks. If that does not change what the samples mean, "
                'set its "optional" to true.'
            )


def _samples(
    meta: Bytes, fields: Description, captures: list[Description], data: Bytes
) -> tuple[Lazy, Start]:
    """The stretches of samples between the captures' headers, as one, and where they begin."""

    def count(where: Description, key: str, least: int = 0) -> int:
        value = where.get(key, least)
        if not (isinstance(value, int | float) and least <= value < 2**63 and value == int(value)):
            raise InputError(f"{meta} gives {key} as {value!r:.40}, which is impossible. Correct it.")
        return int(value)

    starts, headers = (
        [count(c, key) for c in captures] for key in ("core:sample_start", "core:header_bytes")
    )
    channels, dtype = count(fields, "core:num_channels", 1), raw.sample_type(fields["core:datatype"])
    frame, size = channels * dtype.itemsize, data.size - sum(headers) - count(fields, "core:trailing_bytes")
    require(data, data.size - size)
    # Some writers count from the start of a longer stream, of which this file is a part.
    offset = starts[0] if starts[0] * frame > size else count(fields, "core:offset")
    starts = [start - offset * (starts[0] >= offset) for start in starts]
    if max(starts) * frame > size:
        if any(headers[1:]):
            require(data, data.size - size + max(starts) * frame)
        message = f"{data} ends before the last capture that {meta} describes. It may have been cut short."
        warnings.warn(message, DataWarning, stacklevel=2)
    later = [(start, header) for start, header in zip(starts[1:], headers[1:], strict=True) if header]
    cuts = [(0, headers[0]), *later, (raw.whole_frames(data, size, frame), 0)]
    parts, at = [], 0
    for (start, header), (stop, _) in pairwise(cuts):
        if stop < start:
            raise InputError(f"the captures of {meta} are out of order. Sort them by core:sample_start.")
        parts.append(Binary(data, at + header, (stop - start, channels), dtype))
        at += header + (stop - start) * frame
    return parts[0] if len(parts) == 1 else Joined(parts, 0), Start.of(captures[0], offset, starts[0])


def _look(meta: Bytes, data: Bytes, checksum: Any, captures: int) -> Backing:
    if checksum and data.size > LONG_CHECK:
        message = f"{data} is being read through, to check it against its checksum. That takes a while."
        warnings.warn(message, DataWarning, stacklevel=2)
    if checksum and _sha512(data) != str(checksum).lower():
        raise InputError(
            f"{data} does not match the checksum in {meta}: it is truncated, damaged or another recording's. "
            "Copy it again, or if it was changed on purpose, remove core:sha512 from the metadata."
        )
    joined = f"{meta} has {captures} captures, which are read as one unbroken recording."
    return Backing(tuple(file for file in (meta, data) if isinstance(file, Place)), [joined] * (captures > 1))


def _sha512(source: Bytes) -> str:
    digest = hashlib.sha512()
    for start in range(0, source.size, HASHED_AT_ONCE):
        digest.update(source.bytes(start, min(HASHED_AT_ONCE, source.size - start)))
    return digest.hexdigest()


def _streams(place: Place, description: Description) -> list[tuple[str, Any]]:
    """Each recording's name and the checksum of its metadata: an object, or in older files a pair."""
    listed = description.get("collection", {}).get("core:streams") or []
    streams = [(s.get("name"), s.get("hash")) if isinstance(s, dict) else (*s, None)[:2] for s in listed]
    if not streams or not all(isinstance(stream[0], str) for stream in streams):
        raise InputError(f"the collection {place} names no recordings in core:streams. Correct it.")
    return [(str(name).removesuffix(".sigmf-meta"), checksum) for name, checksum in streams]


def stream_names(place: Place, description: Description) -> list[str]:
    return [name for name, _ in _streams(place, description)]


def as_channels(place: Place, description: Description, recordings: list[Recording]) -> Recording:
    """A collection's recordings side by side, in the order that it lists them."""
    first, remarks = recordings[0], []
    for (name, checksum), each in zip(_streams(place, description), recordings, strict=True):
        if (each.rate, each.samples.dtype) != (first.rate, first.samples.dtype):
            raise InputError(
                f"{each.meta} differs from {first.meta} in its sample rate or type, so the recordings of "
                f"{place} are not the channels of one array. Give one of them."
            )
        if each.attrs.get("carrier") != first.attrs.get("carrier"):
            remarks.append(f"'{name}' of {place} is tuned to another frequency than the first channel.")
        if checksum and _sha512(each.meta) != str(checksum).lower():
            remarks.append(f"{each.meta} has changed since the collection {place} was made.")
    early, key = leads([each.start for each in recordings], first.rate, place)
    lengths = [each.samples.shape[0] - lead for each, lead in zip(recordings, early, strict=True)]
    if key and min(lengths) < 1:
        raise InputError(f"by {key}, one recording of {place} ends before another starts. Give one of them.")
    if key:
        remarks.append(
            f"by {key}, the recordings of {place} start up to {max(early):,} samples apart. "
            f"They are aligned, and the {min(lengths):,} samples that all of them hold are read."
        )
    elif min(lengths) < max(lengths):
        remarks.append(
            f"the recordings of {place} hold {min(lengths):,} to {max(lengths):,} samples. "
            "Each is cut to the shortest."
        )

    def look() -> Backing:
        return Backing.of_all([Backing(warnings=remarks), *(each.look() for each in recordings)])

    shared = {k: v for k, v in first.attrs.items() if all(each.attrs.get(k) == v for each in recordings)}
    own = plain({key.replace(":", "_"): value for key, value in description["collection"].items()})
    shared_parts = (slice(lead, lead + min(lengths)) for lead in early)
    samples = Joined([each.samples[(part,)] for each, part in zip(recordings, shared_parts, strict=True)], 1)
    shared["core_num_channels"] = samples.shape[1]
    return Recording(
        samples, first.rate, shared | own, place, look, first.start, {"aligned_by": key} if key else {}
    )
