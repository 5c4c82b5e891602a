"""Figures 3b and 3d of the main paper: noise, then clutter, then interference too (section V-C)."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from mciwm import baselines, clutter
from mciwm.structures import STANDARD
from workflows.papers.reporting import (
    CLASS_COLOURS,
    Claim,
    decibels,
    draw_decisions,
    draw_errors,
    save,
    section,
    shade,
)
from workflows.papers.sea_land_sea import REGION, TAU, Outcome
from workflows.papers.trials import (
    CHANNELS,
    DEFAULT,
    MCIWM,
    PAPERS,
    SNAPSHOTS,
    error,
    shares,
    simulate,
    track,
)

REGIONS = {name: slice(index * REGION, (index + 1) * REGION) for index, name in enumerate(STANDARD)}
INTERFERENCE = np.diag([*np.logspace(4, 2, 7), 0])  # from Figure 3's caption; Table I has another


def measure(runs: int = 100) -> Outcome:
    """The error keeps the power: at unit trace, the clairvoyant ML of white noise would have none."""
    coast = clutter.covariance("coast", CHANNELS)
    truth = np.repeat([np.eye(CHANNELS), coast, coast + INTERFERENCE], REGION, axis=0)
    z = simulate(32, truth, runs, SNAPSHOTS)
    tracks = {MCIWM: track(z, tau=TAU, **PAPERS), DEFAULT: track(z)}
    estimates = {name: result.icm for name, result in tracks.items()}
    estimates["ML"] = baselines.ml(z)
    estimates["clairvoyant ML"] = np.concatenate(
        [baselines.clairvoyant_ml(z[scans], name) for name, scans in REGIONS.items()]
    )
    decisions = {name: result.class_posterior.argmax(-1) for name, result in tracks.items()}
    decisions["BIC"] = baselines.bic(z).argmin(-1)
    return Outcome(
        {name: error(estimate, truth) for name, estimate in estimates.items()},
        {name: shares(decision, 3) for name, decision in decisions.items()},
    )


def claims(outcome: Outcome) -> list[Claim]:
    errors = outcome.errors
    right = {
        name: np.array([share[scans, index].mean() for index, scans in enumerate(REGIONS.values())])
        for name, share in outcome.decisions.items()
    }
    accuracy = {
        name: f"{name} {', '.join(f'{value:.3f}' for value in values)}" for name, values in right.items()
    }
    mistaken = outcome.decisions["BIC"][REGIONS["general"]].mean(0)
    return [
        Claim(
            "The filter names all three classes",
            right[MCIWM].min() > 0.9,
            f"right, by region: {accuracy[MCIWM]}; {accuracy[DEFAULT]}",
        ),
        Claim(
            "It names the third class more often than BIC", right[MCIWM][2] > right["BIC"][2], accuracy["BIC"]
        ),
        Claim(
            "BIC mistakes the third class for the second",
            mistaken[1] > 0.5,
            f"it names the second in {mistaken[1]:.0%} of those scans, and the first in {mistaken[0]:.0%}",
        ),
        *(
            Claim(
                f"In the {name} region the filter beats ML and the clairvoyant ML",
                all(
                    errors[MCIWM][scans].mean() < errors[rival][scans].mean()
                    for rival in ("ML", "clairvoyant ML")
                ),
                decibels(errors, errors, scans),
            )
            for name, scans in REGIONS.items()
        ),
    ]


def run(folder: Path, quick: bool) -> str:
    outcome = measure(8) if quick else measure()
    figure = Figure((9, 7), layout="constrained")
    figure.suptitle("Figures 3b and 3d: three classes (the true one tints the background)")
    panels = figure.subplots(4, sharex=True, height_ratios=[1, 1, 1, 2.5])
    draw_decisions(panels[:-1], outcome.decisions)
    draw_errors(panels[-1], outcome.errors, "error over the trace (dB)")
    for axes in panels:
        for name, scans in REGIONS.items():
            shade(axes, scans.start, scans.stop, CLASS_COLOURS[name])
    return section("Figures 3b and 3d", save(figure, folder / "papers-figure-3bd.png"), claims(outcome))
