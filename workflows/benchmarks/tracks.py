"""From alarms to tracks: python -m workflows.benchmarks.tracks RECORDINGS"""

import argparse
import tempfile
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import pipeline
from pipeline import engine
from pipeline.commands.simulate.scene import Scene, job
from pipeline.commands.simulate.settings import Target
from workflows.benchmarks.archives import measure
from workflows.benchmarks.false_alarms import print_table

SCANS, CELLS, PFA, SEEDS = 200, 256, 1e-3, 20


def crossing(sinr_db: float) -> list[Target]:
    """One Doppler lies on a steering vector, and one nearly between two."""
    return [Target(60, 0.6, -0.25, sinr_db), Target(190, -0.7, -0.42, sinr_db)]


def tracked(targets: list[Target], seed: int, detector: Any = None, **options: Any) -> pd.DataFrame:
    scene = Scene(scans=SCANS, cells=CELLS, regimes="sea", targets=tuple(targets), seed=seed)
    cube = engine.lazy(job(scene))["iq"].compute()
    return pipeline.track(pipeline.detect(pipeline.process(cube, icm=False, **options), detector, PFA))


def judged(table: pd.DataFrame, target: Target) -> tuple[float, float]:
    """The share of the scans that the target's best track covers, and its mean error in cells."""
    errors = (table["range_index"] - target.cell - target.speed * table["scan_index"]).abs()
    near = (errors < 3).groupby(table["track"]).sum()
    if not near.any():
        return 0, np.nan
    return near.max() / SCANS, errors[table["track"] == near.idxmax()].mean()


def scenes() -> None:
    rng, rows = np.random.default_rng(0), []
    loud = [[Target(60, rng.uniform(-0.2, 0.9), rng.uniform(-0.5, 0.5), 40)] for _ in range(SEEDS)]
    for name, each, detector in (
        ("two crossing targets of 10 dB", [crossing(10)] * SEEDS, None),
        ("clutter alone", [[]] * SEEDS, None),
        ("one target of 40 dB, at any Doppler", loud, None),
        ("the same, with the AMF", loud, "amf"),
    ):
        runs = [(tracked(targets, seed, detector), targets) for seed, targets in enumerate(each)]
        right = sum(table["track"].nunique() == len(targets) for table, targets in runs)
        found = np.array([judged(table, target) for table, targets in runs for target in targets])
        quality = (
            [f"{found[:, 0].mean():.0%}; least {found[:, 0].min():.0%}", f"{np.nanmean(found[:, 1]):.2f}"]
            if len(found)
            else ["", ""]
        )
        rows.append([name, f"{right} of {SEEDS}", *quality])
    print_table(["scene", "runs with the right number of tracks", "scans covered", "error, cells"], rows)


def sensitivity() -> None:
    levels, rows = range(6, 16), []
    for estimator in "mciwm", "scm":
        row = [estimator]
        for level in levels:
            tables = [tracked(crossing(level), seed, estimator=estimator) for seed in range(SEEDS // 2)]
            row.append(
                f"{np.mean([judged(t, each)[0] >= 0.85 for t in tables for each in crossing(level)]):.0%}"
            )
        rows.append(row)
    print_table(["SINR, dB", *map(str, levels)], rows)


def real(recordings: Path) -> None:
    rows = []
    for name in "ipix_hi.dat", "ipix_30_clutter.npy", "ipix_30_target.npy":
        cube = pipeline.open_cube(recordings / name, fold=32, snapshots=4)
        result, row = pipeline.process(cube, auto=True, icm=False).compute(), [f"`{name}`"]
        for threshold in "model", "data":
            with warnings.catch_warnings(action="ignore"):  # that the thresholds come from a fit to the tail
                hits = pipeline.detect(result, pfa=PFA, threshold=threshold).compute()
            row.append(f"{int(hits['detection'].sum()):,} → {pipeline.track(hits)['track'].nunique()}")
        rows.append(row)
    print_table(["recording", "alarms → tracks, model thresholds", "thresholds from the data"], rows)


def cost(folder: Path) -> None:
    rows = []
    for scans, cells in (13_500, 1024), (216, 65_536), (27_000, 1024):
        cube, result, hits = (folder / f"{name}.zarr" for name in ("cube", "result", "hits"))
        measure("simulate", cube, "--scans", scans, "--cells", cells, "--regimes", "sea", "--overwrite")
        measure("process", cube, "--no-icm", "--precision", "single", "-o", result, "--overwrite")
        measure("detect", result, "--pfa", PFA, "-o", hits, "--overwrite")
        seconds, _, peak = measure("track", hits, "-o", folder / "tracks.csv", "--overwrite")
        alarms = int(pipeline.open_result(hits)["detection"].sum())
        false = pd.read_csv(folder / "tracks.csv")["track"].nunique()
        rows.append(
            [f"{scans:,} × {cells:,}", f"{alarms:,}", f"{seconds:.0f}", f"{peak / 1e6:.0f}", str(false)]
        )
    print_table(["scans × cells", "alarms", "time, s", "peak memory, MB", "false tracks"], rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("recordings", type=Path)
    recordings = parser.parse_args().recordings
    with tempfile.TemporaryDirectory() as folder:
        cost(Path(folder))  # first, since a child's peak memory counts what its parent held
    scenes()
    sensitivity()
    real(recordings)


if __name__ == "__main__":
    main()
