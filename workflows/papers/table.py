"""Table I of the main paper: the probability of naming the right class, against BIC (section V-D)."""

from pathlib import Path

import numpy as np

from mciwm import baselines, clutter
from workflows.papers.reporting import Claim, markdown, section
from workflows.papers.trials import CHANNELS, DEFAULT, MCIWM, PAPERS, simulate, track

_PRINTED = np.loadtxt(Path(__file__).with_name("table_1.txt"))
SIZES = _PRINTED[:, 0].astype(int).tolist()  # N
PUBLISHED = {MCIWM: _PRINTED[:, 1::2], "BIC": _PRINTED[:, 2::2]}
RHOS = (0.2, 0.3, 0.4, 0.6, 0.8, 0.99)
SCANS, TAU = 5, 10


def columns() -> dict[str, tuple[int, np.ndarray]]:
    """Each column's true class and covariance. ρ is the land's; the sea stays as it is."""
    sea = clutter.covariance("sea", CHANNELS)
    return {
        "class 1": (0, clutter.covariance("white", CHANNELS)),
        **{f"ρ = {rho}": (1, sea + clutter.spectrum(CHANNELS, 30, rho, 1, 0)) for rho in RHOS},
        "class 3": (2, clutter.covariance("jammer", CHANNELS)),
    }


def measure(runs: int = 1000) -> dict[str, np.ndarray]:
    """Each classifier's share of right decisions at the last scan, as (N, column)."""
    right = {name: np.empty(PUBLISHED[MCIWM].shape) for name in (MCIWM, "BIC", DEFAULT)}
    for row, snapshots in enumerate(SIZES):
        for column, (true_class, covariance) in enumerate(columns().values()):
            z = simulate([1, row, column], np.stack([covariance] * SCANS), runs, snapshots)
            scores = {
                MCIWM: track(z, tau=TAU, **PAPERS).class_posterior[-1],
                "BIC": -baselines.bic(z[-1]),
                DEFAULT: track(z).class_posterior[-1],
            }
            for name, score in scores.items():
                right[name][row, column] = np.mean(score.argmax(-1) == true_class)
    return right


def claims(right: dict[str, np.ndarray]) -> list[Claim]:
    gap = {name: right[name] - published for name, published in PUBLISHED.items()}
    mean = {name: np.abs(difference).mean() for name, difference in gap.items()}
    lead = right[MCIWM] - right["BIC"]
    needed = {name: SIZES[int(np.argmax(right[name][:, -1] >= 0.99))] for name in PUBLISHED}
    return [
        Claim(
            "The MC-IWM entries are the published ones (to 0.02 on average, and none 0.05 below)",
            mean[MCIWM] <= 0.02 and gap[MCIWM].min() >= -0.05,
            f"mean absolute difference {mean[MCIWM]:.4f}; "
            f"from {gap[MCIWM].min():+.3f} to {gap[MCIWM].max():+.3f}",
        ),
        Claim(
            "The BIC entries are the published ones (to 0.01 on average)",
            mean["BIC"] <= 0.01,
            f"mean absolute difference {mean['BIC']:.4f}",
        ),
        Claim(
            "The filter classifies better than BIC at small N",
            lead[0].mean() > 0,
            f"mean at N = {SIZES[0]}: "
            + ", ".join(f"{name} {table[0].mean():.3f}" for name, table in right.items()),
        ),
        Claim(
            "It is consistently superior: never more than 0.02 below BIC",
            lead.min() >= -0.02,
            f"its lead runs from {lead.min():+.3f} to {lead.max():+.3f}",
        ),
        Claim(
            "In class 3 it needs about half of BIC's snapshots, or fewer",
            2 * needed[MCIWM] <= needed["BIC"],
            f"0.99 is reached at N = {needed[MCIWM]} and N = {needed['BIC']}",
        ),
    ]


def layout(ours: np.ndarray, published: np.ndarray | None) -> str:
    """Our entries, with the published ones in brackets."""
    cells = np.char.mod("%.3f", ours)
    if published is not None:
        cells = np.char.add(cells, np.char.mod(" (%.3f)", published))
    return markdown(["N", *columns()], ([size, *row] for size, row in zip(SIZES, cells, strict=True)))


def run(folder: Path, quick: bool) -> str:
    right = measure(8) if quick else measure()
    tables = [f"### {name}\n\n{layout(table, PUBLISHED.get(name))}" for name, table in right.items()]
    return section("Table I", "\n\n".join(["The published entries are in brackets.", *tables]), claims(right))
