"""Choosing τ and the clutter model by the predictive evidence, on a bounded sample of the cube.

The sample's places follow from the cube's shape and its gaps alone, never from its chunks.
"""

import warnings
from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from itertools import islice

import numpy as np
import xarray as xr

from mciwm import DataWarning, engines
from mciwm.blocks.block import Block
from mciwm.filter.model import Model, resolve
from mciwm.filter.options import LEARN
from mciwm.filter.training import ABSENT, present, windows
from pipeline.cube.excerpt import scattered

STREAMS, SCANS = 32, 192
NEIGHBOURS = 8  # streams that come from one read
SPARE_PLACES = 32  # that are tried in the stead of those without data
MOST_SAMPLES = 2**21  # numbers; fewer streams and scans are taken where the matrices are large
LARGEST_TAU = 1e4  # a memory of 100 scans: the sample could not tell a longer one from it


def sample(
    cube: xr.DataArray,
    training: int,
    guard: int,
    model: Model,
    most_scans: int = SCANS,
    most: int = MOST_SAMPLES,
) -> tuple[np.ndarray, np.ndarray]:
    """Training data from places spread over the cube, and the cells that they serve.

    Both are (scan, stream, snapshot, channel).
    """
    kept, (scans, cells) = cube.shape[: cube.get_axis_num("scan")], (cube.sizes["scan"], cube.sizes["range"])
    room = most // (model.snapshots * model.channels * (1 if model.compiled else 16))
    length = min(scans, most_scans, max(room // NEIGHBOURS, 8))
    streams = min(STREAMS, max(room // length, 1))

    # A place is a span of scans and a stretch of cells, with windows that do not overlap.
    spacing = training + 2 * guard + 1 if training else 1
    neighbours = min(NEIGHBOURS, streams, max(cells // spacing, 1))
    grid = (*kept, scans // length, max(cells // (neighbours * spacing), 1))
    width = min(neighbours * spacing, cells)

    def read(place: tuple[int, ...]) -> tuple[np.ndarray, np.ndarray]:
        *position, span, stretch = place
        first = stretch * width
        part = cube.variable[
            (*position, slice(span * length, (span + 1) * length), slice(first, first + width))
        ].values
        part, chosen = (
            part.reshape(length, width, -1, model.channels),
            slice(min(spacing, width) // 2, None, spacing),
        )
        index = windows(width, training, guard)[chosen]
        gathered = np.where((index == ABSENT)[..., None, None], 0, part[:, index])
        return gathered.reshape(length, len(index), -1, model.channels), part[:, chosen]

    places = scattered(grid, streams // neighbours)
    spare = [place for place in scattered(grid, len(places) + SPARE_PLACES) if place not in places]
    with_data = (pair for pair in map(read, places + spare) if present(pair[0]).any())
    parts, tested = zip(*(list(islice(with_data, len(places))) or [read(places[0])]), strict=True)
    return np.concatenate(parts, axis=1), np.concatenate(tested, axis=1)


def choose(model: Model, samples: np.ndarray, names: Sequence[str]) -> tuple[Model, dict[str, str]]:
    """The model with the best ``names`` ("tau", "clutter"), and how each was chosen."""
    counts = present(samples).sum(-1)
    # A stream's first data set its prior, so they are no prediction.
    scored = (counts > 0) & (np.cumsum(counts > 0, axis=0) > 1)
    if not scored.any():
        message = f"too few scans hold data to choose {' and '.join(names)} by. The defaults stand."
        warnings.warn(message, DataWarning, stacklevel=4)
        return model, dict.fromkeys(names, "the default, for want of data")

    def variant(clutter: str, tau: float, censor: bool) -> Model:
        options = replace(model.options, clutter=clutter, tau=LEARN if model.learns else tau, censor=censor)
        return resolve(options, model.channels, model.snapshots, model.real)

    @cache
    def evidence(clutter: str, tau: float) -> float:
        """Per snapshot. Nothing is censored, since densities of different snapshots cannot be compared."""
        arrays, _ = engines.filter_block(variant(clutter, tau, censor=False), Block(samples), icm=False)
        return float(arrays["log_evidence"][scored].sum() / counts[scored].sum())

    def best_tau(clutter: str) -> float:
        """Climb from the default, by factors of 4 and then of 2."""
        tau, least = model.tau, (model.channels + 4) * model.oversampling / model.snapshots
        for factor in (4, 1 / 4, 2, 1 / 2) if "tau" in names else ():
            while least < tau * factor <= max(LARGEST_TAU, tau) and evidence(
                clutter, tau * factor
            ) > evidence(clutter, tau):
                tau *= factor
        return tau

    models = ("gaussian", "compound") if "clutter" in names else (model.options.clutter,)
    ranked = sorted(((c, best_tau(c)) for c in models), key=lambda pair: -evidence(*pair))
    (clutter, tau), best = ranked[0], evidence(*ranked[0])
    basis = f"by the evidence of {counts[scored].sum():,} snapshots"
    how = {
        "tau": f"{basis}: {best - evidence(clutter, model.tau):.3f} nats each above tau {model.tau:g}",
        "clutter": f"{basis}: {best - evidence(*ranked[-1]):.3f} nats each above {ranked[-1][0]}",
    }
    return variant(clutter, tau, model.options.censor), {name: how[name] for name in names}
