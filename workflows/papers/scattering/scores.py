"""One run of the experiment, and the measures taken from it."""

from dataclasses import replace
from itertools import islice
from typing import NamedTuple

import numpy as np

from mciwm.clutter import draw
from mciwm.scattering import Tracker, space_time_covariance
from workflows.papers.scattering.methods import METHODS, TRACKERS, echoes
from workflows.papers.scattering.scenes import Scene, dwell_covariance

AMPLITUDES = 8  # drawn for the target at each dwell that is scored


class Statistics(NamedTuple):
    """A detector's output over one run."""

    clutter: np.ndarray  # every cell and Doppler bin of the gate, with the target taken out of that dwell
    target: np.ndarray

    def auc(self) -> float:
        """The area under the ROC curve."""
        return float(np.searchsorted(np.sort(self.clutter), self.target).mean() / len(self.clutter))

    def detection_probability(self, pfa: np.ndarray) -> np.ndarray:
        """The ROC curve, with one threshold for all cells."""
        return (self.target > np.quantile(self.clutter, 1 - pfa)[:, None]).mean(1)


class Trial(NamedTuple):
    """One run of one scene, by method."""

    divergence: dict[str, np.ndarray]  # empty where the truth is unknown
    detection: dict[float, dict[str, Statistics]]  # by SCR


def divergence(truth: np.ndarray, estimate: np.ndarray) -> float:
    """KL(CN(0, truth) ‖ CN(0, estimate)), in nats."""
    ratio = np.linalg.solve(estimate, truth)
    return float(np.trace(ratio).real - len(ratio) - np.linalg.slogdet(ratio).logabsdet)


def divergences(scene: Scene, seed: int, settle: int) -> dict[str, np.ndarray]:
    """Each tracker's mean divergence from the true covariance of a dwell: before it sees it, and after."""
    assert scene.truth is not None
    result = {}
    for name, method in TRACKERS.items():
        tracker = Tracker(scene.model, method=method, seed=seed)
        scores = []
        for truth, estimate in islice(
            zip(scene.truth, map(tracker.step, scene.dwells), strict=True), settle, None
        ):
            space_time = space_time_covariance([estimate.prediction, estimate.covariance])
            pair = dwell_covariance(scene.model, space_time, estimate.receiver_noise)
            scores.append([divergence(truth, covariance) for covariance in pair])
        result[name] = np.mean(scores, 0)
    return result


def detect(scene: Scene, seed: int, settle: int, scr_db: float) -> dict[str, Statistics]:
    """Fly a target through the scene, and test every dwell after the first ``settle``.

    The target keeps the Doppler bin ``seed`` mod K, and comes round again when it leaves the gate.
    Its amplitude is Gaussian, and new at each dwell. The filters learn from dwells that hold it.
    The SCR is its mean energy in a dwell over the mean power of a sample of the scene.
    """
    model, count = scene.model, len(scene.dwells)
    rng = np.random.default_rng([seed, 1])
    doppler = seed % model.pulses
    travel = np.round(scene.speed * (doppler - model.pulses // 2) * np.arange(count)).astype(int)
    cells = model.centred.start + (rng.integers(model.gate) - travel) % model.gate
    power = 10 ** (scr_db / 10) * np.mean(np.abs(scene.dwells) ** 2)
    amplitudes = draw(rng, np.full((1, 1), power, complex), (count, AMPLITUDES))[..., None]
    dwells = scene.dwells[:, None] + amplitudes * echoes(model)[cells, doppler][:, None]

    result = {}
    for name, method in METHODS.items():
        if scene.truth is None and name == "true covariance":
            continue
        clutter, target = [], []
        for n, test in islice(enumerate(method(replace(scene, dwells=dwells[:, 0]), seed)), settle, None):
            clutter.append(test(scene.dwells[n])[model.centred])
            target += [test(y)[cells[n], doppler] for y in dwells[n]]
        result[name] = Statistics(np.ravel(clutter), np.array(target))
    return result


def curves(runs: list[Trial]) -> dict[float, dict[str, Statistics]]:
    """The statistics of all these runs together, by SCR and method."""
    return {
        scr: {
            name: Statistics(
                *map(np.concatenate, zip(*(run.detection[scr][name] for run in runs), strict=True))
            )
            for name in methods
        }
        for scr, methods in runs[0].detection.items()
    }
