"""Passive sonar, beside sample covariances: python -m workflows.benchmarks.passive RECORDINGS

It also draws docs/figures/bearings.png, and needs 8 GB of temporary disk.
"""

import argparse
import tempfile
import warnings
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.figure import Figure
from scipy.signal import find_peaks, lfilter

import pipeline
from pipeline.commands.report.rendering import small_png
from pipeline.plot import bearings
from workflows.benchmarks.archives import measure
from workflows.benchmarks.false_alarms import print_table

FIGURE = Path(__file__).parents[2] / "docs/figures/bearings.png"
LINE = "--channels", "16", "--spacing", "1.25"
READING: dict[str, Any] = {"stft": 1024, "band": "100:600"}
WEAK_DB, SETTLED = -5, 5  # over the noise; and the scans that are not scored


def microphones(recordings: Path) -> None:
    rows = []
    for name, truth in ("040", -33), ("320", 51):
        cube = pipeline.open_cube(recordings / f"two_microphones_{name}.wav", stft=4096, band="500:3000")
        with warnings.catch_warnings(action="ignore"):  # of grating lobes above 2 kHz
            result = pipeline.process(cube, auto=True, spacing=0.08575, wave_speed=343, angles="-90:90:1")
        result, row = result.compute(), [name, f"{truth}°"]
        for conventional in False, True:
            record, angles = bearings.record(result, conventional)[1:], result["angle"].values
            near = np.mean(np.abs(angles[record.argmax(1)] - truth) <= 10)
            row.append(f"{angles[record.mean(0).argmax()]:.0f}°, {near:.0%}")
        rows.append(row)
    print_table(["recording", "by cross-correlation", "adaptive", "conventional"], rows)


def placed(record: np.ndarray, angles: np.ndarray, truth: np.ndarray) -> float:
    """The share of the scans in which one of the two highest peaks lies within 2° of the truth."""
    peaks = [find_peaks(row)[0] for row in record]
    highest = [at[np.argsort(row[at])[-2:]] for row, at in zip(record, peaks, strict=True)]
    return float(
        np.mean([(abs(angles[at] - true) <= 2).any() for at, true in zip(highest, truth, strict=True)])
    )


def _score(result: xr.Dataset, estimates: np.ndarray, truth: np.ndarray) -> tuple[float, float]:
    """The dB that MVDR weights pass at the weak source, in frames that they have not seen; and ``placed``."""
    angles, vectors = result["angle"].values, result["steering_vector"].values.mT
    steered = np.linalg.solve(estimates[SETTLED - 1 : -1], vectors)
    gain = np.vecdot(vectors.mT, steered.mT).real
    looks = np.abs(angles - truth[SETTLED:, None]).argmin(1)
    weights = (steered / gain[:, :, None])[np.arange(len(looks)), :, :, looks]
    passed = np.abs(np.vecdot(weights[:, :, None], result["samples"].values[SETTLED:])) ** 2
    level = 10 * np.log10(passed.mean((0, 2))).mean()
    return level, placed(-np.log(gain).mean(1), angles, truth[SETTLED:])


def weak_source(folder: Path) -> None:
    rows = []
    for name, loud, weak in ("both still", 0, 0), ("the weak one turns", 0, 0.5), ("both turn", 0.5, 0.5):
        sources = f"--source=-10,{loud},{WEAK_DB + 25}", f"--source=10,{weak},{WEAK_DB}"
        measure("simulate", folder / "two.zarr", "--seconds", "60", *LINE, *sources, "--overwrite")
        cube = pipeline.open_cube(folder / "two.zarr", **READING).compute()
        result = pipeline.process(cube, auto=True, angles="-90:90:1").compute()
        truth, z = 10 + weak * result["time"].values, cube.values
        scatter, noise = z.mT @ z.conj() / z.shape[2], np.eye(16) * 2 / 8000
        averages = [
            _score(result, lfilter([1 - kept], [1, -kept], scatter, axis=0) + loading * noise, truth)
            for kept, loading in product((0, 0.25, 0.5, 0.7, 0.85, 0.95), (0.1, 1, 3, 10))
        ]
        scores = [_score(result, result["icm"].values, truth), _score(result, scatter, truth)]
        scores += [(min(each)[0], max(share for _, share in each)) for each in (averages[:4], averages)]
        plain = placed(bearings.record(result, True)[SETTLED:], result["angle"].values, truth[SETTLED:])
        rivals = [f"{level - scores[0][0]:+.1f} dB, {share:.0%}" for level, share in scores[1:]]
        rows.append([name, f"{scores[0][1]:.0%}", *rivals, f"{plain:.0%}"])
        if weak and not loud:
            figure = Figure((9, 3.4), 110)
            bearings.both_records(result, figure.add_axes((0.1, 0.15, 0.73, 0.76)))
            FIGURE.write_bytes(small_png(figure))
    print_table(["scene", "`--auto`", "the same frames", "those, loaded†", "averaged†", "conventional"], rows)


def noise(folder: Path) -> None:
    measure("simulate", folder / "noise.zarr", "--seconds", "120", *LINE)
    cube, rows = pipeline.open_cube(folder / "noise.zarr", **READING).compute(), []
    for options in {}, {"auto": True}, {"training": 8}, {"auto": True, "training": 8}:
        result = pipeline.process(cube, icm=False, angles="-90:90:5", **options).compute()
        row = [
            " ".join(f"`--{name} {value}`".replace(" True", "") for name, value in options.items()) or "none"
        ]
        for pfa in 1e-3, 1e-4:
            hits = pipeline.detect(result, pfa=pfa).compute()
            tests = int((hits["statistic"].notnull() & hits["threshold"].notnull()).sum())
            row.append(f"{int(hits['detection'].sum()) / tests / pfa:.2f}")
        rows.append(row)
    print_table(["options", "alarms over nominal, at 1e-3", "at 1e-4"], rows)


def hour(folder: Path) -> None:
    source, output = folder / "hour.wav", folder / "hour.zarr"
    measure("simulate", source, "--seconds", "3600", *LINE, "--source=-60,0.03,10", "--tone=200,30,20")
    flags = "--stft 1024 --band 100:600 --spacing 1.25 --wave-speed 1500 --angles -90:90:1 --no-icm "
    rows = []
    for more in "--precision single", "--precision single --auto":
        seconds, _, memory = measure("process", source, *(flags + more).split(), "-o", output, "--overwrite")
        size = sum(file.stat().st_size for file in output.rglob("*")) / source.stat().st_size
        rows.append(
            [
                f"`--no-icm {more}`",
                f"{seconds:.0f}",
                f"{3600 / seconds:.0f}",
                f"{memory / 1e6:.0f}",
                f"{size:.1f}",
            ]
        )
    print_table(["options", "time, s", "times real time", "peak memory, MB", "result over input"], rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("recordings", type=Path)
    recordings = parser.parse_args().recordings
    for part in hour, weak_source, noise:  # the hour first: a child's peak memory counts what its parent held
        with tempfile.TemporaryDirectory() as folder:
            part(Path(folder))
    microphones(recordings)


if __name__ == "__main__":
    main()
