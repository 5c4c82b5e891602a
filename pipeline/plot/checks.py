"""Whether the samples under test follow the laws that the model gives them."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import xarray as xr
from scipy import special

from mciwm.cfar import ACE
from mciwm.classes.autoregressive import AR, fit_dof
from mciwm.detectors import Forms, statistic
from mciwm.thresholds.laws import LAWS, exact, fewest
from mciwm.thresholds.multimodel import threshold_of_order
from pipeline.plot.pooling import lattice, take
from pipeline.plot.views import by_cell, by_snapshot
from pipeline.schema import as_tested

SAMPLED_VALUES = 800_000
RATES = (0.5, 0.1, 1e-2, 1e-3, 1e-4)
# A rate is measured if the model expects this many samples above its threshold.
FEWEST_EXPECTED = 3
FACTOR, ERRORS = 2.0, 3  # what a share may stray by: a factor, and then so many standard errors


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
    unsettled: int = 0  # the samples that were passed over, since their estimates had too few snapshots
    compound: bool = False  # that model makes no claim on the power

    @property
    def curves(self) -> dict[str, dict[float, float]]:
        """Those that the model answers for. The picture draws these, and the findings judge them."""
        both = {"power": {} if self.compound else self.power, "direction": self.direction}
        return {name: rates for name, rates in both.items() if rates}

    @property
    def strays(self) -> list["Stray"]:
        """The points of the curves that lie outside the picture's band."""
        return [
            Stray(name, rate, found)
            for name, rates in self.curves.items()
            for rate, found in rates.items()
            if found != np.clip(found, *allowed(np.array(rate), self.samples))
        ]


class Stray(NamedTuple):
    curve: str
    rate: float
    found: float


def allowed(rate: np.ndarray, samples: int) -> tuple[np.ndarray, np.ndarray]:
    """The least and the greatest share that may be found above the threshold for a rate."""
    error = ERRORS * np.sqrt(rate / samples)
    return (rate / FACTOR - error).clip(0), rate * FACTOR + error


class Sample(NamedTuple):
    """Cell-scans, with what is known of the M that tests each."""

    forms: Forms
    snapshots: np.ndarray  # K
    laws: np.ndarray  # the name of its class's law, or ar
    orders: np.ndarray  # whole ones, where the law is ar
    unsettled: int


def check_fit(result: xr.Dataset) -> Fit:
    """Check an evenly spread sample of the unflagged cells."""
    channels, real = result.sizes["channel"], result["samples"].dtype.kind != "c"
    elements = int(result.attrs.get("mciwm_elements", 1))
    sample = _sample(result, elements)
    usable = np.isfinite(sample.forms.mahalanobis)
    samples = int(usable.sum())
    if not samples:
        return Fit(0, {}, {}, np.nan, np.nan, sample.unsettled)

    tail = _mahalanobis_tail(sample, channels, elements, real)[usable]
    power = {rate: float(np.mean(tail < rate)) for rate in RATES if rate * samples >= FEWEST_EXPECTED}
    quartiles = special.ndtri(np.clip(np.quantile(tail, [0.25, 0.75]), 1e-300, 1 - 1e-16))
    spread = float(np.diff(quartiles).item() / (2 * special.ndtri(0.75)))

    direction = {}
    coherence = statistic(ACE, sample.forms, sample.snapshots)
    for rate in power if channels > 1 else ():
        threshold = _ace_thresholds(sample, rate, channels, elements, real)
        direction[rate] = float(np.mean((coherence > threshold[:, None, None])[usable]))
    faint, compound = float(np.mean(tail > 0.999)), result.attrs.get("mciwm_clutter") == "compound"
    return Fit(samples, power, direction, spread, faint, sample.unsettled, compound)


def _sample(result: xr.Dataset, elements: int) -> Sample:
    result, lag = as_tested(result)
    tested = take(result, "mahalanobis", "matched_output", "steering_gain")
    estimate = take(
        result, "effective_snapshots", "class_posterior", "quality", *["ar_order"] * ("ar_order" in result)
    )
    scans, m = result.sizes["scan"], result.sizes["channel"]
    if lag and scans > 1:
        # A cell that trains on itself is tested against the estimate of the scan before.
        tested = [each.isel(scan=slice(1, None)) for each in tested]
        estimate = [each.isel(scan=slice(None, -1)) for each in estimate]
    points = max(1, SAMPLED_VALUES // (result.sizes.get("snapshot", 1) * max(8, result.sizes["steering"])))
    sampled = lattice(tested + estimate, points, most_cells=max(1000, points // scans))
    q, matched, gain, snapshots, posterior, quality, *order = sampled

    # A class without a law of its own is judged as the general class, which holds it.
    names = [
        name if name in (*LAWS, *[AR] * len(order)) else "general" for name in result["structure"].values
    ]
    best, orders = posterior.argmax(-1), np.rint(np.nan_to_num(order[0] if order else 0 * quality))
    laws, floors = np.array(names)[best], np.array([0 if name == AR else fewest(name, m) for name in names])
    floor = np.where(laws == AR, 2 * fit_dof(orders, m // elements, elements), floors[best])
    keep = (quality == 0) & (snapshots >= floor + 1)
    forms = Forms(by_cell(q)[keep].astype(float), by_snapshot(matched)[keep], gain[keep])
    unsettled = int(np.isfinite(by_cell(q)[(quality == 0) & ~keep]).sum())
    return Sample(forms, snapshots[keep].astype(float), laws[keep], orders[keep].astype(int), unsettled)


def _ace_thresholds(sample: Sample, rate: float, m: int, elements: int, real: bool) -> np.ndarray:
    threshold = np.empty(len(sample.snapshots))
    for law in set(sample.laws) - {AR}:
        # Rounded to a few values, since each threshold is a quadrature.
        floor, chosen = fewest(law, m), sample.laws == law
        rounded = floor + 2 ** (np.round(4 * np.log2(sample.snapshots[chosen] - floor)) / 4)
        threshold[chosen] = exact(ACE, rate, m, rounded, law, real=real)
    for order in np.unique(sample.orders[sample.laws == AR]):
        chosen = (sample.laws == AR) & (sample.orders == order)
        threshold[chosen] = threshold_of_order(ACE, rate, m, elements, order, sample.snapshots[chosen], real)
    return threshold


def _mahalanobis_tail(sample: Sample, m: int, elements: int, real: bool) -> np.ndarray:
    """The probability of a larger zᴴM⁻¹z, were M the class's ML estimate from K snapshots.

    q / C is beta prime (hm, b), with h = 1 for complex data and ½ for real data. That is exact for the
    white and the general class. For the others, b is chosen to give the right mean.
    """
    half, snapshots, laws = 0.5 if real else 1.0, sample.snapshots, sample.laws
    windows = np.select([laws == "white", laws == AR], [m, m // elements - sample.orders], 1)
    lost = np.select(
        [laws == "white", laws == "general", laws == AR],
        [1, m, elements * (2 * sample.orders + 1)],
        (m + 1) / 2,
    )
    scale = (snapshots * windows)[:, None]
    return special.betainc(
        half * (scale - lost[:, None] + 1), half * m, scale / (scale + sample.forms.mahalanobis)
    )
