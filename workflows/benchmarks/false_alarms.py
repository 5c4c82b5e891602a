"""Achieved ÷ nominal false alarms of the model's thresholds, in Gaussian interference.

python -m workflows.benchmarks.false_alarms [--real]
"""

import argparse
from collections.abc import Iterable, Sequence

import numpy as np

from mciwm import clutter
from mciwm.blocks.block import Block
from mciwm.detectors import DETECTORS, Detector
from mciwm.filter.model import resolve
from mciwm.filter.options import Options
from mciwm.kernel import filter_block
from mciwm.steering import dft_frequencies, tones
from mciwm.thresholds import tabulate
from workflows.benchmarks.conditional import diagonalise, false_alarm

Test = tuple[Detector, float]

SIZES = [(m, factor * m) for m in (4, 8, 16) for factor in (1, 2, 4)]
REGIMES = ("white", "sea", "coast", "jammer")  # white, persymmetric twice, and general
CHANGES = [("white", "coast"), ("sea", "white"), ("coast", "jammer"), ("jammer", "coast")]
STEADY: list[Test] = [*((name, pfa) for name in DETECTORS for pfa in (1e-3, 1e-4)), ("amf", 1e-6)]
TRANSIENT: list[Test] = [(name, 1e-4) for name in DETECTORS]
NAMES = {"amf": "AMF", "kelly": "Kelly", "ace": "ACE"}
SETTLED = 30  # scans
WATCHED = 9  # scans after a start or a change


def measure(
    regimes: Sequence[str],
    scans: Sequence[int],
    tests: Iterable[Test],
    size: tuple[int, int],
    *,
    cells: int,
    real: bool = False,
    vectors: np.ndarray | None = None,
    **options: object,
) -> dict[Test, np.ndarray]:
    """Filter independent cells through one regime a scan, and look at the estimates of ``scans``.

    Gives each test's achieved ÷ nominal rate, as (scan, cell), with NaN where the cell is not tested.
    """
    m, snapshots = size
    rng = np.random.default_rng([m, snapshots, *map(ord, regimes[0] + regimes[-1])])
    truth = np.stack([clutter.covariance(regime, m) for regime in regimes])
    truth = truth.real if real else truth
    if vectors is None:
        vectors = tones(dft_frequencies(4)[2:] / 2, m).real if real else tones(dft_frequencies(m), m)
    model = resolve(Options(**options), m, snapshots, real)  # type: ignore[arg-type]
    samples = np.stack([clutter.draw(rng, covariance, (cells, snapshots)) for covariance in truth])
    run, _ = filter_block(model, Block(samples))

    form = diagonalise(run["icm"][scans], truth[scans, None], vectors)
    counts, classes = run["effective_snapshots"], tuple(structure.name for structure in model.classes)
    ratios = {}
    for detector, pfa in tests:
        table = tabulate(detector, pfa, m, snapshots, classes, real=real)
        thresholds = table.thresholds(counts, run["class_posterior"], run["change_probability"])
        ratios[detector, pfa] = false_alarm(form, detector, thresholds[scans], counts[scans]).mean(-1) / pfa
    return ratios


def steady_row(size: tuple[int, int], real: bool) -> list[str]:
    """The least and greatest ratio over the regimes, among the cells tested, and the least share tested."""
    scans = list(range(SETTLED, 2 * SETTLED, 6))
    cells = 8192 // size[0] ** 2 * 2 + 64
    runs = [
        measure([regime] * 2 * SETTLED, scans, STEADY, size, cells=cells, real=real) for regime in REGIMES
    ]
    means = {test: [np.nanmean(run[test]) for run in runs] for test in STEADY}
    tested = min(np.isfinite(ratios).mean() for run in runs for ratios in run.values())
    return [*(f"{min(ratios):.2f}–{max(ratios):.2f}" for ratios in means.values()), f"{tested:.0%}"]


def transient_row(size: tuple[int, int], real: bool) -> list[str]:
    """The ratio of the worst scan after a start, and after a change. Untested cells raise no alarm."""
    scans = [*range(WATCHED), *range(SETTLED, SETTLED + WATCHED)]
    cells = 8192 // size[0] ** 2 + 32
    runs = [
        measure([before] * SETTLED + [after] * WATCHED, scans, TRANSIENT, size, cells=cells, real=real)
        for before, after in CHANGES
    ]
    row = []
    for phase in (slice(WATCHED), slice(WATCHED, None)):
        row += [
            f"{max(np.nan_to_num(run[test][phase]).mean(1).max() for run in runs):.1f}" for test in TRANSIENT
        ]
    waits = [tabulate(name, 1e-4, *size, ("general",), real=real).wait for name in ("kelly", "ace")]
    return [*row, "{} ({})".format(*waits)]


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    print("| " + " | ".join(header) + " |\n" + "|---" * len(header) + "|")
    for row in rows:
        print("| " + " | ".join(map(str, row)) + " |", flush=True)
    print()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--real", action="store_true", help="real data in place of complex")
    real = parser.parse_args().real
    steady = [f"{NAMES[name]} 1e{np.log10(pfa):.0f}" for name, pfa in STEADY]
    print_table(["m", "N", *steady, "tested"], ([*size, *steady_row(size, real)] for size in SIZES))
    phases = [f"{phase}: {NAMES[name]}" for phase in ("start", "change") for name in DETECTORS]
    rows = ([*size, *transient_row(size, real)] for size in SIZES)
    print_table(["m", "N", *phases, "scans untested (ACE)"], rows)


if __name__ == "__main__":
    main()
