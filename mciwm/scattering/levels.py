"""Running estimates of the receiver's noise, and of the clutter's level in each range-Doppler cell.

They use past dwells alone. So a dwell is tested against a covariance that has not seen it, even
through the noise powers, and one pass over a recording is enough.
"""

from typing import NamedTuple

import numpy as np

from mciwm.scattering.model import Model
from mciwm.scattering.observation import Dwell

MEMORIES = np.array([1.5, 6.0, 40.0])  # in dwells; each bin goes by the one that has predicted it best
HANDICAPS = np.array([3.0, 3.0, 0.0])  # the nats by which a short memory must win
SCORE_MEMORY = 8.0
CLEAR = 1e-3  # the clutter in a clear cell, over the receiver's noise
DYNAMIC_RANGE = 1e-11  # the least noise, over the strongest cell, that leaves P Σ Pᴴ + σ² I invertible


class History(NamedTuple):
    """Fading sums of the matched filter's output power."""

    power: np.ndarray  # (memory, Doppler bin, scatterer)
    counts: np.ndarray  # (memory, 1, scatterer): the sum of the weights
    score: np.ndarray  # (memory, Doppler bin): how well each memory predicted the latest dwells


class Levels(NamedTuple):
    """The powers that scale the model."""

    clutter: np.ndarray  # (Doppler bin, scatterer)
    receiver: float


def blank_history(model: Model) -> History:
    """The history before any data."""
    shape = (len(MEMORIES), model.pulses, model.scatterers)
    return History(np.zeros(shape), np.zeros((shape[0], 1, shape[2])), np.zeros(shape[:2]))


def remember(history: History, dwell: Dwell) -> History:
    """Add one dwell. A cell that it does not show keeps what it had."""
    energy = (np.abs(dwell.signal) ** 2).sum(0)
    seen = energy > 0
    power = np.abs(dwell.z @ dwell.signal.conj()) ** 2 / np.where(seen, energy, 1)
    score = history.score
    if history.counts.any():
        expected = _smooth(history)[..., seen]
        # Capped, so that one spike does not decide among the memories.
        fit = -np.log(expected) - np.minimum(power[:, seen] / expected, 30)
        score = score * (1 - 1 / SCORE_MEMORY) + (fit - fit[-1]).sum(-1)
    fade = np.where(seen, 1 - 1 / MEMORIES[:, None, None], 1)
    return History(history.power * fade + power, history.counts * fade + seen, score)


def estimate_levels(model: Model, history: History) -> Levels | None:
    """The model's own noise powers, and estimates of those that it leaves open; None without the data."""
    shape = (model.pulses, model.scatterers)
    receiver = model.receiver_noise
    if model.process_noise is None or receiver is None:
        if not history.counts.any():
            return None
        best = (history.score - HANDICAPS[:, None]).argmax(0)
        total = _smooth(history)[best, np.arange(model.pulses)]
        if receiver is None:
            looks = history.counts[best, 0].mean(-1) * model.gate
            receiver = max(_noise_floor(np.median(total, -1), looks), DYNAMIC_RANGE * total.max())
    if model.process_noise is not None:
        return Levels(np.broadcast_to(np.reshape(model.process_noise, (-1, 1)), shape), receiver)
    return Levels(np.maximum(total - receiver, CLEAR * receiver) / _clutter_gain(model), receiver)


def _smooth(history: History) -> np.ndarray:
    """Each memory's estimate of the power, (memory, Doppler bin, scatterer).

    It is the median of three neighbours, so that a point target does not raise its own level. The
    profile over range is then flattened by as much as chance would explain.
    """
    known = np.flatnonzero(history.counts[0, 0])
    count = history.counts[..., known]
    mean = history.power[..., known] / count
    logs = np.log(np.maximum(mean, DYNAMIC_RANGE * mean.max((1, 2), keepdims=True)))
    logs -= np.log1p(-1 / (3 * count))  # the median of an average of exponentials lies below their mean
    local = _running_median(logs)
    level = np.median(logs, -1, keepdims=True)
    chance = (0.6 / count).mean(-1, keepdims=True)  # about the variance of ``local`` on even clutter
    spread = ((local - level) ** 2).mean(-1, keepdims=True)
    profile = level + (1 - chance / np.maximum(spread, chance)) * (local - level)
    nearest = np.abs(np.arange(history.counts.shape[-1])[:, None] - known).argmin(1)
    return np.exp(profile[..., nearest])


def _running_median(values: np.ndarray) -> np.ndarray:
    """Medians of three along the last axis. An end is compared with the line through its neighbours."""
    if values.shape[-1] < 4:
        return np.broadcast_to(np.median(values, -1, keepdims=True), values.shape)
    inner = _middle(values[..., :-2], values[..., 1:-1], values[..., 2:])
    near, far = inner[..., [0, -1]], inner[..., [1, -2]]
    ends = _middle(values[..., [0, -1]], near, 2 * near - far)
    return np.concatenate([ends[..., :1], inner, ends[..., 1:]], -1)


def _middle(a: np.ndarray, b: np.ndarray, c: np.ndarray) -> np.ndarray:
    return np.clip(b, np.minimum(a, c), np.maximum(a, c))


def _noise_floor(power: np.ndarray, looks: np.ndarray) -> float:
    """The mean power of the Doppler bins that cannot be told from the weakest."""
    error = 1.25 / np.sqrt(looks)  # of a median's logarithm
    quiet = np.log(power) - 2 * error <= (np.log(power) + 2 * error).min()
    return float(np.average(power[quiet], weights=looks[quiet]))


def _clutter_gain(model: Model) -> np.ndarray:
    """The matched filter's output at each cell, for clutter of power 1 in all of them."""
    gram = np.abs(model.signal_matrix.conj().T @ model.signal_matrix)
    energy = np.diagonal(gram)
    return np.divide((gram**2).sum(1), energy, out=np.full_like(energy, energy.max()), where=energy > 0)
