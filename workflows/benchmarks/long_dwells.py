"""MC-IWM beside Burg's method and the parametric adaptive matched filter, on long dwells of real sea.

python -m workflows.benchmarks.long_dwells RECORDINGS [--rows rivals|defaults|auto|ours|all]

RECORDINGS is a folder with the files that docs/evidence/real-data.md names. † marks a rival whose order
and memory, in pulses, are tuned with hindsight on the very figure that is shown.
"""

import warnings
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

import pipeline
from mciwm.detectors import DETECTORS, Forms
from mciwm.steering import dft_frequencies, tones
from workflows.benchmarks import parametric, rivals
from workflows.benchmarks.real_data import SKIPPED, Recording, command_line, level_needed, print_table

PFA = 1e-2
RATES = (1e-2, 1e-3)  # at which the model's thresholds are checked
MEASURED = ("amf", "ace")
ORDERS = (2, 3, 4, 6, 8, 12)
MEMORIES = (32, 64, 128, 256, 2048, 16384, 131072)  # pulses


def cases(folder: Path) -> Iterator[tuple[str, Recording]]:
    for name in ("ipix_hi.dat", "ipix_30_clutter.npy"):
        for fold, snapshots in ((32, 1), (64, 1), (8, 4)):
            cube = pipeline.open_cube(folder / name, fold=fold, snapshots=snapshots)
            yield f"{name}, {fold} pulses × {snapshots}", Recording(cube.load())
    cells = [pipeline.open_cube(folder / f"ipix_30_{name}.npy", fold=32) for name in ("clutter", "target")]
    yield "IPIX set 30, 32 pulses, each cell training the other", Recording(xr.concat(cells, "range").load())


def targets_needed(inputs: Forms, powers: np.ndarray) -> list[float]:
    """For each of ``MEASURED``, the mean in dB over the cells. The forms lead with scan and cell."""
    cells = [(Forms(*(form[:, cell] for form in inputs)), power) for cell, power in enumerate(powers)]
    return [float(np.mean([level_needed(*cell, detector, PFA) for cell in cells])) for detector in MEASURED]


def cell_powers(recording: Recording) -> np.ndarray:
    return (abs(recording.samples) ** 2).sum(-1).mean((0, 2))


def rival_rows(recording: Recording) -> Iterator[Sequence[str]]:
    z, powers = recording.samples, cell_powers(recording)
    scans, _, snapshots, m = z.shape
    # A cell on its own is tested against the scans before; one of a pair, against the other up to this scan.
    training, lag = (z, 1) if recording.own_cell else (z[:, ::-1], 0)
    each_scan, vectors = rivals.sample_covariance(training), tones(dft_frequencies(m), m)
    orders = [order for order in ORDERS if order < m]
    levels: dict[str, dict[str, list[float]]] = {name: {} for name in parametric.METHODS}
    for memory in MEMORIES:
        scm = rivals.fading(each_scan, np.exp(-snapshots * m / memory))[SKIPPED - lag : scans - lag]
        for name, method in parametric.METHODS.items():
            for order, whitener in method(scm, orders):
                inputs = parametric.whitened_forms(whitener, z[SKIPPED:], vectors)
                levels[name][f"order {order}, memory {memory}"] = targets_needed(inputs, powers)
    for name, tried in levels.items():
        best = [min(zip(column, tried, strict=True)) for column in zip(*tried.values(), strict=True)]
        yield [f"{name}†", *(f"{level:.1f} dB ({setting})" for level, setting in best)]


def our_row(recording: Recording, settings: dict[str, Any]) -> list[str]:
    training = {"training": 0} if recording.own_cell else {"training": 1, "guard": 0}
    result = pipeline.process(recording.cube, icm=False, **training, **settings).compute()
    shape = recording.samples[SKIPPED:].shape[:-1]
    inputs = Forms(
        result.mahalanobis.values[SKIPPED:].reshape(shape),
        result.matched_output.values[SKIPPED:].reshape(*shape, -1),
        result.steering_gain.values[SKIPPED:],
    )
    row = [f"{level:.1f} dB" for level in targets_needed(inputs, cell_powers(recording))]
    for pfa in RATES:
        with warnings.catch_warnings(action="ignore", category=pipeline.DataWarning):  # "prefer ACE"
            runs = [pipeline.detect(result, detector, pfa).compute() for detector in DETECTORS]
        row.append(", ".join(f"{float(hits.detection.where(hits.tested).mean()) / pfa:.2f}" for hits in runs))
    return [*row, ", ".join(f"{float(hits.tested.mean()):.1%}" for hits in runs)]


def main() -> None:
    folder, with_rivals, ours = command_line(__doc__)

    def rows(recording: Recording) -> Iterator[Sequence[str]]:
        yield from rival_rows(recording) if with_rivals else ()
        for label, settings in ours.items():
            yield [label, *our_row(recording, settings)]

    alarms = [f"false alarms ÷ {pfa:g}: AMF, Kelly, ACE" for pfa in RATES]
    for title, recording in cases(folder):
        print_table(title, ["estimator", "target needed AMF", "ACE", *alarms, "tested"], rows(recording))


if __name__ == "__main__":
    main()
