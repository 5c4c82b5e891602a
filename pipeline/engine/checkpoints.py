"""The record of finished blocks, and the task that advances it.

A *chain* is a run of blocks that must be computed in order: a tile, or for a stateless job a single
block. Its checkpoint says how far it has come. A task holds no state of its own: it loads the
checkpoint, writes chunks, and only then replaces the checkpoint. So one mechanism serves a resumed
run, a killed worker and a task that Dask runs twice.
"""

import io
import json
import zipfile
from collections import Counter
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from pipeline.engine.blocks import Slab, compute, cut, needed, read
from pipeline.engine.grid import Block
from pipeline.engine.job import Arrays, Job, Region
from pipeline.engine.lease import Lease
from pipeline.engine.places import Place, blaming
from pipeline.engine.store import Chunks


@dataclass(frozen=True)
class Checkpoint:
    upcoming: int  # the position of the chain's next block
    state: Arrays = field(default_factory=dict)
    tally: Counter[str] = field(default_factory=Counter)


@dataclass(frozen=True)
class Work:
    """All that a task needs, in any process."""

    job: Job
    chunks: Chunks
    checkpoints: Place
    lease: Lease
    output: str

    def first_of(self, block: Block) -> Block:
        """The first block of this block's chain, which names it."""
        return (*block[:-1], 0) if self.job.stateful else block

    def _file(self, block: Block) -> Place:
        return self.checkpoints / (".".join(map(str, self.first_of(block))) + ".npz")

    def load(self, block: Block) -> Checkpoint:
        """The checkpoint of this block's chain. Without a sound one, the chain starts over."""
        try:
            with np.load(io.BytesIO(self._file(block).read() or b"")) as archive:
                state = dict(archive)
            upcoming, tally = json.loads(state.pop(".progress").item())
        except (EOFError, KeyError, ValueError, zipfile.BadZipFile):
            return Checkpoint(self.first_of(block)[-1])
        return Checkpoint(upcoming, state, Counter(tally))

    def save(self, block: Block, checkpoint: Checkpoint) -> None:
        progress = json.dumps([checkpoint.upcoming, checkpoint.tally], default=lambda number: number.item())
        content = io.BytesIO()
        arrays: dict[str, Any] = {**checkpoint.state, ".progress": progress}
        np.savez(content, **arrays)
        self._file(block).write_whole(content.getvalue())

    def survey(self) -> tuple[np.ndarray, Counter[str]]:
        """Which blocks are done, and their tally. A chain with a torn or lost chunk starts over."""
        whole = self.chunks.whole()
        done, tally = np.zeros_like(whole), Counter[str]()
        for name in sorted(name for name, _, _ in self.checkpoints.files() if name.endswith(".npz")):
            first = tuple(map(int, name.split(".")[:-1]))
            checkpoint = self.load(first)
            span: tuple = (*first[:-1], slice(first[-1], checkpoint.upcoming))
            if whole[span].all():
                done[span] = True
                tally.update(checkpoint.tally)
            else:
                self._file(first).remove()
        return done, tally

    def read(self, region: Region) -> Slab:
        self.lease.check()
        with blaming("cannot read the input"):
            return read(self.job, region)

    def advance(self, block: Block, slab: Slab) -> None:
        """Bring a chain up to and through ``block``, whose input is in ``slab``."""
        grid = self.chunks.grid
        with blaming(f"cannot read the checkpoints of {self.output}"):
            self.lease.check()
            checkpoint = self.load(block)
        # More than one turn only if the checkpoint was lost, or set back by a worker given up for dead.
        for position in range(checkpoint.upcoming, block[-1] + 1):
            current = (*block[:-1], position)
            region = grid.region(current)
            source = slab if current == block else self.read(needed(self.job, [region]))
            piece = compute(self.job, current, cut(self.job, source, region), checkpoint.state)
            checkpoint.tally.update(piece.tally)
            state = piece.state if self.job.stateful and not grid.is_last(current) else {}
            checkpoint = Checkpoint(position + 1, state, checkpoint.tally)
            with blaming(f"cannot write {self.output}"):
                self.lease.check()
                self.chunks.write(current, piece.arrays)
                self.save(current, checkpoint)
