"""Draws the targets: their places and paths, and their Dopplers and angles off the grid."""

from typing import NamedTuple

import numpy as np

from mciwm.injection import Targets
from mciwm.steering import is_per_bin, of_cells, plane_waves, tones
from pipeline.commands.compare.sampling import Patch
from pipeline.cube import stated
from pipeline.cube.steering import is_bank
from pipeline.geometry.bank import Bank

RUN = 24  # scans that a target moves for, up to its test
FASTEST = 0.5  # resolution cells a scan


class Direction(NamedTuple):
    """Where the targets lie along Doppler or angle."""

    name: str
    units: str
    values: np.ndarray


class Echo(NamedTuple):
    """What the targets' echoes have in common."""

    run: int  # scans
    width: float  # cells to a resolution cell
    advances: np.ndarray  # (steering, channel): the cells by which an echo reaches each channel early


def draw(
    rng: np.random.Generator, patch: Patch, allowed: np.ndarray, count: int, bank: Bank, echo: Echo
) -> tuple[Targets, list[Direction]]:
    """Targets that end on ``allowed`` (scan, cell, snapshot). 0 dB is the mean power at their range."""
    places = np.argwhere(allowed.swapaxes(0, 1))  # in the order of range, to cover it evenly
    places = places[(_spread(rng, count) * len(places)).astype(int)]
    cell, scan, snapshot = places[np.argsort(places[:, 1], kind="stable")].T
    z, vectors = patch.samples, of_cells(bank.vectors.values, patch.cells)
    level = np.vecdot(z, z).real.sum((0, 2))[cell] / z.any(-1).sum((0, 2))[cell]  # of a whole vector
    signature, directions = _signatures(rng, bank, cell + patch.cells.start)
    signature = signature * np.sqrt(level / np.vecdot(signature, signature).real)[:, None]

    units = vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)
    matches = (of_cells(units, at) @ each.conj() for at, each in zip(cell, signature, strict=True))
    nearest = np.array([np.abs(each).argmax() for each in matches])
    end, speed = cell + rng.uniform(-0.5, 0.5, count), rng.uniform(-FASTEST, FASTEST, count) * echo.width
    phases = np.exp(2j * np.pi * rng.random((count, echo.run, z.shape[2])))
    phases = phases if np.iscomplexobj(z) else np.sign(phases.real)
    path = end[:, None] - speed[:, None] * np.arange(echo.run)
    shape = echo.advances[nearest], np.full(count, echo.width)
    return Targets(scan, cell, snapshot, nearest, signature, phases, path, *shape), directions


def are_off_grid(bank: Bank) -> bool:
    """Whether anything is known of the vectors between the bank's."""
    labelled = {"angle", "element_cycles"} & set(bank.vectors.coords)
    return bank.vectors.dtype.kind == "c" and (is_bank(bank.vectors) or bool(labelled and _is_built(bank)))


def _is_built(bank: Bank) -> bool:
    return bank.pairs is not None or bank.sensor.turns is not None or is_per_bin(bank.vectors.values)


def _signatures(
    rng: np.random.Generator, bank: Bank, cells: np.ndarray
) -> tuple[np.ndarray, list[Direction]]:
    vectors, sensor, count = bank.vectors, bank.sensor, len(cells)
    pulses, elements, m = sensor.pulses or 1, sensor.elements or 1, vectors.sizes["channel"]
    if not are_off_grid(bank):
        rows = rng.integers(vectors.sizes["steering"], size=count)
        return vectors.values[rows], [Direction("steering vector", "number", rows)]
    if is_bank(vectors) and (min(pulses, elements) == 1 or vectors.sizes["steering"] < m):
        cycles = _between(rng, vectors["steering"].values, count, 1 / m)
        cycles += (cycles < -0.5) * (
            vectors["steering"].values.min() == -0.5
        )  # the same tone, in the usual span
        if min(pulses, elements) > 1 or sensor.pulses is None:
            return tones(cycles, m), [Direction("frequency", "cycles per channel", cycles)]
        return tones(cycles, m), [_doppler(bank, cycles) if pulses > 1 else _along_line(cycles)]

    if is_bank(vectors) or "element_cycles" in vectors.coords:
        cycles = _spread(rng, count) - 0.5
        spatial, across = tones(cycles, elements), _along_line(cycles)
    else:
        spatial, across = _waves(rng, bank, cells)
    if pulses == 1:
        return spatial, [across]
    cycles = _spread(rng, count) - 0.5
    times = np.arange(pulses)[:, None] + (0 if sensor.turns is None else sensor.turns)
    both = np.exp(2j * np.pi * cycles[:, None, None] * times) * spatial[:, None]
    return both.reshape(count, m), [_doppler(bank, cycles), across]


def _spread(rng: np.random.Generator, count: int) -> np.ndarray:
    """Uniform between 0 and 1, with one in each equal part."""
    return (rng.permutation(count) + rng.random(count)) / count


def _between(rng: np.random.Generator, grid: np.ndarray, count: int, widest: float) -> np.ndarray:
    """Up to half a step from the points of a grid."""
    grid = np.unique(grid)
    step = np.diff(grid).min(initial=widest)
    point, share = np.divmod(_spread(rng, count) * len(grid), 1)
    return grid[point.astype(int)] + (share - 0.5) * step


def _waves(rng: np.random.Generator, bank: Bank, cells: np.ndarray) -> tuple[np.ndarray, Direction]:
    sensor, grid = bank.sensor, np.unique(bank.vectors["angle"].values)
    assert sensor.positions is not None
    angles = _between(rng, grid, len(cells), np.ptp(grid))
    hertz = (
        np.full(len(cells), sensor.values["carrier"])
        if sensor.frequencies is None
        else sensor.frequencies[cells]
    )
    wavelengths = sensor.values.get("wave_speed", stated.LIGHT) / hertz
    waves = [plane_waves([a], sensor.positions, each)[0] for a, each in zip(angles, wavelengths, strict=True)]
    return np.array(waves), Direction("angle", "degrees", angles)


def _doppler(bank: Bank, cycles: np.ndarray) -> Direction:
    known = bank.sensor.values
    if "prf" not in known:
        return Direction("Doppler", "cycles per pulse", cycles)
    return Direction("Doppler", "Hz", cycles * known["prf"] * (-1 if known.get("reverse_doppler") else 1))


def _along_line(cycles: np.ndarray) -> Direction:
    return Direction("spatial frequency", "cycles per element", cycles)
