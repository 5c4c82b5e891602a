"""The record of finished blocks, and the task that advances it.

A *chain* is a run of blocks that must be computed in order: a tile, or for a stateless job a single
block. Its checkpoint says how far it has come. A task holds no state of its own: it loads the
checkpoint, writes chunks, and only then replaces the checkpoint. So one mechanism serves a resumed
run, a killed worker and a task that Dask runs twice.
"""

from collections import Counter
from dataclasses import dataclass, field
from itertools import starmap

import numpy as np

from pipeline.engine.blocks import Slab, compute, cut, needed, read
from pipeline.engine.checksums import pack, unpack
from pipeline.engine.grid import Block
from pipeline.engine.job import Arrays, Job, Region
from pipeline.engine.lease import Lease
from pipeline.engine.store import Chunks
from pipeline.files.faults import blaming
from pipeline.files.places import Place


@dataclass(frozen=True)
class Checkpoint:
    upcoming: int  # the position of the chain's next block
    sums: np.ndarray  # (block, field): the checksums of the chunks so far
    state: Arrays = field(default_factory=dict)
    tally: Counter[str] = field(default_factory=Counter)


@dataclass(frozen=True)
class Progress:
    done: np.ndarray  # for each block
    sums: np.ndarray  # (*block, field)
    tally: Counter[str]
    doubted: int  # chains that start over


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
        if (found := unpack(self._file(block).read())) is None:
            return Checkpoint(self.first_of(block)[-1], np.empty((0, len(self.job.fields)), "<u4"))
        (upcoming, tally), state = found
        return Checkpoint(upcoming, state.pop(".sums"), state, Counter(tally))

    def save(self, block: Block, checkpoint: Checkpoint) -> None:
        content = pack(
            [checkpoint.upcoming, checkpoint.tally], {**checkpoint.state, ".sums": checkpoint.sums}
        )
        self._file(block).write_whole(content)

    def survey(self, reread: bool) -> Progress:
        """What is done. A chain with a chunk that is torn or lost starts over.

        So does one with a chunk that fails its checksum, if the chunks are to be ``reread``.
        """
        whole = self.chunks.whole()
        done, tally = np.zeros_like(whole), Counter[str]()
        sums, doubted = np.zeros((*whole.shape, len(self.job.fields)), "<u4"), 0

        for name in sorted(entry.name for entry in self.checkpoints.files() if entry.name.endswith(".npz")):
            first = tuple(map(int, name.split(".")[:-1]))
            checkpoint = self.load(first)
            span: tuple = (*first[:-1], slice(first[-1], checkpoint.upcoming))
            blocks = (((*first[:-1], n), row) for n, row in enumerate(checkpoint.sums, first[-1]))
            present = len(checkpoint.sums) and whole[span].all()
            if present and (not reread or all(starmap(self.chunks.match, blocks))):
                done[span], sums[span] = True, checkpoint.sums
                tally.update(checkpoint.tally)
            else:
                doubted += 1
                self._file(first).remove()
        return Progress(done, sums, tally, doubted)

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
            with blaming(f"cannot write {self.output}"):
                self.lease.check()
                sums = np.vstack([checkpoint.sums, self.chunks.write(current, piece.arrays)])
                checkpoint = Checkpoint(position + 1, sums, state, checkpoint.tally)
                self.save(current, checkpoint)
