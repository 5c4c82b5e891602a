"""The experiment's tables, and its claims. Differences are paired by run, ± one standard error."""

from collections.abc import Callable, Iterator, Mapping
from typing import NamedTuple

import numpy as np

from workflows.papers.reporting import Claim, markdown
from workflows.papers.scattering.methods import METHODS, TRACKERS
from workflows.papers.scattering.scores import Statistics, Trial, curves

REFERENCE = "prediction alone"
PFA = 0.01

Trials = Mapping[str, list[Trial]]


class Difference(NamedTuple):
    mean: float
    error: float

    def __str__(self) -> str:
        return f"{self.mean:+.4f} ± {self.error:.4f}"


def _difference(values: list[float]) -> Difference:
    return Difference(float(np.mean(values)), float(np.std(values, ddof=1) / np.sqrt(len(values))))


def _divergence_gap(runs: list[Trial], when: int) -> Difference:
    return _difference([run.divergence["default"][when] - run.divergence[REFERENCE][when] for run in runs])


def _detection_gap(runs: list[Trial], other: str, measure: Callable[[Statistics], float]) -> Difference:
    """The default's score less the other's, averaged over the SCRs."""
    gaps = [
        [measure(each["default"]) - measure(each[other]) for each in run.detection.values()] for run in runs
    ]
    return _difference(np.mean(gaps, 1).tolist())


def _detected(statistics: Statistics) -> float:
    return float(statistics.detection_probability(np.array([PFA]))[0])


def divergence_table(trials: Trials) -> str:
    """How far each tracker is from the truth, before it sees a dwell and after."""
    rows = [
        [
            scene,
            label,
            *(f"{np.mean([run.divergence[name][when] for run in runs]):.3f}" for name in TRACKERS),
            _divergence_gap(runs, when),
        ]
        for scene, runs in trials.items()
        if runs[0].divergence
        for when, label in enumerate(["before the dwell", "after it"])
    ]
    table = markdown(["scene", "estimate", *TRACKERS, "default − prediction"], rows)
    return f"KL divergence from the true covariance of a dwell, in nats:\n\n{table}"


def roc_table(trials: Trials) -> str:
    """Two numbers from each ROC curve."""
    rows = [
        [scene, f"{scr:g} dB", *(_summary(pooled[name]) if name in pooled else "" for name in METHODS)]
        for scene, runs in trials.items()
        for scr, pooled in curves(runs).items()
    ]
    table = markdown(["scene", "SCR", *METHODS], rows)
    return f"Area under the ROC curve / probability of detection at Pfa = {PFA}:\n\n{table}"


def _summary(statistics: Statistics) -> str:
    return f"{statistics.auc():.3f} / {_detected(statistics):.2f}"


def claims(trials: Trials) -> Iterator[Claim]:
    """What the default is for, each judged at two standard errors."""
    for scene, runs in trials.items():
        if runs[0].divergence:
            gap = _divergence_gap(runs, 1)
            yield Claim(f"{scene}: KL below prediction alone", gap.mean < -2 * gap.error, str(gap))
        for name, measure in {"AUC": Statistics.auc, f"Pd at Pfa = {PFA}": _detected}.items():
            gap = _detection_gap(runs, REFERENCE, measure)
            yield Claim(
                f"{scene}: {name} no worse than prediction alone", gap.mean > -2 * gap.error, str(gap)
            )
            gap = _detection_gap(runs, "no adaptation", measure)
            yield Claim(f"{scene}: {name} above no adaptation", gap.mean > 2 * gap.error, str(gap))
