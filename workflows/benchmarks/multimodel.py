"""The class ar, the learnt memory and --auto, in simulation: their loss, false alarms and speed.

python -m workflows.benchmarks.multimodel [--only losses|alarms|memory|speed]

Run the last part on an idle Linux machine.
"""

import argparse
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from threadpoolctl import threadpool_limits

import pipeline
from mciwm import clutter, estimators
from mciwm.blocks.block import Block
from mciwm.detectors import DETECTORS
from mciwm.filter.options import Options
from mciwm.steering import dft_frequencies, tones
from pipeline.commands.simulate.scene import Scene, job
from pipeline.engine import lazy
from workflows.benchmarks.false_alarms import NAMES, print_table
from workflows.benchmarks.speed import best_time, process_time, show, simulated
from workflows.benchmarks.spiky_clutter import sinr_loss_db

PFA = 1e-3
SETTLED = 32  # scans
TAUS = (2.5, 10, 20, 40, 160, 2560)
# The Doppler's shift at each scan, in cycles per pulse.
DRIFTS: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    "steady": lambda scan: 0 * scan,
    "drifts by 0.002 a scan": lambda scan: 0.002 * scan,
    "by 0.01": lambda scan: 0.01 * scan,
    "swings by ±0.12 in 40 scans": lambda scan: 0.12 * np.sin(2 * np.pi * scan / 40),
}
BANDED: dict[str, Any] = {"classes": "white,ar", "tau": "learn"}


def scene(**options: Any) -> xr.Dataset:
    return lazy(job(Scene(**options))).compute()


def losses() -> None:
    def row(regime: str) -> list[str]:
        made = scene(scans=2 * SETTLED, cells=256, regimes=regime)
        runs = [pipeline.process(made.iq, auto=auto).icm.values for auto in (False, True)]
        truth = made.true_covariance.values[0]
        return [
            regime,
            *(f"{sinr_loss_db(icm[first:], truth):.2f}" for first in (0, SETTLED) for icm in runs),
        ]

    header = ["SINR loss, dB", "all scans: defaults", "`--auto`", "steady: defaults", "`--auto`"]
    print_table(header, map(row, clutter.REGIMES))


def alarms() -> None:
    def row(title: str, **options: Any) -> list[str]:
        result = pipeline.process(scene(**options).iq, auto=True, icm=False).compute()
        runs = [pipeline.detect(result, name, PFA).compute() for name in DETECTORS]
        rates = [f"{float(hits.detection.where(hits.tested).mean()) / PFA:.2f}" for hits in runs]
        return [
            title,
            str(result.sizes["channel"]),
            result.mciwm_classes,
            *rates,
            f"{float(runs[0].tested.mean()):.0%}",
        ]

    rows = [
        row(regimes, regimes=regimes, channels=m, scans=64, cells=max(8192 // m, 4 * m))
        for m in (8, 32, 64)
        for regimes in ("white", "sea", "coast", "jammer", "white,sea,coast,jammer")
    ]
    rows += [row(f"ridge, scans: {scans}", pulses=16, scans=scans, cells=2048 // scans) for scans in (1, 16)]
    print_table(["regimes", "m", "classes kept", *(NAMES[name] for name in DETECTORS), "tested"], rows)


def drifting(scans: int, cells: int, seed: int = 0) -> tuple[xr.DataArray, np.ndarray]:
    """Sea clutter whose Doppler moves as each of ``DRIFTS`` says, in so many cells each; and its truth."""
    shifts = np.transpose([drift(np.arange(scans)) for drift in DRIFTS.values()])
    each = [[np.eye(8) + clutter.spectrum(8, 20, 0.8, 2, 0.2 + f) for f in scan] for scan in shifts]
    truth = np.repeat(each, cells, axis=1)
    samples = clutter.draw(np.random.default_rng(seed), truth[:, :, None], (*truth.shape[:2], 16))
    return xr.DataArray(samples, dims=("scan", "range", "snapshot", "channel")), truth


def memory_losses(cube: xr.DataArray, truth: np.ndarray, **options: Any) -> list[float]:
    """For each of ``DRIFTS``, over the second half of the scans."""
    icm, later = pipeline.process(cube, **options).icm.values, slice(len(truth) // 2, None)
    parts = (np.split(values[later], len(DRIFTS), axis=1) for values in (icm, truth))
    return [sinr_loss_db(*pair) for pair in zip(*parts, strict=True)]


def memory() -> None:
    cube, truth = drifting(400, 32)
    rows = (
        [tau, *(f"{loss:.2f}" for loss in memory_losses(cube, truth, tau=tau))] for tau in (*TAUS, "learn")
    )
    print_table(["SINR loss in dB, with `--tau`", *DRIFTS], rows)


def kernel_time(m: int, **options: Any) -> float:
    """Microseconds for a cell and scan, with 16 training cells and the DFT bank."""
    z = clutter.draw(np.random.default_rng(m), clutter.covariance("sea", m), (32, 64, 1))
    estimator = estimators.make(Options(**options), m, 16, real=False)
    block = Block(z, 16, steering=tones(dft_frequencies(m), m), shortcut=True)
    return 1e6 * best_time(partial(estimator.filter_block, block, icm=False)) / z[..., 0, 0].size


def speed() -> None:
    with threadpool_limits(1):
        rows = [
            [m, show(kernel_time(m)) if m <= 128 else "", show(kernel_time(m, **BANDED))]
            for m in (8, 32, 64, 128, 256, 512, 1024)
        ]
    print_table(["pulses", "kernel, µs: default classes", "`white,ar`, `--tau learn`"], rows)
    with tempfile.TemporaryDirectory() as folder:
        cube = simulated(Path(folder), 64, 1024, 64)
        runs = ["--no-icm", "--no-icm --classes white,ar --tau learn"]
        rows = [
            [
                f"`{flags}`",
                *(f"{process_time(cube, cores, '--training', '16', *flags.split()):.1f}" for cores in (1, 2)),
            ]
            for flags in runs
        ]
        choosing = best_time(partial(pipeline.process, pipeline.open_cube(cube), auto=True, training=16))
    print_table(["64 × 1,024 × 64, `--training 16`", "seconds, one core", "two"], rows)
    print(f"Choosing for that cube, with --auto: {choosing:.1f} s")


def main() -> None:
    parts = {"losses": losses, "alarms": alarms, "memory": memory, "speed": speed}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=parts)
    only = parser.parse_args().only
    for name in [only] if only else parts:
        parts[name]()


if __name__ == "__main__":
    main()
