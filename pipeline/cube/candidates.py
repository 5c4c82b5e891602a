"""Which variables of a file could be the samples, and which one is meant."""

import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

import xarray as xr

from mciwm import DataWarning, InputError
from pipeline.cube import ipix, samples, sonar
from pipeline.cube.axes import role_of
from pipeline.cube.decoding import decode, is_numeric
from pipeline.cube.labelled import Labelled
from pipeline.cube.variables import coordinate, coordinate_links, labelled
from pipeline.readers.archive import Archive, is_unnamed
from pipeline.readers.parts import pairs

COMPLEX_CUBE, REAL_CUBE = 0, 2  # the ranks of variables whose axes are named as a cube's


@dataclass(frozen=True)
class Candidate:
    name: str
    paths: tuple[str, ...]  # one variable, or the real and the imaginary part
    rank: int  # the lowest is read, if it is alone
    build: Callable[[], Labelled]  # gives it decoded

    @property
    def var(self) -> str:
        """What ``--var`` takes to choose it."""
        return ",".join(self.paths)


def candidates(archive: Archive) -> list[Candidate]:
    """Every variable or pair that could be read, the likeliest first."""
    kind = archive.attrs.get("mciwm_kind", "simulation")
    if kind != "simulation":
        raise InputError(
            f"{archive.place} is a result of mciwm ({kind}), not a recording. "
            "Give the recording that it was made from, or give this to `report` or `inspect --verify`."
        )
    found = [
        Candidate(paths[0], paths, 0, partial(layout.read, archive, *paths))
        for layout in (ipix, sonar)
        for paths in layout.find(archive)
    ]
    if not found:
        paths = [path for path in archive.variables if _could_be_samples(archive, path)]
        found = list(_pairs(archive, paths))
        paired = {path for pair in found for path in pair.paths}
        found += [_plain(archive, path) for path in paths if path not in paired]
    return sorted(found, key=lambda candidate: candidate.rank)


def contenders(archive: Archive, found: list[Candidate]) -> list[Candidate]:
    """The candidates that only the user can choose between: the likeliest, and any that outweighs them."""

    def numbers(candidate: Candidate) -> int:
        data = archive.variables[candidate.paths[0]].data
        return data.size * (2 if data.dtype.kind in "cV" else len(candidate.paths))

    def aside(candidate: Candidate) -> bool:
        return any(archive.variables[path].aside for path in candidate.paths)

    def is_cube(candidate: Candidate) -> bool:
        return candidate.rank in (COMPLEX_CUBE, REAL_CUBE)

    def axes(candidate: Candidate) -> int:
        return sum(size > 1 for size in archive.variables[candidate.paths[0]].data.shape)

    def could_outweigh(rival: Candidate, first: Candidate) -> bool:
        """No table outweighs a named cube, and no list of times or log entries an array of three axes."""
        is_list = axes(rival) == 1 or aside(rival)
        return is_cube(rival) or not (is_cube(first) or (is_list and axes(first) > 2))

    best = [candidate for candidate in found if candidate.rank == found[0].rank]
    direct = max((numbers(candidate) for candidate in best if not aside(candidate)), default=-1)
    best = [candidate for candidate in best if not aside(candidate) or numbers(candidate) > direct]
    if not best or archive.format == "text":  # whose table holds the others
        return best
    # A table of calibration is often complex, where the recording beside it is real.
    most = max(map(numbers, best))
    return best + [c for c in found if numbers(c) > most and could_outweigh(c, best[0])]


def choose(archive: Archive, var: str | None) -> Candidate:
    found = candidates(archive)
    if var is not None:
        return _named(archive, found, var)
    best = contenders(archive, found)
    if not best:
        raise InputError(
            f"{archive.place} holds no array of samples. Check that it is the right file.{_also(archive)}"
        )
    if len(best) > 1:
        raise InputError(
            f"{archive.place} holds {len(best)} variables that could be the samples: {_listed(best)}. "
            f"Choose one with --var.{_also(archive)}"
        )
    for other in (c for c in found if c.rank == best[0].rank):
        if obstacle := archive.variables[other.paths[0]].obstacle * (other is not best[0]):
            warnings.warn(f"{obstacle} '{best[0].var}' is read.", DataWarning, stacklevel=2)
    return best[0]


def passed_over(archive: Archive, most: int = 8) -> list[str]:
    """A line on what the file holds besides arrays of numbers, if it does."""
    items = [f"'{name}' ({what})" for name, what in archive.passed_over.items()]
    more = f" and {len(items) - most} more" if len(items) > most else ""
    return [f"passed over: {', '.join(items[:most])}{more}"] if items else []


def _also(archive: Archive) -> str:
    return "".join(f" P{line[1:]}." for line in passed_over(archive))


def _named(archive: Archive, found: list[Candidate], var: str) -> Candidate:
    names = [name.strip().strip("/") for name in ([var] if var in archive.variables else var.split(","))]
    for matches in (
        [c for c in found if list(c.paths) == names],
        [c for c in found if [c.name] == names and names[0] not in archive.variables],
        [c for c in found if [c.name.rpartition("/")[2]] == names and names[0] not in archive.variables],
    ):
        if len(matches) == 1:
            return matches[0]
    paths: list[str] = []
    for name in names:
        # The second of a pair may leave out the group of the first.
        exact = [f"{path.rpartition('/')[0]}/{name}" for path in paths] + [name]
        options = [path for path in exact if path in archive.variables][:1]
        options = options or [path for path in archive.variables if path.endswith(f"/{name}")]
        if len(options) != 1 or len(names) > 2:
            raise InputError(
                f"--var {var} names no single variable or pair in {archive.place}. "
                f"Choose from {_listed(found) or 'another file: this one holds no samples'}." + _also(archive)
            )
        paths += options
    if len(set(paths)) < len(paths):
        raise InputError(
            f"--var {var} names one variable twice. Give the real part, then the imaginary part."
        )
    for candidate in found:
        if candidate.paths == tuple(paths):
            return candidate
        if len(paths) == 1 and paths[0] in candidate.paths:
            message = f"'{paths[0]}' is read as real, but looks like half of the pair {candidate.var}."
            warnings.warn(message, DataWarning, stacklevel=2)
    return _plain(archive, paths[0]) if len(paths) == 1 else _pair(archive, "iq", *paths)


def _listed(found: list[Candidate]) -> str:
    more = f" and {len(found) - 8} more, which `inspect` lists" if len(found) > 8 else ""
    return ", ".join(f"'{candidate.var}'" for candidate in found[:8]) + more


def _could_be_samples(archive: Archive, path: str) -> bool:
    stored = archive.variables[path]
    return (
        is_numeric(stored.data.dtype)
        and stored.data.size != 1
        and stored.dims != (path.rpartition("/")[2],)
        and not {"channel_conj", "structure"} & set(stored.dims)
        and not ("mciwm_kind" in archive.attrs and path.startswith(("truth/", "true_", "mciwm_")))
    )


def _pairs(archive: Archive, paths: list[str]) -> Iterator[Candidate]:
    groups: dict[str, list[str]] = {}
    for path in paths:
        if archive.variables[path].data.dtype.kind in "iuf":
            group, slash, name = path.rpartition("/")
            groups.setdefault(group + slash, []).append(name)
    for group, names in groups.items():
        yield from (_pair(archive, *(group + name for name in pair)) for pair in pairs(names))


def _pair(archive: Archive, name: str, real: str, imaginary: str) -> Candidate:
    def build() -> Labelled:
        return samples.join(_decoded(archive, real), _decoded(archive, imaginary), name)

    return Candidate(name, (real, imaginary), _rank(archive, real, paired=True), build)


def _plain(archive: Archive, path: str) -> Candidate:
    return Candidate(path, (path,), _rank(archive, path, paired=False), partial(_decoded, archive, path))


def _decoded(archive: Archive, path: str) -> Labelled:
    return decode(labelled(archive, path))


def _rank(archive: Archive, path: str, paired: bool) -> int:
    """Complex comes before real, and a cube before a table or a vector of calibration."""
    stored = archive.variables[path]
    sizes = dict(zip(stored.dims, stored.data.shape, strict=True))
    coords = {
        name: xr.Variable(dims, coordinate(archive, found).values)
        for name, (found, dims) in (coordinate_links(archive, path) if 2 in sizes.values() else {}).items()
        if [sizes[dim] for dim in dims] == [2] and not archive.variables[found].obstacle
    }
    parts = samples.complex_axis(sizes, coords)
    long = [dim for dim, size in sizes.items() if size != 1 and dim != parts]
    roles = set(map(role_of, sizes))
    is_cube = {"scan", "channel"} <= roles or "pulse" in roles
    if paired or parts or stored.data.dtype.kind in "cV":
        return COMPLEX_CUBE if is_cube else 1 if len(long) > 2 or any(map(is_unnamed, long)) else 3
    return REAL_CUBE if is_cube else 7 - min(len(long), 3)
