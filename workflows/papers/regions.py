"""What the two experiments of Figure 3 share: their settings, their scores and their panels."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure

from mciwm import baselines
from workflows.papers.reporting import CLASS_COLOURS, draw_errors, legend
from workflows.papers.trials import DEFAULT, MCIWM, PAPERS, track

TAU = 5
REGION = 30  # scans


class Outcome(NamedTuple):
    errors: dict[str, np.ndarray]  # (scan), in dB
    decisions: dict[str, np.ndarray]  # (scan, class): the share of the runs


def compare(
    z: np.ndarray,
    truth: np.ndarray,
    rivals: Mapping[str, np.ndarray],
    error: Callable[[np.ndarray, np.ndarray], np.ndarray],
) -> Outcome:
    """Score both filters, ML and BIC on the snapshots, beside the estimates of further ``rivals``."""
    tracks = {MCIWM: track(z, tau=TAU, **PAPERS), DEFAULT: track(z)}
    estimates = {**{name: result.icm for name, result in tracks.items()}, "ML": baselines.ml(z), **rivals}
    chosen = {name: result.class_posterior.argmax(-1) for name, result in tracks.items()}
    chosen["BIC"] = baselines.bic(z).argmin(-1)
    return Outcome(
        {name: error(estimate, truth) for name, estimate in estimates.items()},
        {name: np.eye(len(CLASS_COLOURS))[index].mean(1) for name, index in chosen.items()},
    )


def draw(outcome: Outcome, title: str, error_label: str) -> Figure:
    """A panel of decisions for each classifier, above one of errors."""
    figure = Figure((9, 8), layout="constrained")
    figure.suptitle(title)
    *panels, last = figure.subplots(4, sharex=True, height_ratios=[1, 1, 1, 3.5])
    for axes, (name, share) in zip(panels, outcome.decisions.items(), strict=True):
        for column, (label, colour), marker in zip(share.T, CLASS_COLOURS.items(), "so^", strict=True):
            axes.plot(np.arange(len(share)) + 1, column, marker, color=colour, markersize=3, label=label)
        axes.set(ylabel=f"{name}\nshare of runs", ylim=(-0.08, 1.08))
    legend(panels[0])
    draw_errors(last, outcome.errors, error_label)
    return figure
