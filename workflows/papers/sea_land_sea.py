"""Figures 3a and 3c of the main paper: sea, land and sea again, with gradual edges (section V-B)."""

from pathlib import Path

import numpy as np

from mciwm import baselines, clutter
from workflows.benchmarks.rivals import FACTORS, two_sided
from workflows.papers.regions import REGION, TAU, Outcome, compare, draw
from workflows.papers.reporting import Claim, decibels, save, section, shade
from workflows.papers.trials import (
    CHANNELS,
    DEFAULT,
    MCIWM,
    PAPERS,
    SMOOTHED,
    SNAPSHOTS,
    TWO_SIDED,
    shape_error,
    simulate,
    smoothed,
    track,
)

RAMP = 5  # scans
STARTS = (REGION, 2 * REGION + RAMP)  # of the two edges
SCANS = 3 * REGION + 2 * RAMP
EDGES = np.concatenate([start + np.arange(RAMP) for start in STARTS])
AFTER = EDGES + RAMP  # as many scans again, in the new region
PER_SNAPSHOT = "KB-RLS with λ a snapshot"


def scene(runs: int) -> tuple[np.ndarray, np.ndarray]:
    """The snapshots, and their mean covariance. Across an edge, ever more come from the new region."""
    corners = [start + offset for start in STARTS for offset in (-1, RAMP)]
    from_land = np.rint(SNAPSHOTS * np.interp(np.arange(SCANS), corners, [0, 1, 1, 0]))[:, None, None]
    land, sea = (np.stack([clutter.covariance(regime, CHANNELS)] * SCANS) for regime in ("land", "sea"))
    z = np.where(
        np.arange(SNAPSHOTS) < from_land[:, None],
        simulate(30, land, runs, SNAPSHOTS),
        simulate(31, sea, runs, SNAPSHOTS),
    )
    return z, sea + from_land / SNAPSHOTS * (land - sea)


def measure(runs: int = 100) -> Outcome:
    z, truth = scene(runs)
    forgetting = np.full(SCANS, 0.99)
    forgetting[EDGES] = np.tile(np.linspace(0.5, 0.99, RAMP), len(STARTS))
    singly = np.moveaxis(z, -1, 1).reshape(-1, runs, CHANNELS, 1)
    averages = (
        two_sided(baselines.clairvoyant_ml(z, "persymmetric"), factor, own=False) for factor in FACTORS
    )
    rivals = {
        SMOOTHED: smoothed(z),
        TWO_SIDED: min(averages, key=lambda icm: shape_error(icm, truth).mean()),
        # The covariance also changes from an edge's last scan to the one after.
        "KB-MC-IWM": track(z, sorted({*EDGES, *EDGES + 1}), tau=TAU, **PAPERS).icm,
        "clairvoyant ML": baselines.clairvoyant_ml(z, "persymmetric"),
        "KB-RLS": baselines.kb_rls(z, forgetting),
        "KB-RLS-P": baselines.kb_rls_p(z, forgetting),
        PER_SNAPSHOT: baselines.kb_rls(singly, forgetting.repeat(SNAPSHOTS))[SNAPSHOTS - 1 :: SNAPSHOTS],
    }
    return compare(z, truth, rivals, shape_error)


def claims(outcome: Outcome) -> list[Claim]:
    errors = outcome.errors
    right = {name: share[:, 1] for name, share in outcome.decisions.items()}
    steady, first = np.setdiff1d(np.arange(SCANS), [*EDGES, *AFTER]), slice(REGION // 2, REGION)

    def below(
        text: str, best: list[str], others: list[str], scans: slice | np.ndarray, beside: tuple[str, ...] = ()
    ) -> Claim:
        holds = max(errors[name][scans].mean() for name in best) < min(
            errors[name][scans].mean() for name in others
        )
        return Claim(text, holds, decibels(errors, [*best, *others, *beside], scans))

    def accuracy(names: list[str], scans: slice | np.ndarray) -> str:
        return ", ".join(
            f"{name} {right[name][scans].mean():.3f} (worst scan {right[name][scans].min():.2f})"
            for name in names
        )

    behind = {name: errors[name] - errors["ML"] for name in (MCIWM, DEFAULT)}
    margin = errors["ML"] - errors[SMOOTHED]
    rls, everywhere = ["KB-RLS", "KB-RLS-P"], slice(None)
    return [
        Claim(
            "Away from the edges the filter names the persymmetric class",
            right[MCIWM][steady].mean() > 0.95,
            accuracy([MCIWM, DEFAULT], steady),
        ),
        Claim(
            "At an edge its share of right decisions drops below 0.5",
            right[MCIWM][[*EDGES, *AFTER]].min() < 0.5,
            accuracy([MCIWM, DEFAULT], np.r_[EDGES, AFTER]),
        ),
        Claim("BIC is unaffected by the edges", right["BIC"][EDGES].min() > 0.95, accuracy(["BIC"], EDGES)),
        below(
            "On average the filter beats ML and the clairvoyant ML",
            [MCIWM],
            ["ML", "clairvoyant ML"],
            everywhere,
            (DEFAULT,),
        ),
        below("Before the first edge KB-RLS and KB-RLS-P are better", rls, [MCIWM], first),
        below("After an edge the filter recovers faster than they do", [MCIWM], rls, AFTER, (DEFAULT,)),
        below("The same, if λ is read as a factor for each snapshot", [MCIWM], [PER_SNAPSHOT], AFTER),
        below("Knowing the edges improves the accuracy over them", ["KB-MC-IWM"], [MCIWM], EDGES, (DEFAULT,)),
        Claim(
            "The accuracy does not suffer around the edges (it is never worse than ML's)",
            behind[MCIWM].max() <= 0,
            "; ".join(
                f"{name} is {gap.max():.1f} dB worse at scan {gap.argmax() + 1}"
                for name, gap in behind.items()
            ),
        ),
        Claim(
            "Ours, not the paper's: smoothed, it beats ML at every scan before and after an edge",
            np.delete(margin, EDGES).min() > 0,
            f"by at least {np.delete(margin, EDGES).min():.1f} dB; within an edge it is up to "
            f"{-margin[EDGES].min():.1f} dB worse",
        ),
        below(
            "Ours: smoothed, it beats the filter and the two-sided average",
            [SMOOTHED],
            [DEFAULT, TWO_SIDED],
            everywhere,
        ),
    ]


def run(folder: Path, quick: bool) -> str:
    outcome = measure(8) if quick else measure()
    figure = draw(outcome, "Figures 3a and 3c: sea, land, sea (edges shaded)", "error at unit trace (dB)")
    for axes in figure.axes:
        for start in STARTS:
            shade(axes, start, start + RAMP, "black")
    return section("Figures 3a and 3c", save(figure, folder / "papers-figure-3ac.png"), claims(outcome))
