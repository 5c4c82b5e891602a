"""The compound model and censoring, on simulated clutter with m = 8 and N = 16.

python -m workflows.benchmarks.spiky_clutter
"""

from itertools import product
from typing import NamedTuple

import numpy as np
import xarray as xr

import pipeline
from mciwm import clutter
from mciwm.steering import dft_frequencies, tones

CHANNELS, SCANS, SETTLED = 8, 40, 10
TRUE_CLASS = {"white": "white", "sea": "persymmetric", "jammer": "general"}


class Score(NamedTuple):
    accuracy: float
    loss_db: float
    power: float  # over the truth
    spikiness_db: float
    false_alarms: float  # of ACE at 1e-3, over the nominal rate


def scene(regime: str, shape: float | None, cells: int) -> xr.DataArray:
    """K clutter of this shape, or Gaussian clutter. Each sample has a texture of its own."""
    rng = np.random.default_rng(0)
    z = clutter.draw(rng, clutter.covariance(regime, CHANNELS), (SCANS, cells))
    if shape is not None:
        z *= np.sqrt(clutter.texture(rng, shape, (SCANS, cells), 0))[..., None]
    return xr.DataArray(z, dims=("scan", "range", "channel"), name="iq")


def sinr_loss_db(estimates: np.ndarray, truth: np.ndarray) -> float:
    """The mean loss of the adapted filters against the best ones, over the DFT bank."""
    m = truth.shape[-1]
    bank = tones(dft_frequencies(m), m).T
    weights = np.linalg.solve(estimates, bank)
    signal = abs((bank.conj() * weights).sum(-2)) ** 2
    interference = (weights.conj() * (truth @ weights)).sum(-2).real
    best = (bank.conj() * np.linalg.solve(truth, bank)).sum(-2).real
    return float(-10 * np.log10(np.mean(signal / interference / best)))


def score(regime: str, shape: float | None, model: str, cells: int) -> Score:
    truth = clutter.covariance(regime, CHANNELS)
    whole = pipeline.process(scene(regime, shape, cells), clutter=model).compute()
    result = whole.isel(scan=slice(SETTLED, None))
    hits = pipeline.detect(whole, "ace", 1e-3).isel(scan=slice(SETTLED, None)).compute()
    return Score(
        accuracy=float((result.class_posterior.idxmax("structure") == TRUE_CLASS[regime]).mean()),
        loss_db=sinr_loss_db(result.icm.values, truth),
        power=np.trace(result.icm.values.mean((0, 1))).real / np.trace(truth).real,
        spikiness_db=float(result.spikiness.mean()) if "spikiness" in result else np.nan,
        false_alarms=float(hits.detection.where(hits.tested).mean()) / 1e-3,
    )


def gain_among_targets(censor: bool) -> tuple[float, float]:
    """With 25 dB targets in 3% of the sea's cells: the error of vᴴM⁻¹v in dB, and the share censored."""
    rng, cube, vector = (
        np.random.default_rng(1),
        scene("sea", None, cells=600),
        tones(np.array([-0.25]), CHANNELS)[0],
    )
    gain = (vector.conj() @ np.linalg.solve(clutter.covariance("sea", CHANNELS), vector)).real
    where, phase = rng.random((2, *cube.shape[:2], 1))
    cube += (where < 0.03) * np.sqrt(10**2.5 / gain) * np.exp(2j * np.pi * phase) * vector
    result = pipeline.process(cube, censor=censor).isel(scan=slice(SETTLED, None)).compute()
    share = float(result.censored.mean()) / 16 if censor else 0.0
    return float(np.mean(10 * np.log10(result.steering_gain[..., 2] / gain))), share


def main() -> None:
    print("| clutter | K shape | model | right class | SINR loss | power | ACE false alarms |")
    print("|---|---|---|---|---|---|---|")
    for regime, shape, model in product(TRUE_CLASS, (0.3, 1, None), ("gaussian", "compound")):
        found = score(regime, shape, model, cells=3000)
        print(
            f"| {regime} | {shape or 'Gaussian'} | {model} | {found.accuracy:.3f} "
            f"| {abs(found.loss_db):.2f} dB | {found.power:.2f} | {found.false_alarms:.2f} |"
        )
    for censor in (False, True):
        error, share = gain_among_targets(censor)
        print(f"\nAmong targets, censor={censor}: vᴴM⁻¹v is off by {error:+.2f} dB; {share:.1%} censored.")


if __name__ == "__main__":
    main()
