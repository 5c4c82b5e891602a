"""The smoother beside the filter and a two-sided exponential average, on real sea clutter and a real jammer.

python -m workflows.benchmarks.real_smoothing RECORDINGS

RECORDINGS is a folder with the files that docs/evidence/real-data.md names. Every scan is scored that has
an estimate. † marks a rival that is tuned with hindsight on the very figure that is shown.
"""

import argparse
import warnings
from collections.abc import Iterator, Sequence
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

import pipeline
from mciwm.detectors import Forms, forms
from mciwm.filter.training import windows
from workflows.benchmarks import rivals
from workflows.benchmarks.real_data import SKIPPED, level_needed, print_table
from workflows.benchmarks.smoothing import RUNS, false_alarms

MEASURED = ("amf", "ace")


class Case(NamedTuple):
    cube: xr.DataArray
    pfa: float
    options: dict[str, Any]

    def needed(self, inputs: Forms) -> list[float]:
        """From forms that lead with the scan. A cell on its own has nothing to test its first scans with."""
        first, (_, cells, *_, m) = SKIPPED * (self.cube.sizes["range"] == 1), self.cube.shape
        q, matched, gain = (np.asarray(each)[first:] for each in inputs)
        rows = len(q) * cells
        flat = Forms(q.reshape(rows, -1), matched.reshape(rows, -1, m), gain.reshape(rows, m))
        power = m * float((abs(self.cube) ** 2).mean())
        return [level_needed(flat, power, detector, self.pfa) for detector in MEASURED]


def cases(folder: Path) -> Iterator[tuple[str, Case]]:
    for (fold, snapshots, pfa), name in product(
        ((8, 4, 1e-3), (32, 1, 1e-2)), ("ipix_hi.dat", "ipix_30_clutter.npy")
    ):
        cube = pipeline.open_cube(folder / name, fold=fold, snapshots=snapshots).load()
        yield f"{name}, {fold} pulses × {snapshots}, at {pfa:g}", Case(cube, pfa, {})
    jammer = pipeline.open_cube(folder / "mountaintop_jammer.nc").load()
    yield "the jammer, at 0.001", Case(jammer, 1e-3, {})
    yield "the jammer with --oversampling 1, and so 28 cells", Case(jammer, 1e-3, {"oversampling": 1})


def rows(case: Case) -> Iterator[Sequence[str]]:
    for label, options in RUNS.items():
        result = pipeline.process(case.cube, icm=False, **options, **case.options).compute()
        levels = case.needed(Forms(*(result[name].values for name in Forms._fields)))
        with warnings.catch_warnings(action="ignore", category=pipeline.DataWarning):  # "prefer ACE"
            alarms = false_alarms(result, slice(None))
        yield [label, *(f"{level:.1f} dB" for level in levels), *alarms]

    z, own = result.samples.values.astype(complex), result.mciwm_training == 0
    z = z.reshape(*z.shape[:2], -1, z.shape[-1])
    training = z[:, windows(z.shape[1], result.mciwm_training, result.mciwm_guard)]
    each_scan = rivals.sample_covariance(training.reshape(*z.shape[:2], -1, z.shape[-1]))
    tried = {
        f"{factor}{name}": case.needed(
            forms(rivals.two_sided(icm, factor, own), z, result.steering_vector.values)
        )
        for name, icm in (("", each_scan), (", forward-backward", rivals.forward_backward(each_scan)))
        for factor in rivals.FACTORS
    }
    best = [
        min(zip(np.nan_to_num(column), tried, strict=True)) for column in zip(*tried.values(), strict=True)
    ]
    yield ["two-sided exponential average†", *(f"{level:.1f} dB ({setting})" for level, setting in best)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("recordings", type=Path)
    columns = ["estimator", "target needed AMF", "ACE", "false alarms ÷ 0.001: AMF, Kelly, ACE"]
    for title, case in cases(parser.parse_args().recordings):
        print_table(title, columns, rows(case))


if __name__ == "__main__":
    main()
