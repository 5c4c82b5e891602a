"""Figure 2 of the main paper: the error in steady land clutter, for several τ (section V-A)."""

from pathlib import Path

import numpy as np
from matplotlib import colormaps
from matplotlib.figure import Figure

from mciwm import baselines, clutter
from workflows.papers.reporting import Claim, decibels, draw_errors, save, section
from workflows.papers.trials import CHANNELS, DEFAULT, PAPERS, SNAPSHOTS, shape_error, simulate, track

TAUS = {f"τ = {tau:,}": tau for tau in (1, 10, 100, 1000, 10_000, 1_000_000)}
LONGEST = list(TAUS)[-1]
PERSYMMETRIC = f"persymmetric, {LONGEST}"


def measure(runs: int = 100, scans: int = 500) -> dict[str, np.ndarray]:
    """Each estimator's error at each scan. The filter has the one class ``general``, as ML has."""
    truth = np.stack([clutter.covariance("land", CHANNELS)] * scans)
    z = simulate(2, truth, runs, SNAPSHOTS)
    filters = {name: {"classes": "general", "tau": tau, **PAPERS} for name, tau in TAUS.items()}
    filters |= {PERSYMMETRIC: filters[LONGEST] | {"classes": "persymmetric"}, DEFAULT: {}}
    rivals = {
        "cumulative ML": baselines.cumulative_ml,
        "KB-RLS": baselines.kb_rls,
        "KB-RLS-P": baselines.kb_rls_p,
    }
    errors = {name: shape_error(track(z, **options).icm, truth) for name, options in filters.items()}
    return errors | {name: shape_error(estimator(z), truth) for name, estimator in rivals.items()}


def claims(errors: dict[str, np.ndarray]) -> list[Claim]:
    """A curve's floor is its mean over the last fifth of the scans."""
    late = slice(-len(errors[DEFAULT]) // 5, None)
    floor = {name: curve[late].mean() for name, curve in errors.items()}
    settling = [int(np.argmax(errors[name] < floor[name] + 1)) + 1 for name in TAUS]
    return [
        Claim(
            "The error floor falls as τ grows",
            np.all(np.diff([floor[name] for name in TAUS]) < 0),
            decibels(errors, [*TAUS, DEFAULT], late),
        ),
        Claim(
            "A larger τ reaches its floor later",
            np.all(np.diff(settling) > 0),
            f"within 1 dB of it at scans {', '.join(map(str, settling))}",
        ),
        Claim(
            "For large τ the error is the cumulative ML's (to 0.5 dB)",
            abs(floor[LONGEST] - floor["cumulative ML"]) < 0.5,
            decibels(errors, [LONGEST, "cumulative ML"], late),
        ),
        Claim(
            "For large τ the filter beats KB-RLS, and with the persymmetric class KB-RLS-P",
            floor[LONGEST] < floor["KB-RLS"] and floor[PERSYMMETRIC] < floor["KB-RLS-P"],
            decibels(errors, ["KB-RLS", "KB-RLS-P", PERSYMMETRIC], late),
        ),
    ]


def run(folder: Path, quick: bool) -> str:
    errors = measure(8, 50) if quick else measure()
    figure = Figure((9, 4.5), layout="constrained")
    figure.suptitle("Figure 2: steady land clutter")
    axes = figure.subplots()
    scans, colours = (
        np.arange(len(errors[DEFAULT])) + 1,
        colormaps["Blues"](np.linspace(0.35, 0.95, len(TAUS))),
    )
    for name, colour in zip(TAUS, colours, strict=True):
        axes.plot(scans, errors[name], color=colour, label=name, linewidth=2.5 if name == LONGEST else 1.3)
    axes.plot(scans, errors[PERSYMMETRIC], ":", color=colours[-1], label=PERSYMMETRIC)
    axes.set_xscale("log")
    draw_errors(axes, errors, "error at unit trace (dB)")
    return section("Figure 2", save(figure, folder / "papers-figure-2.png"), claims(errors))
