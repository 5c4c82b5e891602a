"""Figure 1 of the EUSIPCO paper: real data, and two classes."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from itertools import product
from pathlib import Path
from typing import Literal, NamedTuple

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from mciwm import baselines, clutter
from workflows.papers.reporting import BLUE, GREEN, ORANGE, Claim, save, section, shade
from workflows.papers.trials import DEFAULT, MCIWM, PAPERS, error, simulate, track

CHANNELS, RHOS = (4, 8, 16), (0.2, 0.5, 0.7)
SNAPSHOTS, TAU = 20, 10
SIZES = (20, 30, 50, 100, 200)  # N in panels g to i; BIC needs at least m
SCANS, WHITE = 40, slice(10, 30)
GENERAL = np.r_[: WHITE.start, WHITE.stop : SCANS]
FILTERS = {MCIWM: {"tau": TAU, **PAPERS}, DEFAULT: {}}
RIVAL, BATCH = "clairvoyant ML", 250
COLOURS = dict(zip((0, *RHOS), ("black", ORANGE, BLUE, GREEN), strict=True))
LINES: dict[str, Literal["-", "--", ":"]] = {MCIWM: "-", DEFAULT: "--", RIVAL: ":", "BIC": ":"}

Curves = dict[tuple[int, float, str], np.ndarray]  # by m, ρ and method


class Outcome(NamedTuple):
    errors: Curves  # over the scans, in dB
    general: Curves  # over the scans: the mean posterior probability of the general class
    right: Curves  # over N: that of the true class after ten scans, or BIC's share of right decisions


def covariance(channels: int, rho: float) -> np.ndarray:
    """ρ^|i−j|; white noise at ρ = 0."""
    return clutter.spectrum(channels, 0, rho, 1, 0).real


def switching(channels: int, rho: float, runs: int, batch: int) -> dict[str, np.ndarray]:
    """Panels a to f: each method's squared error, and the filters' probability of the general class."""
    truth = np.stack([covariance(channels, rho)] * SCANS)
    truth[WHITE] = np.eye(channels)
    z = simulate([4, channels, round(10 * rho), batch], truth, runs, SNAPSHOTS)
    clairvoyant = baselines.ml(z)
    clairvoyant[WHITE] = baselines.clairvoyant_ml(z[WHITE], "white")
    curves = {RIVAL: np.array([10 ** (error(clairvoyant, truth) / 10)])}
    for name, options in FILTERS.items():
        icm, posterior = track(z, **options)
        curves[name] = np.array([10 ** (error(icm, truth) / 10), posterior[..., 1].mean(1)])
    return curves


def steady(channels: int, rho: float, runs: int, batch: int) -> dict[str, np.ndarray]:
    """Panels g to i: how sure each classifier is of the true class, for each N."""
    z = simulate(
        [5, channels, round(10 * rho), batch], np.stack([covariance(channels, rho)] * 10), runs, max(SIZES)
    )
    true_class, subsets = int(rho > 0), [z[..., :size] for size in SIZES]
    curves = {
        "BIC": np.array([np.mean(baselines.bic(part[-1]).argmin(-1) == true_class) for part in subsets])
    }
    for name, options in FILTERS.items():
        curves[name] = np.array(
            [track(part, **options).class_posterior[-1, :, true_class].mean() for part in subsets]
        )
    return curves


def measure(runs: int = 3000) -> Outcome:
    """The runs go in batches, two at a time, to bound the memory."""
    outcome, batches = Outcome({}, {}, {}), np.diff([*range(0, runs, BATCH), runs])

    def averaged(
        experiment: Callable[..., dict[str, np.ndarray]], m: int, rho: float
    ) -> dict[str, np.ndarray]:
        with ThreadPoolExecutor(2) as pool:
            parts = list(pool.map(partial(experiment, m, rho), batches, range(len(batches))))
        return {name: np.average([part[name] for part in parts], 0, batches) for name in parts[0]}

    for m, rho in product(CHANNELS, RHOS):
        for name, curves in averaged(switching, m, rho).items():
            outcome.errors[m, rho, name] = 10 * np.log10(curves[0] * m**2)  # times tr M: the plain norm
            if name in FILTERS:
                outcome.general[m, rho, name] = curves[1]
    for m, rho in product(CHANNELS, (0, *RHOS)):
        outcome.right.update({(m, rho, name): curve for name, curve in averaged(steady, m, rho).items()})
    return outcome


def claims(outcome: Outcome) -> list[Claim]:
    def grid(curves: Curves, name: str, at: slice | np.ndarray, rhos: tuple[float, ...] = RHOS) -> np.ndarray:
        return np.array([[curves[m, rho, name][at].mean() for rho in rhos] for m in CHANNELS])

    def listed(values: np.ndarray, form: str) -> str:
        return "; ".join(
            f"m = {m}: {', '.join(format(v, form) for v in row)}"
            for m, row in zip(CHANNELS, values, strict=True)
        )

    def beats_rival(text: str, scans: slice | np.ndarray) -> Claim:
        gain = {
            name: grid(outcome.errors, RIVAL, scans) - grid(outcome.errors, name, scans) for name in FILTERS
        }
        measured = ", ".join(f"{name} by {g.min():.1f} to {g.max():.1f} dB" for name, g in gain.items())
        return Claim(f"The filter beats the clairvoyant ML {text}", gain[MCIWM].min() > 0, measured)

    errors, sure = grid(outcome.errors, MCIWM, GENERAL), grid(outcome.general, MCIWM, GENERAL)
    by_m, by_rho = np.ptp(errors, axis=0).min(), np.ptp(errors, axis=1).max()
    lead = grid(outcome.right, MCIWM, slice(1)) - grid(outcome.right, "BIC", slice(1))
    white = {name: grid(outcome.right, name, slice(1), (0,)).min() for name in (MCIWM, "BIC")}
    return [
        beats_rival("in the general class", GENERAL),
        beats_rival("in the white class", WHITE),
        Claim(
            "The error grows with m, and depends more on m than on ρ",
            (np.diff(errors, axis=0) > 0).all() and by_m > by_rho,
            f"m moves it by at least {by_m:.1f} dB, and ρ by at most {by_rho:.1f} dB",
        ),
        Claim(
            "The general class is seldom found at ρ = 0.2, and mostly at 0.5 and 0.7",
            sure[:, 0].max() < 0.5 < sure[:, 1:].min(),
            f"its probability, by ρ: {listed(sure, '.2f')}",
        ),
        Claim(
            f"At N = {SIZES[0]} the filter finds the general class more often than BIC, for every ρ",
            lead.min() > 0,
            f"its lead, by ρ: {listed(lead, '+.3f')}",
        ),
        Claim(
            "That costs little in the white class (0.02)",
            white[MCIWM] > white["BIC"] - 0.02,
            f"at worst {white[MCIWM]:.3f}, against BIC's {white['BIC']:.3f}",
        ),
    ]


def run(folder: Path, quick: bool) -> str:
    outcome = measure(8) if quick else measure()
    figure = Figure((11, 9), layout="constrained")
    figure.suptitle("EUSIPCO Figure 1: real data (the white scans are shaded)")
    panels, scans = figure.subplots(3, 3, sharey="row"), np.arange(SCANS) + 1
    labels = (
        "Frobenius norm of the error (dB)",
        "probability of the general class",
        "probability of the true class",
    )
    for row, curves, x, label in zip(panels, outcome, (scans, scans, SIZES), labels, strict=True):
        for (m, rho, name), curve in curves.items():
            row[CHANNELS.index(m)].plot(x, curve, LINES[name], color=COLOURS[rho], linewidth=1.3)
        row[0].set_ylabel(label)
    for axes, letter, m in zip(panels.flat, "abcdefghi", CHANNELS * 3, strict=True):
        axes.set(title=f"({letter}) m = {m}", xlabel="scan")
    for axes in panels[:2].flat:
        shade(axes, WHITE.start, WHITE.stop, "black")
    for axes in panels[2]:
        axes.set(xscale="log", xlabel="N")
        axes.set_xticks(SIZES, map(str, SIZES))
        axes.minorticks_off()
    keys = [
        Line2D([], [], color=colour, label=f"ρ = {rho}" if rho else "white")
        for rho, colour in COLOURS.items()
    ]
    names = {MCIWM: MCIWM, DEFAULT: DEFAULT, RIVAL: f"{RIVAL} (a–c), BIC (g–i)"}
    keys += [
        Line2D([], [], color="grey", linestyle=LINES[name], label=label) for name, label in names.items()
    ]
    figure.legend(handles=keys, loc="outside lower center", ncols=len(keys), frameon=False)
    return section("EUSIPCO Figure 1", save(figure, folder / "papers-eusipco.png"), claims(outcome))
