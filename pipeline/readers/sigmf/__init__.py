"""SigMF: a recording is metadata and a data file, and a collection makes several the channels of one.

They may lie in a folder, or in a tar or zip archive. This module finds the files, and ``recordings``
reads them.
"""

import posixpath
from collections.abc import Callable
from pathlib import PurePosixPath

from mciwm import InputError
from pipeline.files.places import Place
from pipeline.readers.archive import Archive
from pipeline.readers.packed import Bytes, Members, compressed_tar_members, tar_members, zip_members
from pipeline.readers.sigmf.recordings import Recording, as_channels, parse, stream_names

META, DATA, COLLECTION = ".sigmf-meta", ".sigmf-data", ".sigmf-collection"


def read(place: Place) -> Archive:
    """A file of metadata, or a collection."""
    description = parse(place)
    if "collection" not in description:
        return _beside(place).archive(place)
    metas = [_find(place, name + META) for name in stream_names(place, description)]
    return as_channels(place, description, [_beside(meta) for meta in metas]).archive(place)


def read_data(data: Place) -> Archive:
    """The data file of a pair."""
    meta = next(iter(_partners(data, META)), None)
    if meta is None:
        wanted = _stem(data.name) + META
        raise InputError(f"{data} needs {wanted} beside it. Put it there, or give --dtype and --shape.")
    return Recording.of(meta, data).archive(meta)


def _stem(path: str) -> str:
    return PurePosixPath(path.replace("\\", "/")).name.removesuffix(META).removesuffix(DATA)


def _homes(place: Place) -> list[Place]:
    """The file as it was named, and where it really lies: it may be a link."""
    return [place, Place.at(place.path)] if place.local else [place]


def _partners(place: Place, suffix: str) -> list[Place]:
    found = [home.sibling(_stem(home.name) + suffix) for home in _homes(place)]
    return list({partner.path: partner for partner in found if partner.is_file()}.values())


def _find(place: Place, name: str) -> Place:
    """The file that metadata name, from their own folder."""
    found = [home.sibling(name) for home in _homes(place)[::-1]]
    for file in found:
        if file.is_file():
            return file
    raise InputError(f"{place} describes {found[-1]}, which is not there. Put the two in one folder.")


def _beside(meta: Place) -> Recording:
    if name := parse(meta).get("global", {}).get("core:dataset"):
        return Recording.of(
            meta, _find(meta, PurePosixPath(str(name)).name)
        )  # the standard allows a file name only
    found = _partners(meta, DATA) or [_find(meta, _stem(meta.name) + DATA)]
    if len(found) > 1:
        raise InputError(
            f"{meta} is a link, and could describe {found[0]} or {found[1]}. Give the data file instead."
        )
    return Recording.of(meta, found[0])


def read_tar(place: Place) -> Archive:
    return _packed(place, tar_members(place))


def read_compressed(place: Place) -> Archive:
    return _packed(place, compressed_tar_members(place))


def read_zipped(place: Place) -> Archive:
    return _packed(place, zip_members(place))


def _packed(place: Place, members: Members) -> Archive:
    # macOS adds a file "._NAME" for each.
    members = {
        posixpath.normpath(n): m for n, m in members.items() if not PurePosixPath(n).name.startswith("._")
    }

    def member(name: str, folder: str) -> Callable[[], Bytes]:
        """Archives lay out their folders in several ways, so a name that is alone will do anywhere."""
        found = [path for path in members if f"/{path}".endswith(f"/{name}")]
        found = [path for path in found if path == posixpath.join(folder, name)] or found
        if len(found) != 1:
            raise InputError(f"{place} lacks {name}, or holds it twice. Copy or pack it again.")
        return members[found[0]]

    def recording(name: str, folder: str) -> Recording:
        meta = member(name + META, folder)()
        data = parse(meta).get("global", {}).get("core:dataset") or name + DATA
        return Recording.of(
            meta, member(posixpath.join(posixpath.dirname(name), PurePosixPath(str(data)).name), folder)()
        )

    metas, collections = ([name for name in members if name.endswith(end)] for end in (META, COLLECTION))
    if len(collections) == 1:
        description, folder = parse(members[collections[0]]()), posixpath.dirname(collections[0])
        streams = [recording(name, folder) for name in stream_names(place, description)]
        return as_channels(place, description, streams).archive(place)
    if not metas:
        raise InputError(
            f"{place} is an archive without a SigMF recording. Unpack it, and give a file in it."
        )
    found = {name.removesuffix(META): recording(_stem(name), posixpath.dirname(name)) for name in metas}
    if len(found) == 1:
        return found.popitem()[1].archive(place)
    variables = {f"{name}/{path}": v for name, each in found.items() for path, v in each.variables().items()}
    return Archive(place, "SigMF", variables)
