"""Three simulated trials and two real ones, through mciwm and the conventional chains, as one table.

python -m workflows.benchmarks.trials SCENES RECORDINGS [--seed N] [--only NAME]
"""

import argparse
import tempfile
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

import pipeline
from workflows.benchmarks.false_alarms import print_table
from workflows.benchmarks.trials import scenes
from workflows.benchmarks.trials.scenes import Trial

EQUAL_PFA, TOLERANCE = 1e-3, 0.03
HEADER = ("trial", "chain", "alarms ÷ nominal", "false tracks", "coverage (tracks)", "Pd at a measured 1e-3")


def at_equal_rate(trial: Trial, hits: xr.Dataset, tracks: pd.DataFrame, ratio: np.ndarray) -> str:
    """Each Pd with one level on ``ratio``, moved until the false alarms that are counted are EQUAL_PFA."""
    ordered = np.sort(ratio[np.isfinite(ratio)])[::-1]
    count, low, high = EQUAL_PFA * ordered.size, 0.0, ordered.size / 10  # of all the alarms
    tried = []
    for _ in range(16):
        alarms = hits["detection"].copy(data=ratio > ordered[int(count)])
        found = pipeline.score(tracks, trial.truth, hits.assign(detection=alarms), **trial.scoring)
        tried.append(found)
        if abs((excess := found["pfa"] / EQUAL_PFA) - 1) < TOLERANCE:
            return _each(found["targets"], "{pd:.2f}")
        low, high = (low, count) if excess > 1 else (count, high)
        guess = count / max(excess, 0.25)
        count = guess if low < guess < high else (low + high) / 2
    # The rate jumps where a cell comes to count as a fixed echo.
    found = min(tried, key=lambda each: abs(each["pfa"] - EQUAL_PFA))
    return f"{_each(found['targets'], '{pd:.2f}')} (at {found['pfa']:.2e})"


def _each(targets: dict[str, dict[str, Any]], form: str) -> str:
    """The clutter's discrete echoes are in the truth only so that their alarms are not false ones."""
    wanted = (name for name in targets if not name.startswith("clutter"))
    return ", ".join(f"{name} {form.format(**targets[name])}" for name in wanted)


def _tracked(found: dict[str, Any]) -> list[object]:
    return [found["false_tracks"], _each(found["targets"], "{coverage:.2f} ({tracks})")]


def rows(name: str, trial: Trial) -> Iterator[list[object]]:
    """Each chain at its defaults, and then its Pd at the same false-alarm rate as the others."""
    result = pipeline.process(trial.cube, auto=True, icm=False, precision="single", **trial.options).compute()
    for chain, detector in ("mciwm", None), ("conventional", "conventional"):
        hits = pipeline.detect(result, detector).compute()
        tracks = pipeline.track(hits)
        found = pipeline.score(tracks, trial.truth, hits, **trial.scoring)
        row: list[object] = [name, chain, f"{found['pfa'] / found['nominal_pfa']:.1f}", *_tracked(found), ""]
        if "range" in trial.truth:  # a bearing alone has so many tests that chance would find it
            ratio = (hits["statistic"] / hits["threshold"]).values
            row[5] = at_equal_rate(trial, hits, tracks, ratio)
        yield row
    row = [name, "the script", "", "", "", ""]
    if trial.tracks is not None:
        row[3:5] = _tracked(pipeline.score(trial.tracks, trial.truth, hits, **trial.scoring))
    if trial.held:
        row[4] = ", ".join(f"{source} {share:.2f}" for source, share in trial.held.items())
    if trial.statistic is not None:
        row[5] = at_equal_rate(trial, hits, tracks, trial.statistic)
    if any(row[2:]):
        yield row


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scenes", type=Path, help="the folder of the scenes' programs")
    parser.add_argument("recordings", type=Path)
    parser.add_argument("--seed", type=int, default=11)
    parser.add_argument("--only", choices=["stare", "active", "passive", "uwb"])
    given = parser.parse_args()

    def every_row() -> Iterator[list[object]]:
        for scene in scenes.stare, scenes.active, scenes.passive:
            if given.only in (None, scene.__name__):
                with tempfile.TemporaryDirectory() as work:
                    yield from rows(scene.__name__, scene(given.scenes, Path(work), given.seed))
        for name in scenes.RADARS if given.only in (None, "uwb") else ():
            yield from rows(f"`{name}`", scenes.ball(given.recordings / name))

    warnings.simplefilter("ignore", pipeline.DataWarning)
    print_table(HEADER, every_row())


if __name__ == "__main__":
    main()
