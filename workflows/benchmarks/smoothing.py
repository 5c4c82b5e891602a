"""What --smooth gains and costs in simulation: its loss, false alarms, sensitivity, speed and memory.

python -m workflows.benchmarks.smoothing [--only changes|sensitivity|targets|cost]

Run the last part on an idle Linux machine, with 17 GB of disk in the temporary folder.
"""

import argparse
import shutil
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from scipy import stats

import pipeline
from mciwm import clutter, detectors
from mciwm.detectors import DETECTORS, Forms
from workflows.benchmarks import kills
from workflows.benchmarks.archives import measure
from workflows.benchmarks.detection_probability import SINR_DB, sinr_needed, with_targets
from workflows.benchmarks.false_alarms import NAMES, print_table
from workflows.benchmarks.multimodel import scene
from workflows.benchmarks.speed import process_time, simulated
from workflows.benchmarks.spiky_clutter import sinr_loss_db

REGIMES, LENGTH = "white,sea,land,jammer,coast", 16
PFA = 1e-3
RUNS: dict[str, dict[str, Any]] = {
    "defaults": {},
    "`--smooth`": {"smooth": True},
    "`--auto`": {"auto": True},
    "`--auto --smooth`": {"auto": True, "smooth": True},
}


def false_alarms(result: xr.Dataset, *spans: Any) -> list[str]:
    """Over the nominal rate for each detector, in each span of scans."""
    runs = [pipeline.detect(result, name, PFA).compute() for name in DETECTORS]
    rates = [hits.detection.where(hits.tested) / PFA for hits in runs]
    return [", ".join(f"{float(rate.isel(scan=span).mean()):.2f}" for rate in rates) for span in spans]


def changes() -> None:
    near = [LENGTH * change + offset for change in range(1, 5) for offset in (-2, -1, 0, 1)]

    def rows(training: str, **shape: int) -> Iterator[list[str]]:
        made = scene(regimes=REGIMES, scans=5 * LENGTH, **shape)
        truth = made.true_covariance.values[made.true_regime.values[:, 0]]
        for label, options in RUNS.items():
            result = pipeline.process(
                made.iq, training=0 if "snapshots" in shape else 16, **options
            ).compute()
            losses = [sinr_loss_db(*pair) for pair in zip(result.icm.values, truth, strict=True)]
            alarms = false_alarms(result, slice(None), near)
            yield [training, label, f"{np.mean(losses):.2f}", f"{max(losses):.2f}", *alarms]

    header = [
        "training",
        "options",
        "SINR loss, dB: mean",
        "worst scan",
        "false alarms: all scans",
        "at changes",
    ]
    print_table(header, [*rows("16 cells", cells=4096), *rows("16 own snapshots", cells=256, snapshots=16)])


def needed(cells: int, **options: Any) -> list[float]:
    """For each detector, the SINR in dB for Pd = 0.9 at Pfa = 1e-4, over a whole run in sea clutter."""
    made = scene(regimes="sea", scans=128, cells=cells)
    result = pipeline.process(made.iq, icm=False, **options).compute()
    alone = Forms(
        result.mahalanobis.values.reshape(-1, 1),
        result.matched_output.values.reshape(-1, 1, 8),
        result.steering_gain.values.reshape(-1, 8),
    )
    sea, vectors = made.true_covariance.values[0], result.steering_vector.values
    amplitudes = np.sqrt(10 ** (SINR_DB[:, None] / 10) / detectors.forms(sea, vectors, vectors).steering_gain)
    snapshots, found = result.effective_snapshots.values.ravel(), []
    for name in DETECTORS:
        threshold = pipeline.detect(result, name, 1e-4).threshold.values.reshape(-1, 1, 1)
        statistics = (detectors.statistic(name, with_targets(alone, each), snapshots) for each in amplitudes)
        found.append(sinr_needed(np.array([np.mean(each > threshold) for each in statistics])))
    return found


def sensitivity() -> None:
    known = sinr_needed(stats.ncx2.sf(-2 * np.log(1e-4), 2, 2 * 10 ** (SINR_DB / 10)))
    runs: dict[str, dict[str, Any]] = RUNS | {
        "`--tau learn`": {"tau": "learn"},
        "`--tau learn --smooth`": {"tau": "learn", "smooth": True},
    }
    rows = (
        [label, *(f"{db - known:.2f}" for db in needed(512, **options))] for label, options in runs.items()
    )
    print_table([f"dB more than the known covariance's {known:.2f}", *NAMES.values()], rows)


def targets() -> None:
    """A target in a cell that trains on its own 16 snapshots: how often it is found as it arrives."""
    arrival, rng = 16, np.random.default_rng(0)

    def found(sinr_db: float, lasting: int, smooth: bool) -> str:
        made = scene(regimes="sea", scans=48, cells=256, snapshots=16)
        vector = np.exp(-0.5j * np.pi * np.arange(8))
        gain = np.vdot(vector, np.linalg.solve(clutter.covariance("sea", 8), vector)).real
        echoes = np.exp(2j * np.pi * rng.random((lasting, 256, 16, 1))) * vector
        made.iq.values[arrival : arrival + lasting] += np.sqrt(10 ** (sinr_db / 10) / gain) * echoes
        hits = pipeline.detect(pipeline.process(made.iq, smooth=smooth), pfa=1e-4)
        return f"{float(hits.detection.sel(steering=-0.25)[arrival].mean()):.0%}"

    rows = (
        [f"{db} dB", found(db, 1, False), *(found(db, lasting, True) for lasting in (1, 2))]
        for db in (10, 13, 30)
    )
    print_table(["SINR", "the filter", "smoothed: lasts 1 scan", "lasts 2"], rows)


def cost() -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)

        def row(shape: tuple[int, int, int], flags: str = "") -> list[str]:
            cube = simulated(folder, *shape)
            times = [
                process_time(cube, cores, *flags.split(), *more)
                for cores in (1, 2)
                for more in ((), ("--smooth",))
            ]
            return [" × ".join(f"{n:,}" for n in shape), flags and f"`{flags}`", *(f"{t:.1f}" for t in times)]

        rows = [
            row((256, 4096, 8)),
            row((256, 4096, 8), "--auto"),
            row((100_000, 1, 8)),
            row((256, 256, 64), "--auto --no-icm"),
        ]
        print_table(["cube", "options", "seconds, one core", "smoothed", "two cores", "smoothed"], rows)
        long, output = simulated(folder, 2560, 4096, 8), folder / "long.zarr"
        seconds, _, peak = measure("process", long, "-o", output, "--smooth", "--memory", "1GB")
        print(f"2,560 × 4,096 × 8 with --memory 1GB: {peak / 1e6:.0f} MB at the peak, {seconds:.0f} s")
        shutil.rmtree(output)
        trials = list(kills.trials(folder, 20, ["--smooth"]))
        killed, equal = (sum(getattr(trial, name) for trial in trials) for name in ("killed", "equal"))
        print(f"Of 20 runs, {killed} were killed, and {equal} ended equal to the unbroken run, bit for bit.")


def main() -> None:
    parts = {"changes": changes, "sensitivity": sensitivity, "targets": targets, "cost": cost}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=parts)
    only = parser.parse_args().only
    for name in [only] if only else parts:
        parts[name]()


if __name__ == "__main__":
    main()
