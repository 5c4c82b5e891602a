"""The detectors that are compared. Each reads a run's dwells in order, and gives a test for each."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

import mciwm
from mciwm.detectors import forms
from mciwm.filter.training import windows
from mciwm.scattering import Model, Tracker, glrt
from workflows.papers.scattering.scenes import Scene

Test = Callable[[np.ndarray], np.ndarray]  # a dwell Y -> the statistic, (scatterer, Doppler bin)
Method = Callable[[Scene, int], Iterator[Test]]

TRACKERS = {"default": "rao-blackwell", "paper's filter": "paper", "prediction alone": "prediction"}


def echoes(model: Model) -> np.ndarray:
    """The dwell Y of a target of amplitude 1: (scatterer, Doppler bin, gate, pulses)."""
    return np.einsum("ms,pk->skmp", model.signal_matrix, model.dft_matrix.conj())


def tracked(method: str, scene: Scene, seed: int) -> Iterator[Test]:
    """The GLRT against a tracker's prediction."""
    tracker = Tracker(scene.model, method=method, particles=50, seed=seed)
    for y in scene.dwells:
        estimate = tracker.step(y)
        yield partial(
            glrt, scene.model, covariance=estimate.prediction, receiver_noise=estimate.receiver_noise
        )


def unadapted(scene: Scene, seed: int) -> Iterator[Test]:
    """The matched filter: the GLRT against white noise of the run's mean power."""
    model = scene.model
    none = np.zeros((model.pulses, model.scatterers, model.scatterers))
    power = float(np.mean(np.abs(scene.dwells) ** 2))
    for _ in scene.dwells:
        yield partial(glrt, model, covariance=none, receiver_noise=power)


def clairvoyant(scene: Scene, seed: int) -> Iterator[Test]:
    """The GLRT against the true covariance, with its terms between Doppler bins."""
    assert scene.truth is not None
    targets = echoes(scene.model).mT.reshape(scene.model.scatterers, scene.model.pulses, -1)
    for covariance in scene.truth:
        weights = targets @ np.linalg.inv(covariance).T
        weights /= np.sqrt(np.vecdot(targets, weights).real)[..., None]
        yield partial(_filtered, weights)


def _filtered(weights: np.ndarray, y: np.ndarray) -> np.ndarray:
    return np.abs(np.vecdot(weights, y.T.ravel())) ** 2


def mc_iwm(training: int, scene: Scene, seed: int) -> Iterator[Test]:
    """What ``process`` does: the AMF over the pulses of each cell, here after pulse compression.

    With ``training`` 0 a cell learns from its own past, and otherwise from its neighbours at this dwell.
    """
    model = scene.model
    matched = (model.signal_matrix / np.linalg.norm(model.signal_matrix, axis=0)).conj().T
    window = windows(model.scatterers, training, guard=1)
    tracker, icm = mciwm.Filter(model.pulses), np.eye(model.pulses)
    for y in scene.dwells:
        before, icm = icm, tracker.step((matched @ y)[window].mT).icm
        yield partial(_amf, matched, icm if training else before, model.dft_matrix.conj().T)


def _amf(matched: np.ndarray, icm: np.ndarray, steering: np.ndarray, y: np.ndarray) -> np.ndarray:
    return forms(icm, (matched @ y)[:, None], steering).sinr()[:, 0]


METHODS: dict[str, Method] = {
    "true covariance": clairvoyant,
    **{name: partial(tracked, method) for name, method in TRACKERS.items()},
    "MC-IWM, neighbours": partial(mc_iwm, 8),
    "MC-IWM, own cell": partial(mc_iwm, 0),
    "no adaptation": unadapted,
}
