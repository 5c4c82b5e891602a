"""A threshold for each steering vector, fitted to the statistic of some scans."""

import math
import warnings
from itertools import pairwise, product
from typing import Any

import numpy as np
from dask.system import CPU_COUNT

from mciwm import DataWarning, InputError
from mciwm.detectors import Detector
from mciwm.thresholds import empirical
from pipeline import engine
from pipeline.commands.detect.step import FITTED_TO
from pipeline.engine.job import Job

# Blocks are read this many bytes at a time, whatever the number of cores or the span's length.
READING_BYTES = 200_000_000
HISTOGRAM_BYTES = 4_000_000  # of the zones that are counted in one pass


def calibrate(job: Job, detector: Detector, pfa: float, span: slice, zone: np.ndarray) -> np.ndarray:
    """The thresholds (*kept, zone, steering) that a share ``pfa`` of the statistic exceeds in these scans.

    ``zone`` gives each range cell's. NaN for a zone or a kept position with too few data, if any has enough.
    """
    dims = job.fields[FITTED_TO].dims
    kept, zones = [job.sizes[dim] for dim in dims[: dims.index("scan")]], int(zone[-1]) + 1
    scans, per_scan = job.sizes["scan"], job.sizes["range"] // zones * job.sizes.get("snapshot", 1)
    text = f"--calibrate {span.start}:{span.stop}"
    if zones > 1:
        text = f"the span of scans {span.start}:{span.stop}, in one of {zones} zones,"
    if not 0 <= span.start < span.stop <= scans:
        raise InputError(
            f"{text} is empty, or lies outside the result's scans 0:{scans}. {_need(pfa, per_scan, scans)}"
        )

    statistic = engine.lazy(job)[FITTED_TO].isel(scan=span).data
    thresholds, tests = np.empty((*kept, zones, job.sizes["steering"])), np.empty((*kept, zones), int)
    at_once = max(HISTOGRAM_BYTES // (8 * job.sizes["steering"] * empirical.BINS), 1)
    for position, first in product(np.ndindex(*kept), range(0, zones, at_once)):
        cells, some = (
            slice(*np.searchsorted(zone, [first, first + at_once])),
            (*position, slice(first, first + at_once)),
        )
        counts = _count(statistic[position][:, cells], zone[cells] - first, detector, job.scratch_bytes)
        thresholds[some], tests[some] = empirical.fit(detector, counts, pfa), counts.sum(-1).min(-1)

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


def _count(statistic: Any, zone: np.ndarray, detector: Detector, block_bytes: int) -> np.ndarray:
    """The histogram (zone, steering, bin) of a Dask array (scan, range, ...)."""
    shape = int(zone[-1]) + 1, statistic.shape[-1], empirical.BINS
    threads = max(1, min(READING_BYTES // (2 * block_bytes + 24 * math.prod(shape)), CPU_COUNT))
    leading, starts = statistic.ndim - 1, np.cumsum((0, *statistic.chunks[1]))

    def count(block: np.ndarray, block_id: Any = None) -> np.ndarray:
        edges = np.searchsorted(zone[starts[block_id[1]] :], range(shape[0] + 1))
        counts = [empirical.histogram(detector, block[:, start:stop]) for start, stop in pairwise(edges)]
        return np.stack(counts)[(None,) * leading]

    chunks = (*((1,) * count for count in statistic.numblocks[:-1]), *((size,) for size in shape))
    new = statistic.ndim, statistic.ndim + 1
    parts = statistic.map_blocks(count, chunks=chunks, new_axis=new, meta=np.empty((0,) * len(chunks), int))
    return parts.sum(tuple(range(leading))).compute(scheduler="threads", num_workers=threads)


def _need(pfa: float, per_scan: float, scans: int) -> str:
    tests = empirical.tests_needed(pfa)
    length = math.ceil(tests / per_scan)
    mend = "" if length <= scans else " Process a longer recording, or use --threshold model."
    return f"A fit needs {tests:,} tests for each steering vector: at least {length:,} scans here.{mend}"


def _warn(message: str) -> None:
    warnings.warn(message, DataWarning, stacklevel=5)
