"""Alarms against the targets' paths: Pd, and the false-alarm rate away from targets and fixed echoes."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from pipeline.commands.score.paths import NEAR, Paths
from pipeline.commands.score.view import View, ranges
from pipeline.geometry import grid
from pipeline.results import alarms

ON = 0.5  # gates from the hull, within which an alarm is the target's; in angle, a whole gate
DOPPLER_CELLS = 1.5  # by which its Doppler may differ from the truth's range rate
PERSISTENT, FEWEST = 0.5, 5  # the share and the number of scans with an alarm that make a test a fixed echo's


@dataclass
class Tally:
    """What the scans have shown."""

    tested: np.ndarray  # (scan,): whether any cell was
    hits: np.ndarray  # (2, scan, target): an alarm on the target at its own Doppler, and at any
    chances: np.ndarray  # (2, scan, target): the tests that might have given it
    alarms: np.ndarray  # (cell, steering), away from the targets
    tests: np.ndarray  # (cell,), likewise
    looks: np.ndarray  # (cell,): the tests at one steering vector


def figures(
    hits: xr.Dataset, rows: pd.DataFrame, paths: Paths, view: View
) -> tuple[dict[str, dict[str, Any]], dict[str, Any], list[str]]:
    """Those of each target, those of the recording, and notes. ``rows`` are the matched tracks."""
    tally = _tally(hits, paths, view)
    clear = ~_fixed_cells(hits, rows, tally, view)
    false, tests = int(tally.alarms[clear].sum()), int(tally.tests[clear].sum())
    pfa = false / tests if tests else None
    targets, strays = dict[str, dict[str, Any]](), list[str]()
    for target, name in enumerate(paths.names):
        scans = paths.counted[:, target] & tally.tested
        if not scans.any():
            targets[name] = {"pd": None, "pd_by_chance": None}
            continue
        seen = tally.hits[:, scans, target].mean(1)
        chance = (1 - (1 - (pfa or 0)) ** tally.chances[:, scans, target]).mean(1)
        # Hardware of the opposite sign, or a moving sensor, puts a target at another Doppler than its truth.
        stray = int(seen[1] - chance[1] > max(2 * seen[0], 0.25))
        strays += [name] * stray
        targets[name] = {"pd": float(seen[stray]), "pd_by_chance": float(chance[stray])}
    notes = []
    if strays:
        notes.append(
            f"The alarms on {', '.join(strays[:8])} are not at the Doppler of the truth's range rate, "
            "so Pd counts those at any. Check the Doppler's sign."
        )
    if "capon_power" in hits:
        notes.append("Pd counts alarms. A steady broadband source gives few, and is judged by its coverage.")
    overall = {
        "pfa": pfa,
        "nominal_pfa": float(hits.attrs["mciwm_pfa"]),
        "false_alarms": false,
        "tests": tests,
        "fixed_cells": int((~clear).sum()),
    }
    return targets, overall, notes


def _scans(hits: xr.Dataset) -> Iterator[tuple[int, np.ndarray, np.ndarray, np.ndarray]]:
    """Each scan, which of its cells were tested, and the cells and the steering vectors of its alarms."""
    for band, index in alarms.bands(hits):
        tested = hits["tested"].variable[band].values
        ends = np.searchsorted(index[0], np.arange(band.start, band.stop + 1))
        for scan, cells, start, stop in zip(
            range(band.start, band.stop), tested, ends, ends[1:], strict=False
        ):
            own = index[:, start:stop][:, cells[index[1, start:stop]]]
            yield scan, cells, own[1], own[-1]


def _tally(hits: xr.Dataset, paths: Paths, view: View) -> Tally:
    cells, vectors, snapshots = hits.sizes["range"], hits.sizes["steering"], hits.sizes.get("snapshot", 1)
    shape = (2, *paths.counted.shape)
    tally = Tally(
        np.zeros(shape[1], bool),
        np.zeros(shape, bool),
        np.zeros(shape),
        np.zeros((cells, vectors), int),
        *np.zeros((2, cells), int),
    )
    labels = {name: ranges(hits) if name == "range" else hits[name].values for name in paths.places}
    velocities, span, margin = _dopplers(hits, view)
    for scan, tested, cell, vector in _scans(hits):
        present = np.isfinite(next(iter(paths.places.values()))[scan])
        apart = {name: paths.apart(view, np.array([scan]), {name: at}) for name, at in labels.items()}
        in_range = apart.get("range", np.zeros((cells, len(present)))) <= ON
        in_beam = apart.get("angle", np.zeros((vectors, len(present)))) <= 1
        slowest, fastest = paths.rates[scan].T * (view.metres or np.nan)
        # `velocity` is closing, and wraps round. Where either side is not known, every Doppler will do.
        astray = (velocities[:, None] + fastest + margin) % span > fastest - slowest + 2 * margin
        for way, beam in enumerate((in_beam & ~astray, in_beam)):
            tally.hits[way, scan] = (in_range[cell] & beam[vector]).any(0)
            tally.chances[way, scan] = in_range[tested].sum(0) * beam.sum(0) * snapshots
        # A strong target's sidelobes fill every steering vector at its range.
        far_cells, far_vectors = tested.copy(), np.ones(vectors, bool)
        if "range" in apart:
            far_cells &= ~(apart["range"] <= NEAR).any(1)
        else:
            far_vectors &= ~(apart["angle"] <= NEAR).any(1)
        away = far_cells[cell] & far_vectors[vector]
        np.add.at(tally.alarms, (cell[away], vector[away]), 1)
        tally.looks += far_cells * snapshots
        tally.tests += far_cells * snapshots * far_vectors.sum()
        tally.tested[scan] = tested.any()
    return tally


def _dopplers(hits: xr.Dataset, view: View) -> tuple[np.ndarray, float, float]:
    """Each vector's closing speed, the span after which that repeats, and the margin; or NaN, if unknown."""
    axis, velocity = grid.axes(hits).get("doppler"), hits.coords.get("velocity")
    if axis is None or velocity is None or velocity.dims != ("steering",) or not view.doppler:
        return np.full(hits.sizes["steering"], np.nan), np.nan, np.nan
    per_unit = float(np.ptp(velocity.values) / np.ptp(axis.values))
    period = axis.period or view.stated("prf") or 1e6 * np.ptp(axis.values)
    return velocity.values, period * per_unit, DOPPLER_CELLS * view.doppler * per_unit


def _fixed_cells(hits: xr.Dataset, rows: pd.DataFrame, tally: Tally, view: View) -> np.ndarray:
    """The cells within a gate of a fixed track, or of a test that nearly always alarms."""
    most = tally.alarms.max(1)
    steady = (most >= FEWEST) & (most >= PERSISTENT * tally.looks)
    if "range" not in view.rulers:
        return steady
    cells, fixed = ranges(hits), rows.loc[rows["verdict"] == "fixed"]
    echoes = np.concatenate([cells[steady], fixed.groupby("track")["range"].median()])
    return np.array([(view.rulers["range"].apart(echoes, cell) <= 1).any() for cell in cells])
