"""The numbers behind each picture, pooled into bins with the dims (scan, range, ...)."""

import math
from collections.abc import Callable

import numpy as np
import xarray as xr

from mciwm.quality import Quality
from pipeline.plot.pooling import BINS, average, lattice, pool, ratio, sum_and_count, take

WHOLE = (1, 1)
SAMPLED_BYTES = 32 * 2**20


def decibels(power: np.ndarray) -> np.ndarray:
    """Power in dB; NaN where it is not positive and finite."""
    return 10 * np.log10(np.where((power > 0) & np.isfinite(power), power, np.nan))


def squared(values: np.ndarray) -> np.ndarray:
    """|x|², in double precision: stored singles may overflow when squared."""
    return np.square(values.real, dtype=float) + np.square(values.imag, dtype=float)


def by_cell(values: np.ndarray) -> np.ndarray:
    """Join all the axes after scan and range into one."""
    return values.reshape(*values.shape[:2], -1)


def by_snapshot(values: np.ndarray) -> np.ndarray:
    """Give (scan, range, [snapshot], last) its snapshot axis."""
    return values.reshape(*values.shape[:2], -1, values.shape[-1])


def peak_power(result: xr.Dataset) -> np.ndarray:
    """The power of each bin's strongest snapshot, per channel, in dB."""
    return pool(
        take(result, "samples"), lambda z: np.fmax.reduce(by_cell(decibels(squared(z).mean(-1))), axis=-1)
    )


def class_shares(result: xr.Dataset, limits: tuple[int, int] = BINS) -> np.ndarray:
    """The share of the estimates in which each class is the most probable."""

    def winners(posterior: np.ndarray) -> np.ndarray:
        won = posterior.argmax(-1, keepdims=True) == np.arange(posterior.shape[-1])
        return np.where(np.isnan(posterior), np.nan, won)

    return average(take(result, "class_posterior"), winners, limits)


def restarts(result: xr.Dataset) -> bool:
    """Whether the estimator could start afresh, and so says where it did."""
    filtered = result.attrs.get("mciwm_estimator") != "scm"
    return "change_probability" in result and filtered and result.attrs.get("mciwm_restart") != 0


def peak_change(result: xr.Dataset) -> np.ndarray:
    """The highest probability of a fresh start; without restarts, the Capon spectrum's largest step in dB."""
    if restarts(result):
        return pool(take(result, "change_probability"), lambda probability: probability)
    (gain,) = take(result, "steering_gain")
    before = gain.isel(scan=np.maximum(np.arange(gain.sizes["scan"]) - 1, 0))
    return pool([gain, before], lambda now, then: np.fmax.reduce(np.abs(decibels(now / then)), axis=-1))


def _along(dim: str | None) -> tuple[int, int]:
    return (BINS[0] if dim == "scan" else 1, BINS[0] if dim == "range" else 1)


def capon_spectrum(result: xr.Dataset, dim: str) -> np.ndarray:
    """The mean of 1 / vᴴM⁻¹v in dB, with the dims (``dim``, steering)."""
    spectrum = average(take(result, "steering_gain"), lambda gain: -decibels(gain), _along(dim))
    return spectrum.reshape(-1, result.sizes["steering"])


def adaptive_gain(result: xr.Dataset, dim: str | None = "scan") -> np.ndarray:
    """How much less power the MVDR weights pass than the plain ones: a mean in dB, (``dim``, steering).

    It is measured on the cell under test, which the weights have not seen.
    """
    variables = take(result, "samples", "matched_output", "steering_gain")
    stored = result["steering_vector"].transpose("channel", "steering", ...).values
    vectors = stored.reshape(stored.shape[:2])
    plain = vectors.conj() / squared(vectors).sum(0)

    def measure(z: np.ndarray, matched: np.ndarray, gain: np.ndarray) -> np.ndarray:
        unadapted = (z.reshape(-1, len(plain)) @ plain).reshape(by_snapshot(matched).shape)
        adapted = by_snapshot(matched) / gain[:, :, None]
        return sum_and_count(decibels(squared(unadapted) / squared(adapted)), axis=2)

    return ratio(pool(variables, measure, np.add, _along(dim))).reshape(-1, plain.shape[1])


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
    alarms = pool(take(hits, "detection"), lambda detection: by_cell(detection).any(-1))
    margin = _pool_margins(hits, lambda margins: decibels(np.fmax.reduce(margins, axis=-1)), np.fmax, BINS)
    return margin, alarms > 0


def alarm_counts(hits: xr.Dataset) -> tuple[int, int]:
    """The number of alarms, and of tests."""
    alarms = pool(take(hits, "detection"), lambda detection: by_cell(detection).sum(-1), np.add, WHOLE)
    tests = _pool_margins(hits, lambda margins: np.isfinite(margins).sum(-1), np.add, WHOLE)
    return int(alarms.item()), int(tests.item())


def _pool_margins(
    hits: xr.Dataset, measure: Callable[[np.ndarray], np.ndarray], combine: np.ufunc, limits: tuple[int, int]
) -> np.ndarray:
    statistic, threshold = take(hits, "statistic", "threshold")
    spread = tuple(slice(None) if dim in threshold.dims else None for dim in statistic.dims)
    return pool([statistic, threshold], lambda a, b: measure(by_cell(a / b[spread])), combine, limits)


def flag_counts(result: xr.Dataset, limits: tuple[int, int] = BINS) -> np.ndarray:
    """How many cells and scans bear each flag of ``Quality``."""
    masks = np.array(list(Quality), "uint8")
    return pool(take(result, "quality"), lambda quality: (quality[..., None] & masks) > 0, np.add, limits)


def cells_in_use(result: xr.Dataset) -> int:
    """How many cells there are, to a thousandth, before those that never hold a sample or an estimate."""
    empty = Quality.MISSING_SAMPLE | Quality.NO_ESTIMATE
    used = pool(take(result, "quality"), lambda quality: quality & empty != empty, limits=(1, 2000)).ravel()
    return math.ceil(len(np.trim_zeros(used, "b")) * result.sizes["range"] / len(used))
