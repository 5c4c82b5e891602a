"""A job as a lazy, Dask-backed Dataset."""

import math
import os
from collections.abc import Callable, Collection, Iterator, Mapping, Set
from dataclasses import replace
from functools import partial
from itertools import product
from operator import getitem
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr
from dask.highlevelgraph import HighLevelGraph, Layer, MaterializedLayer
from dask.task_spec import DataNode, List, Task, TaskRef

from pipeline.engine.blocks import compute, needed, portable, read, within
from pipeline.engine.checksums import LEAD_IN
from pipeline.engine.grid import Block, Grid
from pipeline.engine.job import Arrays, Job
from pipeline.engine.labels import frame_of, singles_first, storable, with_free_text

_SMALL_INPUT = 256_000_000  # readers may run ahead through this many bytes
_SMALL_GRAPH = 16  # tasks behind one chunk
_STEP, _CARRY, _GATE, _PICK = range(4)  # the tasks of a block; each field has a pick

Sources = Mapping[str, tuple[str, list[np.ndarray]]]  # each linked input's Dask name, and its chunks' edges


def lazy(job: Job) -> xr.Dataset:
    """The job's output. Nothing is read or computed, and no task is made, until values are asked for."""
    grid, token = Grid.of(job), os.urandom(16).hex()
    linked = {name: v.data for name, v in job.inputs.items() if v.chunks and not _read_in_task(job, v.data)}
    job_key, steps = f"job-{token}", f"step-{token}"
    # A linked input comes through the graph, so tasks need only its dims and shape.
    hollow = {
        name: xr.Variable(job.inputs[name].dims, da.empty(array.shape, chunks=-1))
        for name, array in linked.items()
    }
    light = replace(portable(job), inputs={**job.inputs, **hollow})
    base = (
        HighLevelGraph.merge(*(array.dask for array in linked.values())) if linked else HighLevelGraph({}, {})
    )
    sources = {
        name: (array.name, [np.cumsum((0, *c)) for c in array.chunks]) for name, array in linked.items()
    }
    layers = {
        **base.layers,
        job_key: MaterializedLayer({job_key: DataNode(job_key, light)}),
        steps: TasksOnDemand(
            steps, (*grid.shape, _PICK + len(job.fields)), partial(_block_task, light, job_key, sources)
        ),
    }
    dependencies = {
        **base.dependencies,
        job_key: set(),
        steps: {job_key, *(layer for array in linked.values() for layer in array.__dask_layers__())},
    }
    variables = {}
    for name, field in job.fields.items():
        key = f"{name}-{token}"
        layer = TasksOnDemand(key, grid.chunk_counts(name), partial(_chunk_task, grid, steps, name))
        graph = HighLevelGraph({**layers, key: layer}, {**dependencies, key: {steps}})
        chunks = da.core.normalize_chunks(grid.chunk_shape(name), grid.field_shape(name))
        array = da.Array(graph, key, chunks, meta=np.empty((0,) * len(chunks), field.dtype))
        variables[name] = xr.Variable(field.dims, array, storable(field.attrs))
    frame = with_free_text(frame_of(job))
    dataset = singles_first(frame.assign(variables)[[*variables, *frame.variables]])
    dataset.encoding = {LEAD_IN: job.lead_in} if job.lead_in else {}
    return dataset


def _read_in_task(job: Job, array: da.Array) -> bool:
    """Whether each step should compute its own slice of a Dask array.

    Dask starts independent readers while a chain is still at its first block, and would come to hold
    the whole input. A step that reads for itself prevents that, but repeats what lies behind a chunk.
    """
    if not job.stateful or array.nbytes <= _SMALL_INPUT:
        return False
    key = (array.name, *(count - 1 for count in array.numblocks))
    behind = array.dask.cull({key})
    on_cluster = any(type(task).__name__ == "Future" for task in behind.values())
    return len(behind) <= _SMALL_GRAPH and not on_cluster


class TasksOnDemand(Layer):
    """A grid of tasks, each made when it is asked for. A large archive has millions."""

    has_legacy_tasks = False

    def __init__(self, name: str, shape: tuple[int, ...], make: Callable[[Any], Task]):
        super().__init__()
        self.name, self.shape, self.make = name, shape, make

    def __contains__(self, key: Any) -> bool:
        return (
            isinstance(key, tuple)
            and key[:1] == (self.name,)
            and len(key) == len(self.shape) + 1
            and all(0 <= i < count for i, count in zip(key[1:], self.shape, strict=True))
        )

    def __getitem__(self, key: Any) -> Task:
        if key not in self:
            raise KeyError(key)
        return self.make(key)

    def __iter__(self) -> Iterator[Any]:
        return product([self.name], *map(range, self.shape))

    def __len__(self) -> int:
        return math.prod(self.shape)

    def is_materialized(self) -> bool:
        return False

    def get_output_keys(self) -> Set[Any]:
        return self.keys()

    def cull(self, keys: set[Any], all_hlg_keys: Collection[Any]) -> tuple[Layer, Mapping[Any, set[Any]]]:
        tasks: dict[Any, Task] = {}
        wanted = list(keys)
        while wanted:
            if (key := wanted.pop()) in self and key not in tasks:
                tasks[key] = self.make(key)
                wanted.extend(tasks[key].dependencies)
        dependencies = {key: set(task.dependencies) for key, task in tasks.items()}
        return MaterializedLayer(tasks, annotations=self.annotations), dependencies


def _block_task(job: Job, job_key: str, sources: Sources, key: Any) -> Task:
    """A block's step, or a task that takes one part out of its piece.

    Dask runs the task that became ready last, so it would follow a chain to its end, and hold every piece
    meanwhile. To prevent that, a step waits for two tasks: a gate behind the picks of the piece before,
    and the carry of its state. The gate's branch is the longer, so Dask's order puts the carry after every
    pick, whatever the tasks' names. The picks' consumers, which become ready later, then start before it.
    """
    name, block, role = key[0], key[1:-1], key[-1]
    piece = TaskRef((name, *block, _STEP))
    if role == _CARRY:
        return Task(key, _carry, piece)
    if role == _GATE:
        return Task(key, _first, None, *(TaskRef((name, *block, _PICK + n)) for n in range(len(job.fields))))
    if role >= _PICK:
        return Task(key, _pick, piece, role - _PICK, TaskRef(job_key))
    before = None
    if job.stateful and block[-1]:
        earlier = (name, *block[:-1], block[-1] - 1)
        before = Task(None, _first, TaskRef((*earlier, _CARRY)), TaskRef((*earlier, _GATE)))
    parts = {}
    for label, (source, edges) in sources.items():
        box = within(job.inputs[label], needed(job, [Grid.of(job).region(block)]))
        parts[label] = _gather(source, [_overlaps(*axis) for axis in zip(edges, box, strict=True)])
    return Task(key, _step, TaskRef(job_key), block, before, tuple(parts), *parts.values())


def _overlaps(edges: np.ndarray, wanted: slice) -> list[tuple[int, slice]]:
    """The chunks along one axis that hold part of ``wanted``, and that part of each."""
    first, stop = np.searchsorted(edges, wanted.start, "right") - 1, np.searchsorted(edges, wanted.stop)
    return [
        (i, slice(max(wanted.start - int(edges[i]), 0), wanted.stop - int(edges[i])))
        for i in range(first, stop)
    ]


def _gather(source: str, axes: list[list[tuple[int, slice]]], chosen: tuple = ()) -> Any:
    """Nested lists of parts of chunks, as `numpy.block` joins them."""
    if axes:
        return List(*(_gather(source, axes[1:], (*chosen, overlap)) for overlap in axes[0]))
    index, part = tuple(i for i, _ in chosen), tuple(part for _, part in chosen)
    return Task(None, getitem, TaskRef((source, *index)), part)


def _step(
    job: Job, block: Block, before: Arrays | None, linked: tuple[str, ...], *parts: Any
) -> tuple[Arrays, Arrays]:
    region = needed(job, [Grid.of(job).region(block)])
    own = replace(job, inputs={name: v for name, v in job.inputs.items() if name not in linked})
    inputs = read(own, region).arrays | {
        name: np.block(part) for name, part in zip(linked, parts, strict=True)
    }
    # A copy, since a step may work in place, and Dask may run it again or hand its state to others.
    state = {name: array.copy() for name, array in before.items()} if before else {}
    piece = compute(job, block, inputs, state)
    return piece.arrays, piece.state


def _carry(piece: tuple[Arrays, Arrays]) -> Arrays:
    return piece[1]


def _pick(piece: tuple[Arrays, Arrays], field: int, job: Job) -> np.ndarray | None:
    return piece[0].get(list(job.fields)[field])


def _first(value: Any, *_awaited: Any) -> Any:
    return value


def _chunk_task(grid: Grid, steps: str, name: str, key: Any) -> Task:
    pick: tuple = (steps, *grid.block_of(name, key[1:]), _PICK + list(grid.fields).index(name))
    return Task(key, _first, TaskRef(pick))
