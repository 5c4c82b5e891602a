"""The ROC curves: a row for each scene, and a column for each SCR."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from workflows.papers.reporting import BLUE, GREEN, ORANGE, PURPLE, RED, save
from workflows.papers.scattering.scores import Statistics

PFA = np.logspace(-3, 0, 40)
STYLES = {
    "true covariance": ("black", ":"),
    "default": (BLUE, "-"),
    "paper's filter": (RED, "--"),
    "prediction alone": (ORANGE, "-."),
    "MC-IWM, neighbours": (GREEN, (0, (5, 1))),
    "MC-IWM, own cell": (PURPLE, (0, (3, 1, 1, 1, 1, 1))),
    "no adaptation": ("grey", (0, (1, 3))),
}


def draw_roc(curves: Mapping[str, Mapping[float, Mapping[str, Statistics]]], path: Path) -> str:
    """Draw ``curves``, which go by scene, SCR and method. Return the Markdown that shows them."""
    figure = Figure(figsize=(9, 2.1 * len(curves) + 1), layout="constrained")
    columns = len(next(iter(curves.values())))
    grid = figure.subplots(len(curves), columns, sharex=True, sharey=True, squeeze=False)
    for row, (scene, by_scr) in zip(grid, curves.items(), strict=True):
        for axes, (scr, by_method) in zip(row, by_scr.items(), strict=True):
            for method, statistics in by_method.items():
                colour, dashes = STYLES[method]
                axes.plot(
                    PFA, statistics.detection_probability(PFA), color=colour, linestyle=dashes, label=method
                )
            axes.set(xscale="log", xlim=(PFA[0], 1), ylim=(0, 1))
            axes.set_title(f"{scene}, SCR {scr:g} dB", fontsize="medium")
    figure.supylabel("probability of detection", fontsize="medium")
    figure.supxlabel("probability of false alarm", fontsize="medium")
    figure.legend(handles=grid[0, 0].lines, loc="outside upper center", ncols=4, frameon=False)
    return save(figure, path)
