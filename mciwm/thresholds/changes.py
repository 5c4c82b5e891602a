"""Where the interference changed, and how to test a scan against an estimate from before the change.

The functions on the filter's outputs take consecutive scans along the first axis.
"""

import numpy as np
from scipy import special

from mciwm import band
from mciwm.detectors import Forms
from mciwm.steering import is_per_bin


def evident(snapshots: np.ndarray, change_probability: np.ndarray) -> np.ndarray:
    """Where the filter dropped its past: it restarted, or changed class and so lost much of its K."""
    return (change_probability > 0.5) | (snapshots < 0.6 * previous(snapshots))


def suspected(snapshots: np.ndarray, change_probability: np.ndarray) -> np.ndarray:
    """Where it did, or came much nearer to it: the log-odds against a restart halved, and fell by 8.

    With few snapshots that is the only trace of a fall in power, which the filter follows slowly.
    """
    least = max(1e-120, float(np.finfo(change_probability.dtype).tiny))  # a smaller one may be stored as 0
    against = -np.log(np.maximum(change_probability, least))
    return evident(snapshots, change_probability) | (previous(against) > against + np.maximum(against, 8))


def recent(events: np.ndarray, scans: int) -> np.ndarray:
    """Whether there was an event in the last ``scans`` scans, this one among them."""
    index = np.arange(len(events)).reshape(-1, *[1] * (events.ndim - 1))
    return index - np.maximum.accumulate(np.where(events, index, -scans), axis=0) < scans


def previous(values: np.ndarray, first: float = np.nan) -> np.ndarray:
    """Each scan's values at the scan before; ``first`` where there is none."""
    return np.concatenate([np.full_like(values[:1], first), values[:-1]])


def unsteering(vectors: np.ndarray) -> np.ndarray | None:
    """What turns the matched outputs back into M⁻¹z; None if the ``vectors`` do not span the channels.

    Cells with vectors of their own get the part of it that lies in their span.
    """
    if is_per_bin(vectors):
        return np.linalg.pinv(vectors.conj().mT, rtol=1e-3)
    count, m = vectors.shape
    if count >= m and band.is_dft(vectors):
        return vectors * (m / count)
    return np.linalg.pinv(vectors.conj().T) if np.linalg.matrix_rank(vectors, rtol=1e-3) == m else None


def is_target(
    inputs: Forms, samples: np.ndarray, back: np.ndarray | None, snapshots: np.ndarray
) -> np.ndarray:
    """Whether one added direction accounts for a scan's departure from M, as a target's would.

    ``samples`` (..., snapshot, m) are those of one cell, and ``snapshots`` (...) is M's K. ``back`` is the
    steering vectors' ``unsteering``. With one the direction may be any; otherwise it must be one of them.
    """
    m = samples.shape[-1]
    present = np.isfinite(inputs.mahalanobis)
    count = present.sum(-1)
    if back is not None:
        whitened, z = np.nan_to_num(inputs.matched_output) @ back, np.where(present[..., None], samples, 0)
        scatter = whitened.mT @ z.conj() if z.shape[-2] >= m else z.conj() @ whitened.mT  # alike but in size
        strongest, others = np.linalg.eigvals(scatter).real.max(-1), np.maximum(count - 1, 0) * (m - 1)
    else:
        strongest, others = np.nansum(inputs.sinr(), axis=-2).max(-1), count * (m - 1)
    rest = np.nansum(inputs.mahalanobis, axis=-1) - strongest
    # Unchanged interference has a mean of 1 in each of the other dimensions, a little more for M's
    # error, and a strongest direction near the edge of the Marchenko-Pastur law.
    allowed = (1 + m / snapshots) * (others + 4 * np.sqrt(others)) + 1e-6 * strongest
    return (strongest > 2 * (np.sqrt(count) + np.sqrt(m)) ** 2) & (rest <= allowed)


def is_usual_but_for_one(inputs: Forms, channels: int, real: bool) -> np.ndarray:
    """Whether a snapshot has the power that M expects, apart from its strongest steering vector.

    The multiple-model bank can fit a weak target from one snapshot, and then mistakes it for a change.
    """
    others = channels - 1
    rest = inputs.mahalanobis - inputs.sinr().max(-1)
    return np.abs(rest - others) <= 4 * np.sqrt(others * (2 if real else 1))


def cell_average(sinr: np.ndarray, pfa: float, real: bool, target: np.ndarray) -> np.ndarray:
    """A cell-averaging CFAR threshold on ``sinr`` (..., snapshot, steering), over the scan's other snapshots.

    The snapshots' matched outputs are independent and equally distributed, however wrong M is, so its
    rate is exact in Gaussian interference. NaN where a snapshot is alone. A ``target`` (...) in every
    snapshot would hide itself, so there the strongest steering vector's threshold is 0.
    """
    half = 0.5 if real else 1.0
    others = np.isfinite(sinr[..., :1]).sum(-2, keepdims=True) - 1
    share = special.betaincinv(half * np.maximum(others, 1), half, pfa)
    factor = np.where(others > 0, (1 - share) / share, np.nan)
    total = np.nansum(sinr, axis=-2, keepdims=True)
    spared = target[..., None, None] & (total == total.max(-1, keepdims=True))
    return np.where(spared, 0, factor * (total - sinr))
