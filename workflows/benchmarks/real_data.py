"""MC-IWM beside the usual estimators, on real sea clutter and a real jammer.

python -m workflows.benchmarks.real_data RECORDINGS

RECORDINGS is a folder with the files that docs/evidence/real-data.md names.
"""

import argparse
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

import pipeline
from mciwm.detectors import Forms, forms
from mciwm.filter.training import windows
from mciwm.steering import dft_frequencies, tones
from workflows.benchmarks import rivals

PFA = 1e-3
SKIPPED = 5  # scans, while the estimators settle
LEVELS_DB = np.arange(-70, 21, 2.0)

Ours = dict[str, dict[str, Any]]  # the keywords of ``process``, by the label of their row


@dataclass(frozen=True)
class Recording:
    """Estimates are (scan, cell, m, m), each made from the data up to its own scan."""

    cube: xr.DataArray

    @property
    def samples(self) -> np.ndarray:
        scans, cells, *_, channels = self.cube.shape
        return self.cube.values.reshape(scans, cells, -1, channels).astype(complex)

    @property
    def own_cell(self) -> bool:
        return self.cube.sizes["range"] == 1

    def training(self, scans: int = 1) -> np.ndarray:
        """A scan's training snapshots: the filter's neighbours, or else the cell's own over so many scans."""
        z = self.samples
        if self.own_cell:
            return np.concatenate([np.roll(z, lag, axis=0) for lag in range(scans)], axis=2)
        ours = pipeline.process(self.cube)
        return z[:, windows(z.shape[1], ours.mciwm_training, ours.mciwm_guard), 0]

    def pairs(self, icm: np.ndarray, lag: int) -> tuple[np.ndarray, np.ndarray]:
        """Each estimate, and the samples ``lag`` scans later, as rows."""
        z = self.samples[SKIPPED:]
        return icm[SKIPPED - lag : len(icm) - lag].reshape(-1, *icm.shape[2:]), z.reshape(-1, *z.shape[2:])

    def inputs(self, icm: np.ndarray) -> Forms:
        """The detectors' inputs, from estimates that have not seen their samples."""
        m = icm.shape[-1]
        return forms(*self.pairs(icm, int(self.own_cell)), tones(dft_frequencies(m), m))

    def prediction(self, icm: np.ndarray) -> float:
        """The next scan's mean angular log-likelihood, −log|M| − m log(zᴴM⁻¹z / zᴴz)."""
        icm, z = self.pairs(icm, 1)
        q = (z.conj() * np.linalg.solve(icm, z.swapaxes(1, 2)).swapaxes(1, 2)).sum(-1).real
        angle = z.shape[-1] * np.log(q / (abs(z) ** 2).sum(-1))
        return float(-np.linalg.slogdet(icm).logabsdet.mean() - angle.mean())


def estimates(recording: Recording) -> Iterator[tuple[str, np.ndarray]]:
    def tuned(make: Callable[[float], np.ndarray], values: Iterable[float]) -> tuple[float, np.ndarray]:
        best = max(values, key=lambda value: recording.prediction(make(value)))
        return best, make(best)

    z = recording.training(scans=4)
    scm, each_scan = rivals.sample_covariance(z), rivals.sample_covariance(recording.training())
    yield "sample covariance", scm
    yield "forward-backward", rivals.forward_backward(scm)
    share, icm = tuned(lambda share: rivals.loaded(scm, share), 10 ** np.arange(-8, 0, 0.5))
    yield f"diagonal loading† ({10 * np.log10(share):.0f} dB)", icm
    factors = (0.5, 0.7, 0.8, 0.85, 0.9, 0.93, 0.95, 0.97, 0.99)
    factor, icm = tuned(lambda factor: rivals.fading(each_scan, factor), factors)
    yield f"exponential average† ({factor})", icm
    factor, icm = tuned(lambda factor: rivals.forward_backward(rivals.fading(each_scan, factor)), factors)
    yield f"the same, forward-backward† ({factor})", icm
    yield "pyRiemann shrinkage", rivals.from_pyriemann(z, "lwf")
    yield "pyRiemann Tyler", rivals.from_pyriemann(z, "tyl")
    yield "MC-IWM, defaults", pipeline.process(recording.cube).icm.values
    auto = pipeline.process(recording.cube, auto=True)
    yield f"MC-IWM, --auto ({auto.mciwm_classes}; {auto.mciwm_clutter})", auto.icm.values


def statistics(inputs: Forms, amplitude: complex | np.ndarray = 0) -> dict[str, np.ndarray]:
    """(test, steering), with a target of this amplitude added along each steering vector in turn."""
    gain, output, q = inputs.steering_gain[:, None], inputs.matched_output, inputs.mahalanobis
    amf = abs(output + amplitude * gain) ** 2 / gain
    q = q[..., None] - abs(output) ** 2 / gain + amf
    return {"amf": amf.reshape(-1, amf.shape[-1]), "ace": (amf / q).reshape(-1, amf.shape[-1])}


def false_alarms(statistic: np.ndarray) -> float:
    """Over the nominal rate, in the second half, with thresholds fitted on the first."""
    first, second = np.array_split(statistic, 2)
    return float((second > np.quantile(first, 1 - PFA, axis=0)).mean() / PFA)


def level_needed(inputs: Forms, power: float, detector: str, pfa: float = PFA) -> float:
    """The target's power over the interference's, in dB, for Pd = ½; the mean over the bank.

    Thresholds are set with hindsight, so that every estimator has the same false-alarm rate. Each
    steering vector's level is interpolated between the two of ``LEVELS_DB`` that a bisection ends on.
    """
    threshold = np.quantile(statistics(inputs)[detector], 1 - pfa, axis=0)
    phase = np.exp(2j * np.pi * np.random.default_rng(0).random((*inputs.mahalanobis.shape, 1)))

    def found(index: np.ndarray) -> np.ndarray:
        amplitude = np.sqrt(power * 10 ** (LEVELS_DB[index] / 10))
        return (statistics(inputs, amplitude * phase)[detector] > threshold).mean(0)

    low, high = np.zeros(len(threshold), int), np.full(len(threshold), len(LEVELS_DB) - 1)
    while (high - low > 1).any():
        middle = (low + high + 1) // 2
        enough = (found(middle) > 0.5) | (middle == high)
        low, high = np.where(enough, low, middle), np.where(enough, middle, high)
    ends = zip(np.transpose([found(low), found(high)]), LEVELS_DB[np.transpose([low, high])], strict=True)
    return float(np.mean([np.interp(0.5, shares, levels) for shares, levels in ends]))


def sphere_found(clutter: Recording, target: Recording, icm: np.ndarray) -> list[float]:
    """The share of the sphere's snapshots that pass thresholds fitted on the clutter cell, in any bin."""
    null, sphere = (statistics(cell.inputs(icm)) for cell in (clutter, target))
    return [(sphere[name] > np.quantile(null[name], 1 - PFA, axis=0)).any(1).mean() for name in null]


def product_false_alarms(cube: xr.DataArray) -> Iterator[str]:
    """What ``detect`` itself achieves on the second half."""
    result, half = pipeline.process(cube, auto=True).compute(), cube.sizes["scan"] // 2
    for calibrate in (None, (0, half)):
        hits = pipeline.detect(
            result, "ace", PFA, calibrate=calibrate, threshold="data" if calibrate else "model"
        )
        hits = hits.isel(scan=slice(half, None)).compute()
        ratio = float(hits.detection.where(hits.tested).mean()) / PFA
        yield f"{hits.mciwm_threshold} thresholds {ratio:.2f}"


def command_line(description: str | None) -> tuple[Path, bool, Ours]:
    """The folder of recordings, whether to run the rivals, and the settings of our rows by their labels."""
    ours: dict[str, tuple[str, dict[str, Any]]] = {
        "defaults": ("MC-IWM, defaults", {"oversampling": 1}),
        "auto": ("MC-IWM, --auto", {"auto": True}),
    }
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("recordings", type=Path)
    parser.add_argument("--rows", choices=["rivals", *ours, "ours", "all"], default="all")
    given = parser.parse_args()
    chosen = dict(row for name, row in ours.items() if given.rows in (name, "ours", "all"))
    return given.recordings, given.rows in ("rivals", "all"), chosen


def print_table(title: str, columns: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    """Print each row as it comes. A short one leaves its last columns empty."""
    print(f"\n{title}\n\n| {' | '.join(columns)} |\n|{'---|' * len(columns)}")
    for row in rows:
        print(f"| {' | '.join(row)} |{' |' * (len(columns) - len(row))}", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("recordings", type=Path)
    folder = parser.parse_args().recordings

    def ipix(name: str) -> Recording:
        return Recording(pipeline.open_cube(folder / name, fold=8, snapshots=4).load())

    for name in ("ipix_hi.dat", "ipix_30_clutter.npy", "mountaintop_jammer.nc"):
        recording = ipix(name) if "ipix" in name else Recording(pipeline.open_cube(folder / name).load())
        target = ipix("ipix_30_target.npy") if "clutter" in name else None
        power = (abs(recording.samples) ** 2).sum(-1).mean()
        columns = ["estimator", "prediction", "false alarms AMF", "ACE", "target needed AMF", "ACE"]
        columns += ["sphere found AMF", "ACE"] if target else []
        print(f"\n{name}\n\n| {' | '.join(columns)} |\n|{'---|' * len(columns)}")
        for estimator, icm in estimates(recording):
            inputs = recording.inputs(icm)
            row = [estimator, f"{recording.prediction(icm):.2f}"]
            row += [f"{false_alarms(statistic):.2f}" for statistic in statistics(inputs).values()]
            row += [f"{level_needed(inputs, power, detector):.1f} dB" for detector in ("amf", "ace")]
            row += [f"{share:.0%}" for share in sphere_found(recording, target, icm)] if target else []
            print(f"| {' | '.join(row)} |", flush=True)
        print(f"\ndetect with ACE, false alarms ÷ nominal: {', '.join(product_false_alarms(recording.cube))}")


if __name__ == "__main__":
    main()
