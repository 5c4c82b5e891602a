"""The trials: each one's samples, its truth, and what its own conventional chain finds.

The simulated ones and their chains are programs that were written apart from mciwm.
"""

import re
import runpy
import subprocess
import sys
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy.io import wavfile

import pipeline

LINE = {"spacing": 0.42, "wave_speed": 1500, "angles": "-90:90:2"}
HEALTHY = "channel=0:11,12:23,24:32"  # the scripts leave out a dead and a noisy hydrophone too
# The ball's path is model-labelled, to about 0.2 m: a pulse's number, and x and y in metres.
BALL = np.array([[55, 1, -1], [240, 1, 1], [440, -1, 1], [745, 1, -1]])
RADARS = {"uwb_ball_101.mat": (-2, 2), "uwb_ball_106.mat": (2, -2)}


@dataclass(frozen=True)
class Trial:
    cube: xr.DataArray
    truth: pd.DataFrame
    options: dict[str, Any] = field(default_factory=dict)  # of process
    scoring: dict[str, Any] = field(default_factory=dict)
    # Of the script: its statistic (scan, range, steering), its tracks, or the share of scans that it holds.
    statistic: np.ndarray | None = None
    tracks: pd.DataFrame | None = None
    held: dict[str, float] | None = None


def _run(program: Path, *arguments: object) -> str:
    command = [sys.executable, str(program), *map(str, arguments)]
    return subprocess.run(command, check=True, capture_output=True, text=True).stdout


def stare(programs: Path, work: Path, seed: int) -> Trial:
    _run(programs / "radar_scene.py", "stare", work / "stare", "--seed", seed)
    script, data = runpy.run_path(str(programs / "radar_rival.py")), xr.load_dataset(work / "stare.nc")
    return Trial(
        pipeline.open_cube(work / "stare.nc"),
        pd.read_csv(work / "stare.truth.csv")[["name", "scan", "range", "length"]],
        statistic=script["statistic"](script["blank"]((data["I"] + 1j * data["Q"]).values), "ca"),
        tracks=script["staring"](data, 1e-3, "ca"),
    )


def active(programs: Path, work: Path, seed: int) -> Trial:
    _run(programs / "active_scene.py", work, "--seed", seed)
    sonar = {"compress": str(work / "ping.npy"), "carrier": 1500, "wave_speed": 1500, "first_delay": 0}
    layout = {"shape": "-1,40000,32", "dims": "scan,range,channel"}
    reading: dict[str, Any] = sonar | layout | {"select": (HEALTHY, "range=334:")}  # beyond the blast's 700 m
    cube = pipeline.open_cube(work / "active.wav", **reading)
    script = runpy.run_path(str(programs / "active_rival.py"))
    power, ranges = script["beams"](work, 200, np.ones(32))
    nearest = np.abs(ranges - cube["range"].values[:, None]).argmin(1)
    truth = pd.read_csv(work / "truth.csv").rename(columns={"ping": "scan"})
    truth = truth.assign(name=truth["kind"] + " " + truth["id"].astype(str), length=60)
    statistic = script["split_window"](power, ranges)[:, nearest]
    return Trial(cube, truth[["name", "scan", "range", "angle", "length"]], LINE, statistic=statistic)


def passive(programs: Path, work: Path, seed: int) -> Trial:
    _run(programs / "passive_scene.py", work, "--seed", seed)
    rates, parts = zip(*map(wavfile.read, sorted(work.glob("part*.wav"))), strict=True)
    wavfile.write(work / "whole.wav", rates[0], np.concatenate(parts))
    cube = pipeline.open_cube(work / "whole.wav", stft=512, band="550:1350", snapshots=31, select=HEALTHY)
    truth = pd.read_csv(work / "truth.csv").drop(columns="heading")
    beams = _run(programs / "passive_rival.py", work).splitlines()[0]
    held = {name: int(share) / 100 for name, share in re.findall(r"(\w+) held (\d+)%", beams)}
    return Trial(cube, truth.melt("time", var_name="name", value_name="angle"), LINE, held=held)


def ball(path: Path) -> Trial:
    cube = pipeline.open_cube(path, var="scn/scn", dims="pulse,range", fold=8, analytic=True)
    cube = cube.assign_coords(range=("range", 1 + 9.149e-3 * np.arange(cube.sizes["range"]), {"units": "m"}))
    scans = np.arange(BALL[0, 0] // 8 + 1, BALL[-1, 0] // 8)
    x, y = (np.interp(8 * scans + 3.5, BALL[:, 0], BALL[:, n + 1]) - RADARS[path.name][n] for n in (0, 1))
    truth = pd.DataFrame({"name": "ball", "scan": scans, "range": np.hypot(x, y), "length": 0.37})
    return Trial(cube, truth, scoring={"gate": 0.2})
