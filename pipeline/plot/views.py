"""The numbers behind each picture, pooled into bins with the dims (scan, range, ...)."""

import math
from collections.abc import Callable

import numpy as np
import xarray as xr

from mciwm.blocks.quality import Quality
from mciwm.steering import is_per_bin
from pipeline.cube.bins import are_cells_of
from pipeline.plot.axes import plain
from pipeline.plot.pooling import BINS, average, lattice, pool, ratio, take

WHOLE = (1, 1)
DB_PER_NAT = 10 / math.log(10)
SAMPLED_BYTES = 32 * 2**20
FAINTEST_CHANGE = 0.1  # a probability that shows in the picture


def decibels(power: np.ndarray) -> np.ndarray:
    """Power in dB; NaN where it is not positive and finite."""
    return DB_PER_NAT * np.log(np.where((power > 0) & np.isfinite(power), power, np.nan))


def level(result: xr.Dataset) -> str:
    """The unit of a power."""
    units = str(result["samples"].attrs.get("units", "1"))
    return "dB" if units in ("", "1") else f"dB re 1 {plain(units, 16)}"


def name_of(result: xr.Dataset, dim: str) -> str:
    """What the dim "scan" or "range" stands for."""
    return {"scan": "time", "range": "frequency"}[dim] if are_cells_of(result) else dim


def by_cell(values: np.ndarray) -> np.ndarray:
    """Join all the axes after scan and range into one."""
    return values.reshape(*values.shape[:2], -1)


def by_snapshot(values: np.ndarray) -> np.ndarray:
    """Give (scan, range, [snapshot], last) its snapshot axis."""
    return values.reshape(*values.shape[:2], -1, values.shape[-1])


def peak_power(result: xr.Dataset) -> np.ndarray:
    """The power of each bin's strongest snapshot, per channel, in dB."""

    def strongest(z: np.ndarray) -> np.ndarray:
        size = np.abs(by_snapshot(z)).astype(float, copy=False)  # a single may overflow when squared
        return np.fmax.reduce(np.einsum("...i,...i", size, size), axis=-1) / z.shape[-1]

    return decibels(pool(take(result, "samples"), strongest))


def class_shares(result: xr.Dataset, limits: tuple[int, int] = BINS) -> np.ndarray:
    """The share of the estimates in which each class is the most probable."""

    def wins(posterior: np.ndarray) -> list[np.ndarray]:
        winner = np.where(np.isnan(posterior[..., 0]), -1, posterior.argmax(-1))
        return [winner == index for index in range(posterior.shape[-1])]

    counts = pool(take(result, "class_posterior"), wins, np.add, limits)
    return ratio(counts, counts.sum(-1, keepdims=True))


def restarts(result: xr.Dataset) -> bool:
    """Whether the estimator could start afresh, and so says where it did."""
    return "change_probability" in result and bool(result.attrs.get("mciwm_restart"))


def peak_change(result: xr.Dataset) -> np.ndarray:
    """The highest probability of a fresh start; without restarts, the Capon spectrum's largest step in dB."""
    if restarts(result):
        return pool(take(result, "change_probability"), lambda probability: probability)
    (gain,) = take(result, "steering_gain")
    before = gain.isel(scan=np.maximum(np.arange(gain.sizes["scan"]) - 1, 0))
    return pool([gain, before], lambda now, then: np.fmax.reduce(np.abs(decibels(now / then)), axis=-1))


def has_changes(result: xr.Dataset) -> bool:
    """Whether ``peak_change`` holds more than the start of the filter."""
    if result.sizes["scan"] == 1:
        return False
    return not restarts(result) or bool(
        (peak_change(result.isel(scan=slice(1, None))) > FAINTEST_CHANGE).any()
    )


def _along(dim: str | None) -> tuple[int, int]:
    return (BINS[0] if dim == "scan" else 1, BINS[0] if dim == "range" else 1)


def capon_spectrum(result: xr.Dataset, dim: str | None) -> np.ndarray:
    """The mean of 1 / vᴴM⁻¹v in dB, with the dims (``dim``, steering)."""
    spectrum = -DB_PER_NAT * average(take(result, "steering_gain"), np.log, _along(dim))
    return spectrum.reshape(-1, result.sizes["steering"])


def adaptive_gain(result: xr.Dataset) -> np.ndarray:
    """How much less power the MVDR weights pass than the plain ones: a mean in dB, (scan, steering).

    It is measured on the cell under test, which the weights have not seen.
    """
    variables = take(result, "samples", "matched_output", "steering_gain", "steering_vector")

    def log_ratio(z: np.ndarray, matched: np.ndarray, gain: np.ndarray, vectors: np.ndarray) -> np.ndarray:
        adapted = np.abs(by_snapshot(matched)) / gain[:, :, None]
        plain = vectors.conj() / np.linalg.norm(vectors, axis=-2, keepdims=True) ** 2
        rows = by_snapshot(z) if is_per_bin(vectors) else z.reshape(-1, len(plain))
        unadapted = np.abs(rows @ plain).reshape(adapted.shape)
        return np.log(unadapted / adapted)

    by_scan = average(variables, log_ratio, _along("scan"))[:, 0]
    return 2 * DB_PER_NAT * ratio(np.nansum(by_scan, axis=1), np.isfinite(by_scan).sum(1))


def eigenvalues(result: xr.Dataset) -> np.ndarray:
    """The eigenvalues in dB, largest first, at evenly spread scans: medians over a sample of the cells."""
    variables = take(result, "icm")
    matrices = SAMPLED_BYTES // (16 * result.sizes["channel"] ** 2)
    cells = max(1, min(result.sizes["range"], 15, matrices // 50))
    (icm,) = lattice(variables, min(matrices, BINS[0] * cells), cells)
    known = np.isfinite(icm).all((-2, -1))
    levels = np.full(icm.shape[:-1], np.nan)
    levels[known] = decibels(np.linalg.eigvalsh(icm[known])[:, ::-1])
    return np.ma.median(np.ma.masked_invalid(levels), axis=1).filled(np.nan)


def peak_margin(hits: xr.Dataset) -> tuple[np.ndarray, np.ndarray]:
    """Each bin's largest statistic over its threshold, in dB, and whether the bin holds an alarm."""
    peaks = _pool_tests(
        hits, lambda margin, alarm: [np.fmax.reduce(margin, -1), alarm.any(-1)], np.fmax, BINS
    )
    return decibels(peaks[..., 0]), peaks[..., 1] > 0


def alarm_counts(hits: xr.Dataset) -> tuple[int, int]:
    """The number of alarms, and of tests."""
    counts = _pool_tests(hits, lambda margin, alarm: [alarm, np.isfinite(margin)], np.add, WHOLE)
    alarms, tests = counts.reshape(-1, 2).sum(0)
    return int(alarms), int(tests)


def _pool_tests(
    hits: xr.Dataset, measure: Callable[..., list[np.ndarray]], combine: np.ufunc, limits: tuple[int, int]
) -> np.ndarray:
    """Pool a measure of statistic ÷ threshold and of the alarms, each (scan, range, test)."""
    statistic, threshold, _ = variables = take(hits, "statistic", "threshold", "detection")
    spread = tuple(slice(None) if dim in threshold.dims else None for dim in statistic.dims)
    return pool(variables, lambda a, b, c: measure(by_cell(a / b[spread]), by_cell(c)), combine, limits)


def flag_counts(result: xr.Dataset, limits: tuple[int, int] = BINS) -> np.ndarray:
    """How many cells and scans bear each flag of ``Quality``."""
    return pool(
        take(result, "quality"), lambda bits: [bits & flag.value > 0 for flag in Quality], np.add, limits
    )


def cells_in_use(result: xr.Dataset) -> int:
    """How many cells there are, to a thousandth, before those that never hold a sample or an estimate."""
    empty = Quality.MISSING_SAMPLE | Quality.NO_ESTIMATE
    used = pool(
        take(result, "quality"), lambda quality: quality & empty.value != empty.value, limits=(1, 2000)
    ).ravel()
    return math.ceil(len(np.trim_zeros(used, "b")) * result.sizes["range"] / len(used))
