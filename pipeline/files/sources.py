"""The files that an input consists of, and whether they are still as they were."""

import hashlib
from collections.abc import Iterable
from dataclasses import dataclass

from mciwm import InputError
from pipeline.files.places import Entry, Place

HASHED = 2**24  # local inputs up to this size are known by their bytes, others by their sizes and dates


@dataclass(frozen=True)
class Source:
    """A file, or some folders of a store, as found at one moment. An input has one or several.

    No output may replace a source, and no result is published if one changed during the run.
    """

    place: Place
    folders: tuple[str, ...]
    fingerprint: str  # tells this input from any other, and a small one's copy has the same
    dates: str  # differs too if a small input was changed, and changed back

    @classmethod
    def of(cls, place: Place, folders: Iterable[str] = ("",)) -> "Source":
        folders = tuple(sorted(folders))
        with place.reading():
            files = sorted(
                Entry("".join(f"/{part}" for part in (folder, entry.name) if part), *entry[1:])
                for folder in folders
                for entry in (place / folder).files()
            )
            small = place.local and len(files) < 2000 and sum(entry.size for entry in files) <= HASHED
            content, dates = hashlib.sha256(), hashlib.sha256()
            for name, size, version in files:
                content.update(ascii((name, size)).encode())
                content.update(((place + name).read() or b"") if small else str(version).encode())
                dates.update(str(version).encode())
            if files and not files[0].name and not place.on_web and files[0].size != place.size:
                raise InputError(f"{place} changed while it was read. Run again once it is complete.")
        return cls(place, folders, content.hexdigest()[:32], dates.hexdigest()[:32])

    def has_changed(self) -> bool:
        anew = Source.of(self.place + "", self.folders)  # a new Place, which has not remembered the size
        return anew != self
