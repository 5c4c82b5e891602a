"""The smoother a block at a time.

The scans are cut into stretches of one length. For each, the backward filter starts a fixed number of
scans past its end. Both numbers follow from the model alone, so no result depends on the blocks.
"""

from dataclasses import replace
from math import ceil
from typing import NamedTuple

import numpy as np

from mciwm import engines
from mciwm.blocks.block import Block
from mciwm.estimators.base import Estimator
from mciwm.smoother import passes
from mciwm.smoother.representations import Arrays, Representation, representation, stored_band_shape

MEMORIES_AHEAD, MOST_AHEAD = 3, 512  # a filter that starts afresh has 99% of its snapshots by then
# A stretch has so many scans, or twice the look-ahead, as far as one cell's matrices fit into these entries.
USUAL_STRETCH, USUAL_ENTRIES, MOST_ENTRIES = 64, 2**16, 2**19


class Horizon(NamedTuple):
    """In scans."""

    stretch: int
    look_ahead: int


def horizon(estimator: Estimator) -> Horizon:
    ahead, entries = (
        min(ceil(MEMORIES_AHEAD * estimator.memory), MOST_AHEAD),
        stored_band_shape(estimator)[1] ** 2,
    )
    stretch = max(2 * ahead, min(USUAL_STRETCH, USUAL_ENTRIES // entries))
    return Horizon(min(stretch, MOST_ENTRIES // entries), ahead)


def smooth_block(
    estimator: Estimator, block: Block, scans: int, state: Arrays, icm: bool, reach: Horizon
) -> tuple[Arrays, Arrays]:
    """Smooth the first ``scans`` scans of a block, which begins a stretch and holds the look-ahead.

    Returns the result's variables, and the state for the next block. Its entry "filter" is the forward
    filter's, and is all that ``state`` need hold.
    """
    held = representation(estimator, engines.algebra())
    # Stretches of a cell's own samples can run side by side, as if they were cells. That fills the lanes.
    together = scans if not (block.training or block.edges) else reach.stretch
    parts = []
    for start in range(0, scans, together):
        rest = _scans(block, start, len(block.samples))
        arrays, state = _smooth(held, rest, min(together, scans - start), state, icm, reach)
        parts.append(arrays)
    if len(parts) > 1:
        arrays = {name: np.concatenate([part[name] for part in parts]) for name in arrays}
    return arrays, state


def _smooth(
    held: Representation, block: Block, scans: int, state: Arrays, icm: bool, reach: Horizon
) -> tuple[Arrays, Arrays]:
    bare = replace(block, steering=None, shortcut=False)
    forward, after = held.estimator.filter_block(_scans(bare, 0, scans), state.get("filter"), held.needs_icm)
    change = np.zeros((1, len(after)))
    if len(block.samples) > scans:
        following = held.estimator.filter_block(_scans(bare, scans, scans + 1), after, icm=False)
        change = following[0]["change_probability"]
    kept = [state[name] for name in sorted(state) if name.startswith("side")]
    before = passes.from_leaves(kept) if kept else None
    backward = _backward(held, bare, scans, reach)
    arrays, last = passes.combine(held, _scans(block, 0, scans), forward, backward, change, before, icm)
    side = {} if block.training else {f"side{n}": each for n, each in enumerate(passes.leaves(last))}
    return arrays, {"filter": after, **side}


def _scans(block: Block, start: int, stop: int) -> Block:
    return replace(
        block, samples=block.samples[start:stop], edges=tuple(edge - start for edge in block.edges)
    )


def _backward(held: Representation, block: Block, scans: int, reach: Horizon) -> passes.Backward:
    """The backward filter of every stretch in the first ``scans`` scans."""
    count, length = ceil(scans / reach.stretch), min(scans, reach.stretch)
    span = length + max(min(reach.look_ahead, len(block.samples) - length), 1)
    positions = np.arange(span)[::-1, None] + reach.stretch * np.arange(count)
    samples = block.samples[np.minimum(positions, len(block.samples) - 1)]
    samples[positions >= len(block.samples)] = 0  # as missing
    cells = samples.shape[2]
    reverse = replace(
        block,
        samples=samples.reshape(span, count * cells, *samples.shape[3:]),
        tested=block.tested if count == 1 else slice(None),
        edges=tuple(span - edge for edge in block.edges),
    )
    unseen, state = span - length - 1, None
    if unseen:
        _, state = held.estimator.filter_block(_scans(reverse, 0, unseen), icm=False)
    arrays, _ = held.estimator.filter_block(_scans(reverse, unseen, span), state, held.needs_icm)

    def in_turn(values: np.ndarray) -> np.ndarray:
        stretches = values.reshape(length, count, -1, *values.shape[2:]).swapaxes(0, 1)
        return stretches.reshape(count * length, *stretches.shape[2:])[:scans]

    return passes.backward_of(held, arrays, in_turn)
