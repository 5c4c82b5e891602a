"""Whether the samples under test follow the laws that the model gives them."""

from dataclasses import dataclass

import numpy as np
import xarray as xr
from scipy import special

from mciwm.detectors import Forms, statistic
from mciwm.thresholds.laws import LAWS, exact, fewest
from pipeline.plot.pooling import lattice, take
from pipeline.plot.views import by_cell, by_snapshot

SAMPLED_VALUES = 800_000
RATES = (0.5, 0.1, 1e-2, 1e-3, 1e-4)
# A rate is measured if the model expects this many samples above its threshold.
FEWEST_EXPECTED = 3


@dataclass(frozen=True)
class Fit:
    """The share of the samples found above the model's threshold, for each nominal rate.

    The law of ``power``, zᴴM⁻¹z, holds in Gaussian interference alone. That of ``direction``,
    ACE at the steering vectors, holds under any texture, and so tests the covariance's shape.
    """

    samples: int
    power: dict[float, float]
    direction: dict[float, float]
    # The interquartile range of zᴴM⁻¹z, in normal scores, over the model's. Outliers leave it alone.
    spread: float
    faint: float  # the share below the thousandth quantile of that law


def check_fit(result: xr.Dataset) -> Fit:
    """Check an evenly spread sample of the unflagged cells."""
    forms, snapshots, laws = _sample(result)
    channels, real = result.sizes["channel"], result["samples"].dtype.kind != "c"
    usable = np.isfinite(forms.mahalanobis)
    samples = int(usable.sum())
    if not samples:
        return Fit(0, {}, {}, np.nan, np.nan)

    tail = _mahalanobis_tail(forms.mahalanobis, snapshots[:, None], laws[:, None], channels, real)[usable]
    power = {rate: float(np.mean(tail < rate)) for rate in RATES if rate * samples >= FEWEST_EXPECTED}
    quartiles = special.ndtri(np.clip(np.quantile(tail, [0.25, 0.75]), 1e-300, 1 - 1e-16))
    spread = float(np.diff(quartiles).item() / (2 * special.ndtri(0.75)))

    direction = {}
    coherence = statistic("ace", forms, snapshots)
    for rate in power if channels > 1 else ():
        threshold = np.empty(len(snapshots))
        for law in np.unique(laws):
            # Rounded to a few values, since each threshold is a quadrature.
            floor = fewest(law, channels)
            rounded = floor + 2 ** (np.round(4 * np.log2(snapshots[laws == law] - floor)) / 4)
            threshold[laws == law] = exact("ace", rate, channels, rounded, law, real=real)
        direction[rate] = float(np.mean((coherence > threshold[:, None, None])[usable]))
    return Fit(samples, power, direction, spread, float(np.mean(tail > 0.999)))


def _sample(result: xr.Dataset) -> tuple[Forms, np.ndarray, np.ndarray]:
    """The forms of the sampled cells, with the effective snapshots and the law of the M in them."""
    tested = take(result, "mahalanobis", "matched_output", "steering_gain")
    estimate = take(result, "effective_snapshots", "class_posterior", "quality")
    scans = result.sizes["scan"]
    if result.attrs.get("mciwm_training") == 0 and scans > 1:
        # A cell that trains on itself is tested against the estimate of the scan before.
        tested = [each.isel(scan=slice(1, None)) for each in tested]
        estimate = [each.isel(scan=slice(None, -1)) for each in estimate]
    points = max(1, SAMPLED_VALUES // (result.sizes.get("snapshot", 1) * max(8, result.sizes["steering"])))
    sampled = lattice(tested + estimate, points, most_cells=max(1000, points // scans))
    q, matched, gain, snapshots, posterior, quality = sampled

    # A class without a law of its own is judged as the general class, which holds it.
    names = [name if name in LAWS else "general" for name in result["structure"].values]
    best = posterior.argmax(-1)
    floors = np.array([fewest(name, result.sizes["channel"]) for name in names])
    keep = (quality == 0) & (snapshots >= floors[best] + 1)
    forms = Forms(by_cell(q)[keep].astype(float), by_snapshot(matched)[keep], gain[keep])
    return forms, snapshots[keep].astype(float), np.array(names)[best[keep]]


def _mahalanobis_tail(
    q: np.ndarray, snapshots: np.ndarray, laws: np.ndarray, m: int, real: bool
) -> np.ndarray:
    """The probability of a larger zᴴM⁻¹z, were M the class's ML estimate from K snapshots.

    q / C is beta prime (hm, b), with h = 1 for complex data and ½ for real data. That is exact for the
    white and the general class. For the persymmetric class, b is chosen to give the right mean.
    """
    half = 0.5 if real else 1.0
    scale = np.where(laws == "white", snapshots * m, snapshots)
    dof = np.select([laws == "white", laws == "general"], [scale, snapshots - m + 1], snapshots - (m - 1) / 2)
    return special.betainc(half * dof, half * m, scale / (scale + q))
