"""From the variables of a forward and a backward pass to those of a smoothed result."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from mciwm.blocks.block import Block
from mciwm.blocks.quality import Quality
from mciwm.smoother import joining
from mciwm.smoother.joining import Estimates, Side
from mciwm.smoother.representations import Arrays, Representation

HELD_OUT = "held_out_"  # before the names of the estimate that tests a cell's own samples
OF_THE_SCAN = int(Quality.MISSING_SAMPLE | Quality.SINGULAR)


class Backward(NamedTuple):
    """The backward filter, with its scans in forward order."""

    here: Side
    later: Side  # at the scan after
    log_evidence: np.ndarray
    change_probability: np.ndarray


def side_of(representation: Representation, arrays: Arrays) -> Side:
    """The filter's variables as a side. It takes their matrices over."""
    known = arrays["quality"] & int(Quality.NO_ESTIMATE) == 0
    matrix, inverse, log_det = representation.read(arrays, known)
    snapshots, posterior, order = (
        np.nan_to_num(arrays.get(name, np.zeros(known.shape)))
        for name in ("effective_snapshots", "class_posterior", "ar_order")
    )
    power = np.exp(log_det / matrix.shape[-1])
    quality = arrays["quality"].astype(int)
    return Side(
        Estimates(matrix, power, snapshots, posterior, order, quality, arrays["training_power"]), inverse
    )


def leaves(side: Side) -> list[np.ndarray]:
    return [*side.estimates, side.inverse]


def mapped(function: Callable[..., np.ndarray], *sides: Side) -> Side:
    """The side whose every array is ``function`` of those of the ``sides``."""
    return from_leaves([function(*arrays) for arrays in zip(*map(leaves, sides), strict=True)])


def from_leaves(arrays: list[np.ndarray]) -> Side:
    return Side(Estimates(*arrays[:-1]), arrays[-1])


def backward_of(
    representation: Representation, arrays: Arrays, arrange: Callable[[np.ndarray], np.ndarray]
) -> Backward:
    """From a backward pass, whose first scan is the one after those to be smoothed.

    ``arrange`` puts scans that are in forward order into the shape (scan, cell, ...).
    """

    def here(values: np.ndarray) -> np.ndarray:
        return arrange(values[:0:-1])

    side = side_of(representation, arrays)
    later = mapped(lambda values: arrange(values[-2::-1]), side)
    return Backward(
        mapped(here, side), later, here(arrays["log_evidence"]), here(arrays["change_probability"])
    )


def combine(
    representation: Representation,
    block: Block,
    forward: Arrays,
    backward: Backward,
    next_change: np.ndarray,
    before: Side | None = None,
    icm: bool = True,
) -> tuple[Arrays, Side]:
    """The smoothed variables of a block, and the forward filter's side at its last scan.

    ``next_change`` is the forward filter's change probability at the scan after the block, and
    ``before`` its side at the scan before, if there is one.
    """
    model, side = representation.estimator.model, side_of(representation, forward)
    edges = np.isin(np.arange(len(block.samples) + 1), block.edges)
    changes = np.concatenate([forward["change_probability"][1:], next_change])
    restarted = (changes > 0.5) | (backward.change_probability > 0.5) | edges[1:, None]
    trained = forward["quality"] & int(Quality.NO_TRAINING) == 0
    lead = np.where(trained, forward["log_evidence"] - backward.log_evidence, 0)
    best = joining.inclusive(model, side, backward.later, backward.here.estimates, restarted, lead)

    arrays = tests = _variables(representation, best, icm)
    arrays["quality"] = forward["quality"] & ~np.uint8(Quality.NO_ESTIMATE) | arrays["quality"]
    arrays["training_power"] = best.training_power
    if not block.training:
        first = before or mapped(lambda values: values[:1].copy(), side)
        if before is None:
            first.estimates.snapshots[:] = 0
        earlier = mapped(lambda head, rest: np.concatenate([head, rest[:-1]]), first, side)
        estimates, mismatch = joining.held_out(model, earlier, backward.later, edges)
        tests = _variables(representation, estimates, icm) | {"mismatch": mismatch}
        tests["quality"] = tests["quality"] | forward["quality"] & OF_THE_SCAN
        arrays |= {HELD_OUT + name: values for name, values in tests.items()}
    arrays |= representation.forms(tests, block)._asdict()
    return forward | arrays, mapped(lambda values: values[-1:].copy(), side)


def _variables(representation: Representation, estimates: Estimates, icm: bool) -> Arrays:
    arrays = representation.variables(estimates.matrix, icm) | {
        "effective_snapshots": estimates.snapshots,
        "class_posterior": estimates.class_posterior,
        "ar_order": estimates.ar_order,
    }
    unknown = estimates.snapshots == 0
    for values in arrays.values():
        values[unknown] = np.nan
    return arrays | {"quality": estimates.quality.astype("uint8")}
