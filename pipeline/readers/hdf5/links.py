"""The datasets of a file, by every path that leads to them within it."""

import posixpath
from typing import Any

import h5py

from pipeline.readers.hdf5.virtual import reaches_out

MOST_LINKS = 16  # soft links on one path, as in HDF5


class Walk:
    def __init__(self, file: h5py.File) -> None:
        self.file = file
        self.datasets: dict[str, h5py.Dataset] = {}
        self.elsewhere: list[str] = []  # what lies in other files
        self.lost: list[str] = []  # links that lead nowhere
        self._groups = {file.id}
        self._links: list[tuple[h5py.Group, str, str]] = []
        self._visit(file, "")
        while self._links:
            group, name, path = self._links.pop(0)
            self._take(self._follow(group, name), path)
        first = {dataset.id: path for path, dataset in reversed(self.datasets.items())}
        self.aliases = self.datasets.keys() - first.values()  # paths to a dataset that has a more direct one

    @property
    def self_contained(self) -> bool:
        return not (self.elsewhere or self.lost or any(map(reaches_out, self.datasets.values())))

    def _visit(self, group: h5py.Group, prefix: str) -> None:
        for name in group:
            path = prefix + (name.decode(errors="replace") if isinstance(name, bytes) else name)
            if isinstance(name, str) and isinstance(group.get(name, getlink=True), h5py.SoftLink):
                self._links.append((group, name, path))
            else:
                self._take(self._follow(group, name), path)

    def _take(self, member: Any, path: str) -> None:
        if member is None:
            self.lost.append(path)
        elif isinstance(member, h5py.ExternalLink) or (isinstance(member, h5py.Dataset) and member.external):
            self.elsewhere.append(path)
        elif isinstance(member, h5py.Dataset) and (member.is_virtual or member.shape is not None):
            self.datasets[path] = member
        elif isinstance(member, h5py.Group) and member.id not in self._groups:
            self._groups.add(member.id)
            self._visit(member, f"{path}/")
        elif isinstance(member, h5py.Group):  # seen under another name: its datasets are known
            home = f"{member.name.strip('/')}/".lstrip("/")
            if not path.startswith(home):
                inside = {name: d for name, d in self.datasets.items() if name.startswith(home)}
                self.datasets |= {f"{path}/{name.removeprefix(home)}": d for name, d in inside.items()}

    def _follow(self, group: Any, path: str | bytes, hops: int = 0) -> Any:
        """What a path leads to, None, or the link by which it would leave the file."""
        if isinstance(path, bytes):  # h5py cannot look at a link whose name is not UTF-8
            return group[path] if group.id.links.get_info(path).type == h5py.h5l.TYPE_HARD else None
        member = self.file if path.startswith("/") else group
        for name in posixpath.normpath(path).strip("/").split("/"):
            if not isinstance(member, h5py.Group) or hops > MOST_LINKS:
                return member if isinstance(member, h5py.ExternalLink) else None
            link = member.get(name, getlink=True) if name not in ("", ".") else h5py.HardLink()
            if isinstance(link, h5py.SoftLink):
                member = self._follow(member, link.path, hops + 1)
            else:
                member = member[name or "."] if isinstance(link, h5py.HardLink) else link
        return member
