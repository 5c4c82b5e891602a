"""Blocks as Dask graphs, in waves of bounded size.

One task reads a slab of input, and one task for each of its blocks computes and writes. A slab is
read only when an earlier one is used up, so readers never run ahead, and all tiles advance
together. Tasks return nothing large.
"""

import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from itertools import product, zip_longest
from typing import Any

import dask.threaded
import numpy as np
from dask.callbacks import Callback
from dask.task_spec import DataNode, Task, TaskRef

from mciwm import InputError
from pipeline.engine.blocks import Slab, needed, one_blas_thread
from pipeline.engine.budget import Budget
from pipeline.engine.checkpoints import Work
from pipeline.engine.grid import Block
from pipeline.engine.job import Region

WAVE = 2000  # blocks in a graph
WAVE_FOR_A_WORKER = 50  # at least, so that workers seldom wait for a wave to end

# Hears of each block as it ends: the position of its job, and what it raised, if anything.
Listener = Callable[[int, Exception | None], None]


@dataclass(frozen=True)
class Wave:
    graph: dict[Any, Any]
    owners: dict[Any, int]  # the position of the job, by the key of each block


def execute(
    works: Sequence[Work], done: Sequence[np.ndarray], budget: Budget, client: Any, listener: Listener
) -> None:
    """Compute the blocks that are not done: on threads, or on a distributed client if one is given."""
    failed: set[int] = set()

    def hear(owner: int, fault: Exception | None) -> None:
        if owner not in failed:
            if fault is not None:
                failed.add(owner)
            listener(owner, fault)

    queues = [_slabs(*each) for each in zip(range(len(works)), done, budget.spans, strict=True)]
    turns = (slab for turn in zip_longest(*queues) for slab in turn if slab and slab[0] not in failed)
    for wave in waves(works, turns, budget):
        if client is None:
            _on_threads(wave, budget.workers, hear)
        else:
            _on_cluster(wave, client, hear)
        if len(failed) == len(works):
            return


def _slabs(owner: int, done: np.ndarray, span: tuple[int, ...]) -> Iterator[tuple[int, list[Block]]]:
    """The blocks left in each slab: across all tiles first, then onward along the chains."""
    *across, onward = (
        [range(start, min(start + width, count)) for start in range(0, count, width)]
        for count, width in zip(done.shape, span, strict=True)
    )
    for positions, *sides in product(onward, *across):
        blocks = [(*tile, position) for position in positions for tile in product(*sides)]
        if left := [block for block in blocks if not done[block]]:
            yield owner, left


def waves(works: Sequence[Work], slabs: Iterable[tuple[int, list[Block]]], budget: Budget) -> Iterator[Wave]:
    slabs = iter(slabs)
    while (wave := _next_wave(works, slabs, budget)).owners:
        yield wave


def _next_wave(works: Sequence[Work], slabs: Iterator[tuple[int, list[Block]]], budget: Budget) -> Wave:
    token = os.urandom(8).hex()  # a cluster must not mistake these keys for another wave's
    wave = Wave({}, {})
    in_memory: deque[list[TaskRef]] = deque()
    for owner, blocks in slabs:
        work, work_key = works[owner], (f"job-{token}", owner)
        wave.graph[work_key] = DataNode(work_key, work)
        slab_key: tuple = (f"read-{token}", owner, *blocks[0])
        region = needed(work.job, map(work.chunks.grid.region, blocks))
        used_up = in_memory.popleft() if len(in_memory) == budget.slabs else []
        wave.graph[slab_key] = Task(slab_key, _read, TaskRef(work_key), region, *used_up)
        in_memory.append([])
        for block in blocks:
            tile: tuple = (f"block-{token}", owner, *block[:-1])
            key: tuple = (*tile, block[-1])
            before: tuple = (*tile, block[-1] - 1)
            after = [TaskRef(before)] if work.job.stateful and before in wave.graph else []
            wave.graph[key] = Task(key, _advance, TaskRef(work_key), block, TaskRef(slab_key), *after)
            wave.owners[key] = owner
            in_memory[-1].append(TaskRef(key))
        if len(wave.owners) >= max(WAVE, WAVE_FOR_A_WORKER * budget.workers):
            break
    return wave


# Tasks return what they would raise, so that the fault of one job stops no other in the graph.


def _read(work: Work, region: Region, *_after: Any) -> Slab | Exception:
    try:
        return work.read(region)
    except Exception as fault:
        return fault


def _advance(work: Work, block: Block, slab: Slab | Exception, *before: Exception | None) -> Exception | None:
    if isinstance(slab, Exception):
        return slab
    if any(before):
        return before[0]
    try:
        work.advance(block, slab)
    except Exception as fault:
        return fault
    return None


def _on_threads(wave: Wave, workers: int, hear: Listener) -> None:
    def after_task(key: Any, fault: Any, *_: Any) -> None:
        if key in wave.owners:
            hear(wave.owners[key], fault)

    # A pool of our own, so that after Ctrl-C the blocks in flight are finished and kept.
    pool = ThreadPoolExecutor(workers)
    try:
        with one_blas_thread(), Callback(posttask=after_task):
            dask.threaded.get(wave.graph, list(wave.owners), pool=pool)
    finally:
        pool.shutdown(cancel_futures=True)


def _on_cluster(wave: Wave, client: Any, hear: Listener) -> None:
    from distributed import as_completed

    futures = client.get(wave.graph, list(wave.owners), sync=False)
    try:
        for future in as_completed(futures, loop=client.loop):
            try:
                fault = future.result()
            except Exception as error:  # the task never ran to its end
                fault = InputError(f"the cluster could not compute a block: {error!r}.")
            hear(wave.owners[future.key], fault)
    finally:
        for future in futures:
            future.release()
