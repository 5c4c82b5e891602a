"""False alarms and detections where the model is strained: streams that train on their own samples,
faint clutter and spiky clutter. Alarms are counted through `process` and `detect`.

    python -m workflows.benchmarks.detection_limits
"""

import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr

import pipeline
from mciwm import DataWarning, clutter
from mciwm.detectors import DETECTORS
from mciwm.steering import tones
from workflows.benchmarks.false_alarms import CHANGES, SIZES, print_table

PFA = 1e-3
BEFORE = 30  # the scans before a change


def stream(rng: np.random.Generator, truths: list[np.ndarray], cells: int, snapshots: int) -> np.ndarray:
    """Samples (scan, range, snapshot, channel), from one covariance a scan."""
    return np.stack([clutter.draw(rng, truth, (cells, snapshots)) for truth in truths])


def filtered(samples: np.ndarray, **options: Any) -> xr.Dataset:
    dims = ("scan", "range", *["snapshot"] * (samples.ndim - 3), "channel")
    return pipeline.process(xr.DataArray(samples, dims=dims), icm=False, **options).compute()


def by_scan(result: xr.Dataset, detector: Any, **options: Any) -> np.ndarray:
    """Each scan's alarms ÷ nominal. Untested cells raise none."""
    detection = pipeline.detect(result, detector, PFA, **options)["detection"].values
    return detection.reshape(len(detection), -1).mean(1) / PFA


def own_samples() -> Iterator[list[object]]:
    """For each size: the steady state, the scan of a change, and the worst of the others."""
    for m, snapshots in SIZES:
        rng, ratios = np.random.default_rng([m, snapshots]), []
        for before, after in CHANGES:
            truths = [clutter.covariance(regime, m) for regime in [before] * BEFORE + [after] * 9]
            result = filtered(stream(rng, truths, 40_000 // (m * snapshots), snapshots))
            ratios.append([by_scan(result, detector) for detector in DETECTORS])
        scans = np.array(ratios)  # (change, detector, scan)
        steady = scans[..., BEFORE - 8 : BEFORE].mean(-1)
        others = np.delete(scans, BEFORE, axis=-1).max()
        yield [
            m,
            snapshots,
            f"{steady.min():.2f}–{steady.max():.2f}",
            f"{scans[..., BEFORE].max():.1f}",
            f"{others:.1f}",
        ]


def own_target() -> Iterator[list[object]]:
    """The share of snapshots in which Kelly's test finds a target that appears in a stream of sea clutter."""
    m, snapshots, cells = 8, 16, 200
    sea, jammer = clutter.covariance("sea", m), clutter.covariance("jammer", m)
    cases = {
        "in every snapshot": (sea, -0.25, slice(None)),
        "in every snapshot, between two bins": (sea, -0.3125, slice(None)),
        "in one snapshot": (sea, -0.25, slice(1)),
        "in one snapshot, as a jammer stops": (jammer, -0.25, slice(1)),
        "in every snapshot, as a jammer stops": (jammer, -0.25, slice(None)),
    }
    for name, (before, doppler, struck) in cases.items():
        row: list[object] = [name]
        for sinr_db in (15, 20, 30, 60):
            rng, vector = np.random.default_rng(sinr_db), tones(doppler, m)
            samples = stream(rng, [before] * BEFORE + [sea] * 4, cells, snapshots)
            amplitude = np.sqrt(10 ** (sinr_db / 10) / (vector.conj() @ np.linalg.solve(sea, vector)).real)
            phases = np.exp(2j * np.pi * rng.random(samples[BEFORE:, :, struck, :1].shape))
            samples[BEFORE:, :, struck] += amplitude * phases * vector
            found = (
                pipeline.detect(filtered(samples))["detection"].sel(steering=[-0.375, -0.25]).any("steering")
            )
            first, second = found.values[BEFORE : BEFORE + 2, :, struck].mean((1, 2))
            row.append(f"{first:.2f}, {second:.2f}")
        yield row


def strained() -> Iterator[list[object]]:
    """Alarms ÷ nominal with training cells, m = 8 and N = 16, in interference that the filter misjudges."""
    rng, m, cells = np.random.default_rng(0), 8, 3000
    for cnr_db in (-10, -6, -3, 0):
        faint = np.eye(m) + clutter.spectrum(m, cnr_db, 0.8, 2, 0.2)
        result = filtered(stream(rng, [faint] * 40, cells, 1)[:, :, 0])
        ratios = [by_scan(result, detector) for detector in DETECTORS]
        cells_text = (f"{ratio[20:].mean():.1f} ({ratio[:20].max():.1f})" for ratio in ratios)
        yield [f"sea clutter at {cnr_db} dB over the noise: settled (worst early scan)", *cells_text]


def spiky() -> Iterator[list[object]]:
    """Alarms ÷ nominal in K-distributed sea clutter, m = 8 and N = 16, on the second half of the scans."""
    scans, cells = 80, 1000
    for shape in (0.3, 0.5, 1.0):
        rng = np.random.default_rng(1)
        samples = clutter.draw(rng, clutter.covariance("sea", 8), (scans, cells))
        samples *= np.sqrt(clutter.texture(rng, shape, (scans, cells), (0.9, 0.5)))[..., None]
        gaussian, compound = filtered(samples), filtered(samples, clutter="compound")
        with warnings.catch_warnings(action="ignore", category=DataWarning):
            ratios = [
                *(
                    by_scan(result, detector)
                    for result in (gaussian, compound)
                    for detector in ("kelly", "ace")
                ),
                *(by_scan(compound, detector, calibrate="10:40") for detector in ("kelly", "ace")),
            ]
        yield [shape, *(f"{ratio[scans // 2 :].mean():.2f}" for ratio in ratios)]


def main() -> None:
    print_table(["m", "N", "steady", "scan of a change", "worst other scan"], own_samples())
    print_table(["target", "15 dB", "20 dB", "30 dB", "60 dB"], own_target())
    print_table(["interference", "AMF", "Kelly", "ACE"], strained())
    runs = ("gaussian", "compound", "compound, data")
    print_table(["shape", *(f"{run}: {name}" for run in runs for name in ("Kelly", "ACE"))], spiky())


if __name__ == "__main__":
    main()
