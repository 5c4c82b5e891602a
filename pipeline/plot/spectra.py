"""Spectra along range, each from its cell's own samples.

The filter's estimate will not do for that. It is made of the training cells around a cell, so it would
show a patch of land all through their window, and faintest where the land is.
"""

import numpy as np
import xarray as xr

from pipeline.plot import views
from pipeline.plot.pooling import BINS, average, bin_count, blocks, ratio, read, take

MOST_BYTES = 64 * 2**20  # of the bins' covariances
RANK = 1e-12  # eigenvalues below this share of the largest are those of dead or dependent channels


def borrows(result: xr.Dataset) -> bool:
    """Whether a cell's estimate is made of other cells."""
    return bool(result.attrs.get("mciwm_training"))


def is_capon(result: xr.Dataset) -> bool:
    """Whether ``along_range`` is a Capon spectrum, which takes twice as many vectors as channels."""
    cells, m = result.sizes["range"], result.sizes["channel"]
    bins = bin_count(cells, BINS[0])
    vectors = result.sizes["scan"] * result.sizes.get("snapshot", 1) * (cells // bins)
    return not borrows(result) or (vectors >= 2 * m and 16 * bins * m**2 <= MOST_BYTES)


def along_range(result: xr.Dataset) -> np.ndarray:
    """The power in dB, (bin of range, steering): Capon's if it can be had, and else the plain beams'."""
    if not borrows(result):
        return views.capon_spectrum(result, "range")
    if not is_capon(result):
        return views.decibels(average(take(result, "samples", "steering_vector"), beams, (1, BINS[0]))[0])
    scatters, counts = _scatters(result)
    vectors = result["steering_vector"].variable.transpose(..., "steering", "channel")
    if "range" in vectors.dims:
        middles = (2 * np.arange(len(counts)) + 1) * result.sizes["range"] // (2 * len(counts))
        vectors = vectors.isel(range=middles)
    each = np.broadcast_to(vectors.values, (len(counts), *vectors.shape[-2:]))
    return views.decibels(np.array([_capon(*own) for own in zip(scatters, counts, each, strict=True)]))


def beams(z: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    """The power of the plain beams, (scan, range, steering), on the scale of the Capon spectrum."""
    weights = vectors.conj() / np.linalg.norm(vectors, axis=-2, keepdims=True) ** 2
    return np.array([np.mean(np.abs(scan @ weights) ** 2, axis=1) for scan in views.by_snapshot(z)])


def _scatters(result: xr.Dataset) -> tuple[np.ndarray, np.ndarray]:
    """Each bin's sum of z zᴴ, and how many vectors it holds."""
    variables, cells, m = take(result, "samples"), result.sizes["range"], result.sizes["channel"]
    bins = bin_count(cells, BINS[0])
    scatters, counts = np.zeros((bins, m, m), complex), np.zeros(bins, int)
    for region in blocks(variables):
        (z,) = read(variables, region)
        owners = np.arange(region["range"].start, region["range"].stop) * bins // cells
        for owner in np.unique(owners):
            rows = z[:, owners == owner].reshape(-1, m)
            rows = rows[np.isfinite(rows).all(1)].astype(complex)
            scatters[owner] += rows.T @ rows.conj()
            counts[owner] += len(rows)
    return scatters, counts


def _capon(scatter: np.ndarray, count: int, vectors: np.ndarray) -> np.ndarray:
    """1 / vᴴS⁻¹v has the mean K − m + 1 times the true power, for the scatter S of K vectors."""
    if count < len(scatter) or not np.isfinite(scatter).all():
        return np.full(len(vectors), np.nan)
    values, basis = np.linalg.eigh(scatter)
    live = values > RANK * values[-1]
    gain = np.abs(vectors.conj() @ basis[:, live]) ** 2 @ (1 / values[live])
    return ratio(np.ones(1), gain * (count - live.sum() + 1))
