"""How well tracks agree with the truth: which targets a track follows, and the GOSPA metric."""

from typing import NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment

# In gates. A target passes a standing echo within 2, so a track that is on it for twice that goes with it.
TRAVEL = 4.0
FEWEST = 10  # scans on a target, for a track that outlasts it to be judged by the scans that they share


class Gospa(NamedTuple):
    """The metric, and its three parts, whose sum is the metric to the power of its order."""

    distance: float
    localisation: float
    missed: float
    false: float


def gospa(distances: np.ndarray, cutoff: float, order: float = 1) -> Gospa:
    """The generalised optimal sub-pattern assignment metric of one scan, with α = 2.

    ``distances`` has the shape (tracks, targets). A pair costs its distance, and a track or a target without
    a partner half the ``cutoff``, each to the power ``order`` (Rahmathullah, García-Fernández and
    Svensson, 2017).

    >>> gospa(np.array([[3.0], [50.0]]), cutoff=10)
    Gospa(distance=8.0, localisation=3.0, missed=0.0, false=5.0)
    """
    costs = np.fmin(distances, cutoff) ** order
    pairs = linear_sum_assignment(costs)
    paired = costs[pairs][distances[pairs] < cutoff]
    false, missed = (cutoff**order / 2 * (count - len(paired)) for count in distances.shape)
    localisation = float(paired.sum())
    return Gospa((localisation + missed + false) ** (1 / order), localisation, missed, false)


def followed(distances: np.ndarray, places: np.ndarray) -> np.ndarray:
    """The target that one track follows at each of its scans, or −1.

    ``distances`` (scans, targets) are from the track, and ``places`` (scans, targets, axes) are the targets'
    own. Both are in gates, and NaN where a target is absent. The track follows a target if it is within a
    gate of it for half its scans, or while the target travels ``TRAVEL`` gates. Half of those in which the
    target is present will do, if that is ``FEWEST`` or more. The target that it is on longest comes first, so
    the track is not credited with those that it merely crosses.

    >>> followed(np.array([[0.2, 3], [0.3, 0.1], [0.2, 3], [1.5, 6]]), np.zeros((4, 2, 1)))
    array([ 0,  0,  0, -1])
    """
    found, on = np.full(len(distances), -1), distances <= 1
    while on.any():
        target = np.lexsort((np.where(on, distances, 0).sum(0), -on.sum(0)))[0]
        scans = on[:, target].copy()
        travel = np.linalg.norm(np.ptp(places[scans, target], axis=0))
        shared = np.isfinite(distances[:, target]).sum() if scans.sum() >= FEWEST else len(scans)
        if 2 * scans.sum() >= shared or travel >= TRAVEL:
            found[scans], on[scans] = target, False
        on[:, target] = False
    return found
