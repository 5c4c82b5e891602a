"""How a bank's steering vectors lie beside each other: along Doppler, along angle, or along both."""

from collections.abc import Iterator
from itertools import product
from typing import NamedTuple

import numpy as np
import xarray as xr

from pipeline.cube.steering import is_bank

DOPPLER, ANGLE = ("doppler", "pulse_cycles"), ("angle", "element_cycles")  # labels, the better one first


class Axis(NamedTuple):
    """One direction of a bank."""

    label: str  # the coordinate that it is best read in
    rank: np.ndarray  # each vector's place along it
    values: np.ndarray  # of each place, rising
    period: float | None  # of the values, if the last place adjoins the first

    def shifted(self, by: int) -> np.ndarray:
        """Each vector's place after a step, which is its own if there is none."""
        moved, count = self.rank + by, len(self.values)
        return moved % count if self.period else moved.clip(0, count - 1)


def axes(dataset: xr.Dataset) -> dict[str, Axis]:
    """The axes "doppler" and "angle" that have more than one place, or else "steering"."""
    labels = {str(name): c.values for name, c in dataset.coords.items() if c.dims == ("steering",)}
    tones = is_bank(dataset["steering_vector"])
    found = {}
    for names in DOPPLER, ANGLE:
        cycles = labels["steering"] if tones and names[0] in labels else labels.get(names[1])
        label = next((name for name in names if name in labels), None)
        if label and not np.isfinite(labels[label]).all():  # beyond the visible region
            label = "steering" if tones else names[1]
        if label in labels and len(np.unique(labels[label])) > 1:
            found[names[0]] = _axis(str(label), labels[label], cycles)
    places = set(zip(*(axis.rank for axis in found.values()), strict=True))
    if len(places) == dataset.sizes["steering"] == np.prod([len(axis.values) for axis in found.values()]):
        return found
    if tones:
        return {"steering": _axis("steering", labels["steering"], labels["steering"])}
    rows = np.arange(dataset.sizes["steering"])
    return {"steering": Axis("steering", rows, rows, None)}


def _axis(label: str, labels: np.ndarray, cycles: np.ndarray | None) -> Axis:
    values, rank = np.unique(labels, return_inverse=True)
    turns = np.unique(values / 360 if cycles is None else cycles)
    if (
        len(turns) < 2
        or 1 - np.ptp(turns) > 1.01 * np.diff(turns).max()
        or (label == "angle" and cycles is not None)
    ):
        return Axis(label, rank, values, None)
    return Axis(label, rank, values, float(np.ptp(values) / np.ptp(turns)))


def table(bank: dict[str, Axis]) -> np.ndarray:
    """The vector at each place of the axes."""
    numbers = np.zeros([len(axis.values) for axis in bank.values()], int)
    numbers[tuple(axis.rank for axis in bank.values())] = np.arange(numbers.size)
    return numbers


def neighbours(bank: dict[str, Axis]) -> Iterator[np.ndarray]:
    """For each vector: itself, and each of those around it."""
    numbers = table(bank)
    for steps in product((-1, 0, 1), repeat=len(bank)):
        yield numbers[tuple(axis.shifted(by) for axis, by in zip(bank.values(), steps, strict=True))]
