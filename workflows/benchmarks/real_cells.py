"""False alarms where range cells are as real ones are: correlated, changing in power, and unlike each other.

python -m workflows.benchmarks.real_cells [RECORDINGS]
"""

import argparse
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

import pipeline
from mciwm import clutter
from mciwm.detectors import DETECTORS
from mciwm.thresholds import tabulate
from pipeline.commands.simulate.scene import Scene, job
from pipeline.engine import lazy
from workflows.benchmarks.detection_limits import BEFORE, PFA, filtered, stream
from workflows.benchmarks.false_alarms import print_table

RECEIVERS: dict[str, dict[str, Any]] = {
    "independent cells": {},
    "`--bandwidth 0.5`": {"bandwidth": 0.5},
    "`--bandwidth 0.25`": {"bandwidth": 0.25},
    "`--smoothing 3`": {"smoothing": 3},
    "`--smoothing 7`": {"smoothing": 7},
}
RISES_DB = (1, 2, 3, 4, 5, 6, 8, 10)


def rates(result: xr.Dataset, **options: Any) -> tuple[list[float], float]:
    """Each detector's alarms ÷ nominal in the cells that it tests, and the least share tested."""
    runs = [pipeline.detect(result, detector, PFA, **options).compute() for detector in DETECTORS]
    ratios = [float(hits["detection"].where(hits["tested"]).mean()) / PFA for hits in runs]
    return ratios, min(float(hits["tested"].mean()) for hits in runs)


def sea(scans: int, cells: int, **receiver: Any) -> xr.DataArray:
    return lazy(job(Scene(scans=scans, cells=cells, regimes="sea", **receiver)))["iq"].compute()


def right_class(result: xr.Dataset) -> float:
    return float((result["class_posterior"].idxmax("structure") == "persymmetric").mean())


def power_left(result: xr.Dataset) -> float:
    """In dB, by MVDR weights for an all-ones steering vector, from the sixth scan on."""
    z, icm = result["samples"].values[5:], result["icm"].values[5:]
    weights = np.linalg.solve(icm, np.ones(z.shape[-1]))
    return float(10 * np.log10(np.mean(abs((weights.conj() * z).sum(-1) / weights.sum(-1)) ** 2)))


def correlated() -> Iterator[list[object]]:
    for name, receiver in RECEIVERS.items():
        cube = sea(64, 4096, **receiver)
        for oversampling in ("auto", 1) if receiver else ("auto",):
            result = pipeline.process(cube, oversampling=oversampling, icm=False).compute()
            ratios = (f"{ratio:.2f}" for ratio in rates(result)[0])
            yield [name, f"{result.mciwm_oversampling:g}", *ratios, f"{right_class(result):.0%}"]


def jammer(folder: Path) -> Iterator[list[object]]:
    cube = pipeline.open_cube(folder / "mountaintop_jammer.nc").load()
    runs: dict[str, dict[str, Any]] = {
        "none": {},
        "`--tau auto`": {"tau": "auto"},
        "`--oversampling 1`": {"oversampling": 1},
        "`--oversampling 1 --tau auto`": {"oversampling": 1, "tau": "auto"},
        "`--estimator scm`": {"estimator": "scm"},
        "`--estimator scm --oversampling 1`": {"estimator": "scm", "oversampling": 1},
    }
    for name, options in runs.items():
        result = pipeline.process(cube, **options).compute()
        ratios, tested = rates(result)
        tau = f"{result.attrs['mciwm_tau']:g}" if "mciwm_tau" in result.attrs else ""
        yield [
            name,
            result.mciwm_training,
            tau,
            *(f"{r:.2f}" for r in ratios),
            f"{tested:.0%}",
            f"{power_left(result):.1f} dB",
        ]


def snapshots(folder: Path) -> Iterator[list[object]]:
    """Streams that train on their own, consecutive vectors."""
    z = sea(64 * 64, 64, bandwidth=0.25).values.reshape(64, 64, 64, 8)
    cubes = {
        "simulated, a quarter of the band": xr.DataArray(z, dims=("scan", "range", "snapshot", "channel"))
    }
    for name in ("ipix_hi.dat", "ipix_30_clutter.npy"):
        for fold, count in (8, 4), (2, 32):
            cubes[f"`{name} --fold {fold} --snapshots {count}`"] = pipeline.open_cube(
                folder / name, fold=fold, snapshots=count
            ).load()
    for name, cube in cubes.items():
        found, plain = (pipeline.process(cube, oversampling=f, icm=False).compute() for f in ("auto", 1))
        yield [
            name,
            f"{found.mciwm_oversampling:g}",
            *(f"{rates(each)[0][1]:.2f}" for each in (plain, found)),
        ]


def rise(
    own: bool, cells: int, steps_db: tuple[float, ...] = RISES_DB, m: int = 8, n: int = 16
) -> tuple[np.ndarray, float]:
    """Alarms ÷ nominal (detector, step) in the scan of a rise, and the dB that the steady state pays."""
    rng, truth, count = np.random.default_rng(0), clutter.covariance("sea", m), n if own else 1
    steady = stream(rng, [truth] * BEFORE, cells // count, count)
    before = filtered(steady if own else steady[:, :, 0], training=0 if own else n)
    ratios = []
    for step_db in steps_db:
        louder = stream(rng, [truth * 10 ** (step_db / 10)], cells // count, count)
        after = filtered(louder if own else louder[:, :, 0], training=0 if own else n, continue_from=before)
        parts = [part.drop_vars("filter_state") for part in (before.isel(scan=slice(-6, None)), after)]
        both = xr.concat(parts, "scan", data_vars="minimal")
        ratios.append([float(pipeline.detect(both, d, PFA)["detection"][-1].mean()) / PFA for d in DETECTORS])
    levels = 10 * np.log10(pipeline.detect(before, "amf", PFA)["threshold"][-10:].values)
    history = (
        before[name].values for name in ("effective_snapshots", "class_posterior", "change_probability")
    )
    plain = 10 * np.log10(tabulate("amf", PFA, m, n).thresholds(*history)[-10 - own :][:10])
    return np.transpose(ratios), float(np.nanmean(levels) - np.nanmean(plain))


def rises() -> Iterator[list[object]]:
    for own in (False, True):
        ratios, loss_db = rise(own, 32_000)
        for detector, row in zip(DETECTORS, ratios, strict=True):
            loss = f"{loss_db:.2f} dB" * (detector == "amf")
            yield ["own samples" if own else "neighbours", detector, *(f"{ratio:.1f}" for ratio in row), loss]


def rises_by_size() -> Iterator[list[object]]:
    for m, n in (2, 4), (4, 4), (4, 8), (8, 4), (8, 8), (16, 32):
        found = (rise(own, 16_000, m=m, n=n) for own in (False, True))
        yield [m, n, *(text for ratios, loss in found for text in (f"{ratios.max():.1f}", f"{loss:.2f} dB"))]


def halves(scans: int, cells: int, zones: int, detector: Any, **options: Any) -> list[float]:
    """Alarms ÷ nominal in the spiky half and in the Gaussian one, on the scans that were not fitted to."""
    rng = np.random.default_rng(0)
    z = clutter.draw(rng, clutter.covariance("sea", 8), (scans, cells))
    z[:, : cells // 2] *= np.sqrt(clutter.texture(rng, 0.5, (scans, cells // 2), (0.9, 0.5)))[..., None]
    hits = pipeline.detect(filtered(z, **options), detector, PFA, calibrate=(0, scans // 2), zones=zones)
    return [float(half.mean()) / PFA for half in np.split(hits["detection"][scans // 2 :].values, 2, axis=1)]


def zones() -> Iterator[list[object]]:
    for detector in DETECTORS:
        yield [
            detector,
            *(f"{ratio:.2f}" for count in (1, 4) for ratio in halves(256, 1024, count, detector)),
        ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("recordings", type=Path, nargs="?")
    folder = parser.parse_args().recordings
    warnings.simplefilter("ignore", pipeline.DataWarning)
    print_table(["receiver", "F", "AMF", "Kelly", "ACE", "right class"], correlated())
    print_table(["trained on", "detector", *(f"{step} dB" for step in RISES_DB), "steady loss"], rises())
    print_table(["m", "N", "neighbours: worst", "loss", "own samples: worst", "loss"], rises_by_size())
    print_table(["detector", "one zone: spiky", "Gaussian", "four zones: spiky", "Gaussian"], zones())
    if folder:
        print_table(["options", "cells", "τ", "AMF", "Kelly", "ACE", "tested", "power left"], jammer(folder))
        print_table(["stream", "F", "Kelly, `--oversampling 1`", "Kelly"], snapshots(folder))


if __name__ == "__main__":
    main()
