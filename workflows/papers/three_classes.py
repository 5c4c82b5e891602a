"""Figures 3b and 3d of the main paper: noise, then clutter, then interference too (section V-C)."""

from pathlib import Path

import numpy as np

from mciwm import baselines, clutter
from mciwm.classes.structures import STANDARD
from workflows.papers.regions import REGION, Outcome, compare, draw
from workflows.papers.reporting import CLASS_COLOURS, Claim, decibels, save, section, shade
from workflows.papers.trials import CHANNELS, DEFAULT, MCIWM, SNAPSHOTS, error, simulate

REGIONS = {name: slice(index * REGION, (index + 1) * REGION) for index, name in enumerate(STANDARD)}
INTERFERENCE = np.diag([*np.logspace(4, 2, 7), 0])  # from Figure 3's caption; Table I has another


def measure(runs: int = 100) -> Outcome:
    """The error keeps the power: at unit trace, the clairvoyant ML of white noise would have none."""
    coast = clutter.covariance("coast", CHANNELS)
    truth = np.repeat([np.eye(CHANNELS), coast, coast + INTERFERENCE], REGION, axis=0)
    z = simulate(32, truth, runs, SNAPSHOTS)
    clairvoyant = [baselines.clairvoyant_ml(z[scans], name) for name, scans in REGIONS.items()]
    return compare(z, truth, {"clairvoyant ML": np.concatenate(clairvoyant)}, error)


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
    title = "Figures 3b and 3d: three classes (the true one tints the background)"
    figure = draw(outcome, title, "error over the trace (dB)")
    for axes in figure.axes:
        for name, scans in REGIONS.items():
            shade(axes, scans.start, scans.stop, CLASS_COLOURS[name])
    return section("Figures 3b and 3d", save(figure, folder / "papers-figure-3bd.png"), claims(outcome))
