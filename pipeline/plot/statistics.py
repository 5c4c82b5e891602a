"""The numbers that describe the clutter. They come from each cell's own samples, and not from the filter."""

import math
from dataclasses import dataclass

import numpy as np
import xarray as xr

from mciwm import amplitudes
from mciwm.signals import moments
from pipeline.cube.steering import is_bank
from pipeline.geometry import sensor
from pipeline.plot.pooling import BINS, lattice, pool, ratio, take
from pipeline.plot.views import by_snapshot, decibels
from pipeline.schema import stamped

SAMPLED_VALUES, SAMPLED_SCANS = 2**20, 512
FEWEST_VECTORS = 64  # behind a local mean power
FEWEST_ABOVE = 10  # samples, for a share to be drawn
ZONES = 3
STRETCHES, VECTORS_A_STRETCH = 9, 8


@dataclass(frozen=True)
class Amplitudes:
    """The samples' powers, each over the mean at its range."""

    samples: int
    levels: np.ndarray  # in dB
    shares: np.ndarray  # of the samples, above each level
    shape: float
    zones: tuple[float, ...]  # the shape in each third of the range axis
    steadiness: float
    real: bool

    def law(self, shape: float) -> np.ndarray:
        """The shares that a K distribution gives."""
        return amplitudes.exceedance(10 ** (self.levels / 10), shape, self.real)


@dataclass(frozen=True)
class Profile:
    """Along range, or along the scans if there is a single cell. Frequencies are in cycles a pulse."""

    along: str
    mean_db: np.ndarray
    usual_db: np.ndarray  # the median of some stretches of time
    centroid: np.ndarray
    width: np.ndarray


def measure_amplitudes(result: xr.Dataset) -> Amplitudes | None:
    """From an evenly spread sample. None if it holds too few vectors."""
    (samples,) = take(result, "samples")
    points = max(1, SAMPLED_VALUES // math.prod(samples.shape[2:]))
    (z,) = lattice([samples], points, max(1, points // min(samples.shape[0], SAMPLED_SCANS)))
    power, real = _relative_power(by_snapshot(z)), z.dtype.kind != "c"
    if np.isfinite(power).any(-1).sum() < FEWEST_VECTORS:
        return None
    thirds = np.array_split(power, ZONES, axis=1) if power.shape[1] >= ZONES else []
    zones = [part[np.isfinite(part)] for part in thirds]
    enough = all(len(part) >= FEWEST_VECTORS * power.shape[-1] and part.any() for part in zones)
    ranked = np.sort(power[np.isfinite(power)])
    ranked /= ranked.mean()
    levels = np.arange(-10, 40.1, 0.25)
    above = len(ranked) - np.searchsorted(ranked, 10 ** (levels / 10), "right")
    return Amplitudes(
        len(ranked),
        levels,
        np.where(above >= FEWEST_ABOVE, above / len(ranked), np.nan),
        amplitudes.k_shape(ranked, real),
        tuple(amplitudes.k_shape(part, real) for part in zones) if enough else (),
        amplitudes.steadiness(ranked, real),
        real,
    )


def _relative_power(z: np.ndarray) -> np.ndarray:
    """Powers (scan, range, snapshot, channel), freed of the fall with range and of the channels' gains.

    Either would pass for a texture. With few scans, a cell's mean takes in its neighbours'.
    """
    power = np.abs(z).astype(float) ** 2
    known = np.isfinite(power) & (power > 0).any(-1, keepdims=True)  # a vector of zeros is blanked
    power[~known] = 0
    width = math.ceil(FEWEST_VECTORS / (z.shape[0] * z.shape[2]))
    total, count = (np.sum(each, (0, 2, 3), dtype=float) for each in (power, known))
    total, count = (np.convolve(each, np.ones(width))[width // 2 :][: len(each)] for each in (total, count))
    power = np.nan_to_num(ratio(power, ratio(total, count)[:, None, None]))
    return np.where(known, ratio(power, ratio(power.sum((0, 1, 2)), known.sum((0, 1, 2)))), np.nan)


def pulses_in(result: xr.Dataset) -> int:
    """How many pulses a vector holds. Channels of which nothing is known count if tones steer them."""
    if result["samples"].dtype.kind != "c":
        return 1
    pulses = sensor.describe(result, stamped(result.attrs), {}, sensor.remembered_in(result.attrs)).pulses
    return pulses or (result.sizes["channel"] if is_bank(result["steering_vector"]) else 1)


def measure_profile(result: xr.Dataset) -> Profile:
    """From all the samples."""
    pulses, variables = pulses_in(result), take(result, "samples")

    def sums(z: np.ndarray) -> list[np.ndarray]:
        vectors = by_snapshot(z).reshape(*z.shape[:2], -1, pulses, z.shape[-1] // pulses)
        # In double precision, since a single may overflow when squared, and so a scan at a time.
        lags = np.stack([moments.correlations(scan.astype(complex)) for scan in vectors])
        known = np.isfinite(lags).all(-1)
        total = np.where(known[..., None], lags, 0).sum(2)
        return [known.sum(2), *np.moveaxis(total.real, -1, 0), *np.moveaxis(total.imag, -1, 0)]

    vectors = result.sizes["scan"] * result.sizes.get("snapshot", 1)
    if result.sizes["range"] > 1:
        stretches = min(max(vectors // VECTORS_A_STRETCH, 1), STRETCHES)
        along, pooled = "range", pool(variables, sums, np.add, (stretches, BINS[0]))
    else:
        bins = min(max(vectors // VECTORS_A_STRETCH, 1), BINS[0])
        along, pooled = "scan", pool(variables, sums, np.add, (bins, 1)).swapaxes(0, 1)
    count, (real, imaginary) = pooled[..., 0], np.split(pooled[..., 1:], 2, axis=-1)
    mean = decibels(ratio(real[..., 0].sum(0), count.sum(0)))
    usual = np.ma.median(np.ma.masked_invalid(decibels(ratio(real[..., 0], count))), axis=0).filled(np.nan)
    if pulses == 1:
        return Profile(along, mean, usual, *np.full((2, len(mean)), np.nan))
    # The elements count as one, since a jammer is the same on all of them.
    pairs = count.sum(0) * (pulses - 1)
    return Profile(along, mean, usual, *moments.centroid_and_width(real + 1j * imaginary, pairs))
