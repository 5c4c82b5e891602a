"""From raw samples to alarms: python -m workflows.benchmarks.raw RECORDINGS

It also draws docs/figures/mountaintop.png.
"""

import argparse
import shutil
import tempfile
from pathlib import Path

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

import pipeline
from pipeline import plot
from pipeline.commands.report.rendering import small_png
from workflows.benchmarks.archives import measure
from workflows.benchmarks.false_alarms import print_table

FIGURE = Path(__file__).parents[2] / "docs/figures/mountaintop.png"


def mountaintop(recordings: Path) -> None:
    """The repeater target, beside the plain beam and a sample covariance with loading."""
    cube = pipeline.open_cube(
        recordings / "t38pre01v1_cpi_6.mat",
        var="cpi1",
        shape=(1, 16, 403, 14),
        dims="scan,pulse,range,channel",
        sample_rate=1e6,
        compress="lfm:100e-6,5e5",
        first_delay=865e-6,
    )
    result = pipeline.process(
        cube, auto=True, icm=False, carrier=435e6, prf=625, spacing=0.3448, angles="-60:60:1"
    ).compute()
    hits = pipeline.detect(result, "ace").compute()
    z, vectors = cube.values[0], hits["steering_vector"].values
    target = (abs(np.arange(len(z)) - 146.5) < 9)[:, None] & (abs(hits["doppler"].values - 156.25) < 60)
    target &= abs(hits["angle"].values - 13) < 10

    def row(name: str, ace: np.ndarray) -> list[str]:
        cell, vector = np.unravel_index(ace.argmax(), ace.shape)
        where = f"cell {cell}, {hits['doppler'].values[vector]:.0f} Hz, {hits['angle'].values[vector]:.0f}°"
        return [name, where, f"{10 * np.log10(ace[target].max() / ace[~target].max()):+.1f} dB"]

    noise = np.linalg.eigvalsh(z[-60:].reshape(-1, 14).T @ z[-60:].reshape(-1, 14).conj() / 960)[0]
    rows = [row("`--auto`", hits["statistic"].values[0]), row("no adaptation", _ace(z, vectors, np.inf))]
    rows += [
        row(f"sample covariance, loaded {db:+} dB", _ace(z, vectors, noise * 10 ** (db / 10)))
        for db in (0, 10, 20)
    ]
    print_table(["estimate", "strongest ACE", "the target over all else"], rows)
    print(f"{int(hits['detection'].sum()):,} alarms in {hits['detection'].size:,} tests")

    figure = Figure((10, 3.3), 110)
    plot.angle_doppler(result, figure.add_axes((0.08, 0.15, 0.25, 0.75)))
    ax = plot.range_doppler(hits, figure.add_axes((0.48, 0.15, 0.43, 0.75)))
    ax.set_title("Detections", loc="left")
    figure.axes[0].set_title("Interference", loc="left")
    FIGURE.write_bytes(small_png(figure))


def _ace(z: np.ndarray, vectors: np.ndarray, loading: float) -> np.ndarray:
    """Each cell against all those outside a guard of 8."""
    found = []
    for cell, sample in enumerate(z):
        training = z[abs(np.arange(len(z)) - cell) > 8]
        inverse = np.linalg.inv(training.T @ training.conj() / len(training) / loading + np.eye(z.shape[1]))
        steered = vectors @ inverse.T
        gain, length = np.vecdot(vectors, steered).real, np.vdot(sample, inverse @ sample).real
        found.append(abs(steered.conj() @ sample) ** 2 / gain / length)
    return np.array(found)


def cost(folder: Path) -> None:
    """The same run from the raw samples, and from their cells stored beforehand."""
    radar = "--sample-rate 1e6 --carrier 1e9"
    sonar = "--sample-rate 48e3 --carrier 1e4 --wave-speed 1500 --real"
    rows = []
    for name, pulse, scene in (
        ("a sweep of 100 samples", "lfm:100e-6,1e6", f"{radar} --cells 4195 --scans 256"),
        ("FMCW", "fmcw:1e9", f"{radar} --cells 1024 --scans 1024"),
        ("real samples, 2,400 to a pulse", "lfm:0.05,2000", f"{sonar} --cells 48000 --scans 256"),
    ):
        raw, cells, output = folder / "raw.zarr", folder / "cells.zarr", folder / "out.zarr"
        measure("simulate", raw, "--raw", pulse, *scene.split(), "--overwrite")
        cube = pipeline.open_cube(raw, compress=pulse)
        xr.Dataset({"iq": (cube.dims, cube.values)}).chunk(scan=16).to_zarr(cells, mode="w", zarr_format=2)
        options = ("-o", output, "--workers", "1", "--training", "32", "--guard", "6")
        times: list[list[float]] = [[], []]
        for _ in range(3):
            for seconds, source in zip(times, ([str(cells)], [str(raw), "--compress", pulse]), strict=True):
                seconds.append(measure("process", *source, *options)[0])
                shutil.rmtree(output)
        plain, compressed = map(min, times)
        shape = " × ".join(f"{size:,}" for size in cube.shape)
        rows.append([name, shape, f"{plain:.1f}", f"{compressed:.1f}", f"{compressed / plain - 1:+.0%}"])
    print_table(["raw samples", "cube", "from cells, s", "with `--compress`, s", "added"], rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("recordings", type=Path)
    mountaintop(parser.parse_args().recordings)
    with tempfile.TemporaryDirectory() as folder:
        cost(Path(folder))


if __name__ == "__main__":
    main()
