"""A threshold for each steering vector, fitted to the statistic of some scans."""

import math
import threading
import warnings
from dataclasses import replace
from itertools import product
from typing import Any
from uuid import uuid4

import numpy as np

from mciwm import DataWarning, InputError
from mciwm.cfar import Detector
from mciwm.thresholds import empirical
from pipeline import engine
from pipeline.commands.detect.step import SCORES
from pipeline.engine.budget import allot
from pipeline.engine.job import Job

HISTOGRAM_BYTES = 64_000_000  # of the zones and steering vectors that are counted in one pass
GRAPH_BYTES = 60_000_000  # dask.array, and the tasks of a pass


def calibrate(
    job: Job, detector: Detector, pfa: float, span: slice, zone: np.ndarray, memory: int
) -> np.ndarray:
    """The thresholds (*kept, zone, steering) that a share ``pfa`` of the statistic exceeds in these scans.

    ``zone`` gives each range cell's. NaN for a zone or a kept position with too few data, if any has enough.
    """
    dims = job.fields[SCORES].dims
    kept, zones = [job.sizes[dim] for dim in dims[: dims.index("scan")]], int(zone[-1]) + 1
    scans, per_scan = job.sizes["scan"], job.sizes["range"] // zones * job.sizes.get("snapshot", 1)
    text = f"--calibrate {span.start}:{span.stop}"
    if zones > 1:
        text = f"the span of scans {span.start}:{span.stop}, in one of {zones} zones,"
    if not 0 <= span.start < span.stop <= scans:
        raise InputError(
            f"{text} is empty, or lies outside the result's scans 0:{scans}. {_need(pfa, per_scan, scans)}"
        )

    vectors, room = job.sizes["steering"], max(HISTOGRAM_BYTES // (8 * empirical.BINS), 1)  # in histograms
    held = min(HISTOGRAM_BYTES, 8 * empirical.BINS * zones * vectors) + GRAPH_BYTES
    threads = allot([replace(job, fixed_bytes=job.fixed_bytes + held)], memory, None).workers
    statistic = engine.lazy(job)[SCORES].isel(scan=span).data
    thresholds, tests = np.empty((*kept, zones, vectors)), np.empty((*kept, zones, vectors), int)
    wide, long = min(vectors, room), max(room // vectors, 1)
    for position, first, start in product(np.ndindex(*kept), range(0, zones, long), range(0, vectors, wide)):
        cells, columns = slice(*np.searchsorted(zone, [first, first + long])), slice(start, start + wide)
        counts = _count(statistic[position][:, cells, ..., columns], zone[cells] - first, detector, threads)
        some = (*position, slice(first, first + long), columns)
        thresholds[some], tests[some] = empirical.fit(detector, counts, pfa), counts.sum(-1)
        del counts
    tests = tests.min(-1)
    enough = tests >= empirical.tests_needed(pfa)
    if not enough.any():
        usable = tests.max() / (span.stop - span.start) or per_scan
        raise InputError(
            f"{text} is too short: it holds {tests.max():,} usable tests for each steering vector. "
            + _need(pfa, usable, scans)
            + " Fewer --zones would need fewer scans." * (zones > 1)
        )
    if not enough.all():
        parts = "zones" if zones > 1 else "kept positions"
        _warn(f"{np.sum(~enough)} of the {enough.size} {parts} have too few data to be tested.")
    if (fewest := tests[enough].min()) < empirical.tests_to_show(pfa):
        length = math.ceil(empirical.tests_to_show(pfa) * (span.stop - span.start) / fewest)
        _warn(
            f"{text} holds {fewest:,} tests for each steering vector, which show rates down to "
            f"{empirical.EXCEEDANCES / fewest:.2g}. The thresholds for {pfa:g} come from a fit to the "
            f"tail, and are less sure. {length:,} scans would show them."
        )
    return thresholds.astype(statistic.dtype)


def _count(statistic: Any, zone: np.ndarray, detector: Detector, threads: int) -> np.ndarray:
    """The histogram (zone, steering, bin) of a Dask array (scan, range, ...). All blocks add to one."""
    counts, adding = np.zeros((int(zone[-1]) + 1, statistic.shape[-1], empirical.BINS), int), threading.Lock()
    starts = np.cumsum((0, *statistic.chunks[1]))

    def count(block: np.ndarray, block_id: Any = None) -> np.ndarray:
        zones = zone[starts[block_id[1]] :][: block.shape[1]]
        for number in np.unique(zones):
            places = empirical.places(detector, block[:, zones == number])
            with adding:
                np.add.at(counts[number].reshape(-1), places, 1)
        return np.zeros((1,) * block.ndim)

    name, nothing = f"count-{uuid4().hex}", np.empty((0,) * statistic.ndim)
    done = statistic.map_blocks(count, chunks=(1,) * statistic.ndim, meta=nothing, name=name)
    done.compute(scheduler="threads", num_workers=threads)
    return counts


def _need(pfa: float, per_scan: float, scans: int) -> str:
    tests = empirical.tests_needed(pfa)
    length = math.ceil(tests / per_scan)
    mend = "" if length <= scans else " Process a longer recording, or use --threshold model."
    return f"A fit needs {tests:,} tests for each steering vector: at least {length:,} scans here.{mend}"


def _warn(message: str) -> None:
    warnings.warn(message, DataWarning, stacklevel=5)
