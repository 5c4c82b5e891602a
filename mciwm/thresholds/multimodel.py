"""Thresholds for the estimates of the multiple-model bank, which may be autoregressions.

At one frequency, a fit of order p to n windows of J channels is about as good as a sample covariance of
n/(2p + 1) snapshots of those J channels (Berk, 1974; Parzen, 1969). So a has the law of the general class
at that size. The vector's other m − J dimensions add a gamma variable to q − a.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
from scipy import special

from mciwm.cfar import AMF, Detector, define
from mciwm.classes.autoregressive import AR, fit_dof
from mciwm.thresholds import laws, tracked
from mciwm.thresholds.rises import Rises
from mciwm.thresholds.tracked import NODES, Table

PRIOR_WINDOWS = 4  # K counts a fresh component's prior as so many


@dataclass(frozen=True)
class Ladder:
    """The kinds of estimate in a result: its classes, and then each whole order of ar from 0 up."""

    channels: int
    snapshots: float  # N, in independent ones
    classes: Sequence[str]
    real: bool
    elements: int = 1
    orders: int = 0  # one more than the highest; 0 without ar

    def kinds(self, class_posterior: np.ndarray, ar_order: np.ndarray | None) -> np.ndarray:
        """Each estimate's kind: its row in ``table`` and in ``rises``."""
        which = class_posterior.argmax(-1)
        if ar_order is None:
            return which
        row = len(self.classes) + np.rint(np.nan_to_num(ar_order)).astype(int)
        return np.where(which == self.classes.index(AR), row, which)

    @property
    def spent(self) -> np.ndarray:
        """For each kind, its fit's degrees of freedom, in snapshots."""
        dense = Rises.of(self.channels, self.snapshots, self.classes, self.real).fit_dof
        own = [fit_dof(p, self.channels // self.elements, self.elements) for p in range(self.orders)]
        return np.concatenate([np.where(dense == 1, 1 / self.channels, dense), own])

    def rises(self) -> Rises:
        return Rises(self.channels, self.snapshots, self.real, self.spent)

    def table(self, detector: Detector, pfa: float) -> Table:
        """With ar no scan need wait: it tells coloured clutter from white at once."""
        m, count = self.channels, len(self.classes)
        dense = tracked.tabulate(detector, pfa, m, self.snapshots, self.classes, real=self.real)
        if not self.orders:
            return replace(dense, carries=False)
        curves = [_curve(detector, pfa, m, self.elements, p, self.real) for p in range(self.orders)]
        nodes, levels = np.stack(curves, axis=1)
        rows = [
            np.insert(old, [count], new, 0) for old, new in ((dense.nodes, nodes), (dense.levels, levels))
        ]
        fallback = np.where(dense.fallback == count, count + self.orders, dense.fallback)
        fallback = np.concatenate([fallback, count + np.arange(self.orders)])
        # Only interference that is no autoregression can still pass for white.
        provisional = dense.wary if "general" in self.classes else 0
        return Table(detector, rows[0], rows[1], 0, provisional, fallback, carries=False)


def threshold_of_order(
    detector: Detector, pfa: float, m: int, elements: int, order: int, snapshots: np.ndarray, real: bool
) -> np.ndarray:
    """The thresholds for autoregressions of one order, from their effective ``snapshots``."""
    nodes, levels = _curve(detector, pfa, m, elements, int(order), real)
    return tracked.from_linear(
        detector, np.interp(-1 / snapshots, -1 / nodes, levels, left=np.nan), snapshots
    )


@lru_cache(maxsize=256)
def _curve(detector: Detector, pfa: float, m: int, elements: int, order: int, real: bool) -> np.ndarray:
    """The nodes and levels of one order."""
    windows, half = m // elements - order, 0.5 if real else 1.0
    counts = elements + np.geomspace(0.5, 1e5, NODES)[:, None]
    nodes = (counts * (2 * order + 1) + PRIOR_WINDOWS) / windows
    law = laws.law("general", elements, counts, real, pfa)._replace(snapshots=nodes)
    if define(detector).normalised and m > elements:
        others, weights = _gamma(half * (m - elements), pfa)
        residual = law.residual[..., None] + others / (half * (counts[..., None] - elements))
        law = law._replace(
            loss=np.repeat(law.loss, len(others), -1),
            residual=residual.reshape(NODES, -1),
            weights=np.outer(law.weights, weights).ravel(),
        )
    odds = np.maximum(laws.solve(detector, pfa, law), _for_a_line(detector, pfa, m, nodes[:, 0], real))
    thresholds = define(detector).from_odds(odds)
    return np.stack([nodes[:, 0], tracked.linearise(detector, thresholds, nodes[:, 0])])


def _for_a_line(detector: Detector, pfa: float, m: int, snapshots: np.ndarray, real: bool) -> np.ndarray:
    """The odds at which a spectral line, in one bin of m, would alone give the whole rate.

    A snapshot tells a line's power only once, however many windows it has.
    """
    if pfa * m >= 0.5:
        return 0 * snapshots
    threshold = laws.exact(AMF, pfa * m, 1, np.maximum(snapshots, 1), real=real)
    return threshold / (define(detector).divisor(m, snapshots) - define(detector).normalised)


def _gamma(shape: float, pfa: float) -> tuple[np.ndarray, np.ndarray]:
    """Nodes and weights for a gamma variable, by the trapezoid rule in the logit of its quantile."""
    step = min(shape, 1)
    logits = np.arange(np.log(pfa) - 10, 10, step)
    weights = special.expit(logits) * special.expit(-logits)
    return special.gammaincinv(shape, special.expit(logits)), weights / weights.sum()
