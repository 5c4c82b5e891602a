"""A threshold for each steering vector, fitted to the statistic of some scans."""

import math
import warnings
from typing import Any

import numpy as np
from dask.system import CPU_COUNT

from mciwm import DataWarning, InputError
from mciwm.detectors import Detector
from mciwm.thresholds import empirical
from pipeline import engine
from pipeline.engine.job import Job

# Blocks are read this many bytes at a time, whatever the number of cores or the span's length.
READING_BYTES = 200_000_000


def calibrate(job: Job, detector: Detector, pfa: float, span: slice) -> np.ndarray:
    """The thresholds (*kept, steering) that a share ``pfa`` of the job's statistic exceeds in these scans.

    NaN for a position along the kept axes that has too few data, if another has enough.
    """
    dims = job.fields["statistic"].dims
    kept = [job.sizes[dim] for dim in dims[: dims.index("scan")]]
    scans, per_scan = job.sizes["scan"], job.sizes["range"] * job.sizes.get("snapshot", 1)
    text = f"--calibrate {span.start}:{span.stop}"
    if not 0 <= span.start < span.stop <= scans:
        raise InputError(
            f"{text} is empty, or lies outside the result's scans 0:{scans}. {_need(pfa, per_scan, scans)}"
        )

    statistic = engine.lazy(job)["statistic"].isel(scan=span).data
    thresholds = np.empty((*kept, job.sizes["steering"]))
    tests = np.empty(kept, int)
    for position in np.ndindex(*kept):
        counts = _count(statistic[position], detector, job.scratch_bytes)
        thresholds[position], tests[position] = empirical.fit(detector, counts, pfa), counts.sum(-1).min()

    enough = tests >= empirical.tests_needed(pfa)
    if not enough.any():
        usable = tests.max() / (span.stop - span.start) or per_scan
        raise InputError(
            f"{text} is too short: it holds {tests.max():,} usable tests for each steering vector. "
            + _need(pfa, usable, scans)
        )
    if not enough.all():
        _warn(f"{np.sum(~enough)} of the {enough.size} kept positions have too few data to be tested.")
    if (fewest := tests[enough].min()) < empirical.tests_to_show(pfa):
        length = math.ceil(empirical.tests_to_show(pfa) * (span.stop - span.start) / fewest)
        _warn(
            f"{text} holds {fewest:,} tests for each steering vector, which show rates down to "
            f"{empirical.EXCEEDANCES / fewest:.2g}. The thresholds for {pfa:g} come from a fit to the "
            f"tail, and are less sure. {length:,} scans would show them."
        )
    return thresholds.astype(statistic.dtype)


def _count(statistic: Any, detector: Detector, block_bytes: int) -> np.ndarray:
    """The histogram (steering, bin) of a Dask array."""
    shape = statistic.shape[-1], empirical.BINS
    threads = max(1, min(READING_BYTES // (2 * block_bytes + 24 * math.prod(shape)), CPU_COUNT))

    leading = statistic.ndim - 1
    chunks = (*((1,) * count for count in statistic.numblocks[:-1]), *((size,) for size in shape))
    parts = statistic.map_blocks(
        lambda block: empirical.histogram(detector, block)[(None,) * leading],
        chunks=chunks,
        new_axis=statistic.ndim,
        meta=np.empty((0,) * len(chunks), int),
    )
    return parts.sum(tuple(range(leading))).compute(scheduler="threads", num_workers=threads)


def _need(pfa: float, per_scan: float, scans: int) -> str:
    tests = empirical.tests_needed(pfa)
    length = math.ceil(tests / per_scan)
    mend = "" if length <= scans else " Process a longer recording, or use --threshold model."
    return f"A fit needs {tests:,} tests for each steering vector: at least {length:,} scans here.{mend}"


def _warn(message: str) -> None:
    warnings.warn(message, DataWarning, stacklevel=5)
