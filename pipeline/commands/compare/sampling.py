"""The part of a recording that is compared on. Its places follow from the cube's shape and gaps alone."""

from dataclasses import dataclass
from itertools import islice
from math import ceil

import numpy as np

from mciwm import InputError
from mciwm.filter.training import present
from pipeline.commands.process.plan import Plan
from pipeline.cube.excerpt import scattered

CELL_SCANS, WORK, TESTS = 2**15, 2**25, 2**21  # the usual bounds; work is cell-scans times channels squared
ALARMS, MOST_TESTS = 150, 2**24  # a low rate gets a larger sample, for so many false alarms
CELLS, FEWEST_SCANS, MOST_SCANS = 512, 64, 512  # of a patch
FEWEST_PATCHES, MOST_PATCHES, SPARE_PLACES = 2, 8, 32


@dataclass(frozen=True)
class Patch:
    """Consecutive scans of neighbouring cells, which are taken as a recording of their own."""

    place: dict[str, list[int]]  # along each axis, its first position and the one after its last
    samples: np.ndarray  # (scan, cell, snapshot, channel), and zero where missing

    @property
    def cells(self) -> slice:
        return slice(*self.place["range"])


def patches(plan: Plan, pfa: float) -> list[Patch]:
    cube, (scans, cells, count) = plan.cube, _size(plan, pfa)
    dims = [str(dim) for dim in cube.dims[: cube.get_axis_num("range") + 1]]
    lengths = [*[1] * (len(dims) - 2), scans, cells]
    grid = [cube.sizes[dim] // length for dim, length in zip(dims, lengths, strict=True)]

    def read(index: tuple[int, ...]) -> Patch:
        place = {}
        for dim, length, i, parts in zip(dims, lengths, index, grid, strict=True):
            first = ((2 * i + 1) * cube.sizes[dim] // parts - length + 1) // 2  # in the middle of its part
            place[dim] = [first, first + length]
        z = cube.variable.isel({dim: slice(*ends) for dim, ends in place.items()}).values
        z = z.reshape(scans, cells, -1, cube.sizes["channel"]).astype(np.result_type(z, float))
        return Patch(place, np.where(present(z)[..., None], z, 0))

    places = scattered(grid, count)
    spare = [place for place in scattered(grid, count + SPARE_PLACES) if place not in places]
    found = list(islice((each for each in map(read, places + spare) if each.samples.any()), count))
    if not found:
        raise InputError("the sample that compare works on holds no data. --select the part that does.")
    return found


def _size(plan: Plan, pfa: float) -> tuple[int, int, int]:
    """The scans and cells of a patch, and how many patches are wanted."""
    sizes = plan.cube.sizes
    tests = sizes.get("snapshot", 1) * plan.steering.sizes["steering"]  # of a cell-scan
    usual = min(CELL_SCANS, WORK // sizes["channel"] ** 2, TESTS // tests)
    room = max(usual, ceil(min(2 * ALARMS / pfa, MOST_TESTS) / tests))  # about half of it is counted
    cells = min(sizes["range"], max(CELLS, 2 * (plan.training + 2 * plan.guard)))
    scans = max(min(room // cells // FEWEST_PATCHES, MOST_SCANS), FEWEST_SCANS)
    if sizes["scan"] < 2 * scans:
        scans = sizes["scan"]
    count = room // (scans * cells)
    return scans, cells, max(min(count, MOST_PATCHES) if room == usual else count, FEWEST_PATCHES)
