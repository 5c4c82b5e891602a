"""How an estimate from the earlier scans and one from the later scans become one."""

from typing import NamedTuple

import numpy as np

from mciwm.blocks.quality import Quality
from mciwm.classes.autoregressive import Autoregressive
from mciwm.filter.model import Model

# Two sides of steady or drifting interference have a mismatch under 1. Those of real sea clutter often
# have several, and are still best joined. Beyond FAR they never are.
USUAL, FAR = 1.0, 30.0
CLEARLY = 10.0  # nats, by which a scan must favour one side
UNTRAINED = int(Quality.NO_TRAINING | Quality.NO_ESTIMATE)


class Estimates(NamedTuple):
    """Each is (scan, cell, ...). Where there is no estimate, K is 0 and the matrix only holds a place."""

    matrix: np.ndarray  # the covariance, as ``mciwm.smoother.representations`` holds it
    power: np.ndarray  # the geometric mean of its eigenvalues
    snapshots: np.ndarray  # K
    class_posterior: np.ndarray
    ar_order: np.ndarray
    quality: np.ndarray
    training_power: np.ndarray


class Side(NamedTuple):
    """What the filter gives in one direction."""

    estimates: Estimates
    inverse: np.ndarray  # of the matrix


def inclusive(
    model: Model, forward: Side, later: Side, backward: Estimates, restarted: np.ndarray, lead: np.ndarray
) -> Estimates:
    """Each scan's estimate from that scan, the earlier ones and the later ones.

    ``forward`` and ``backward`` hold the scan itself, and ``later`` is the backward filter one scan on.
    ``restarted`` says that a filter saw a change between the scan and the next. ``lead`` is the log
    evidence of the scan's training data under the forward filter, less that under the backward one.
    """
    apart = mismatch(model, forward, later)
    cut = restarted | (apart > FAR) | ((apart > USUAL) & (np.abs(lead) > CLEARLY))
    early, late = forward.estimates.snapshots > 0, later.estimates.snapshots > 0
    cut &= early & late
    joined = average(model, forward.estimates, later.estimates, early, late & ~cut)
    # A filter may lag behind a change that the other saw. The scan's own evidence tells which.
    lagging = cut & (lead < 0)
    for values, better in zip(joined, backward, strict=True):
        values[lagging] = better[lagging]
    return joined


def held_out(model: Model, earlier: Side, later: Side, edges: np.ndarray) -> tuple[Estimates, np.ndarray]:
    """Each scan's estimate from the scans on both sides of it, and the sides' mismatch.

    Only the scan itself could tell on which side of a change it lies. So the sides are joined however they
    differ, unless the change is known. ``edges`` has one entry more than the scans. The mismatch is
    infinite where there is no earlier side, since nothing could show a change just after the scan.
    """
    has_past = earlier.estimates.snapshots > 0
    early, late = has_past & ~edges[:-1, None], (later.estimates.snapshots > 0) & ~edges[1:, None]
    apart = np.where(early & late, mismatch(model, earlier, later), np.where(late & ~has_past, np.inf, 0))
    return average(model, earlier.estimates, later.estimates, early, late), apart


def average(model: Model, a: Estimates, b: Estimates, use_a: np.ndarray, use_b: np.ndarray) -> Estimates:
    """The mean by effective snapshots. The two share no data, so their snapshots add."""
    snapshots = use_a * a.snapshots + use_b * b.snapshots
    share = np.where(use_b, use_a * a.snapshots / np.where(use_b, snapshots, 1), 1)

    def mean(of_a: np.ndarray, of_b: np.ndarray, weight: np.ndarray = share) -> np.ndarray:
        return weight * of_a + (1 - weight) * of_b

    weight_a, weight_b, power = share, 1 - share, mean(a.power, b.power)
    if model.compound:  # where K tells how well the shape is known, and not the power
        power = mean(a.power, b.power, np.where(use_a & use_b, 0.5, share))
        weight_a, weight_b = weight_a * power / a.power, weight_b * power / b.power
    matrix = weight_a[..., None, None] * a.matrix
    matrix += weight_b[..., None, None] * b.matrix
    singular = (use_a * a.quality | use_b * b.quality) & int(Quality.SINGULAR)
    untrained = np.where(use_a, a.quality, UNTRAINED) & np.where(use_b, b.quality, UNTRAINED) & UNTRAINED
    return Estimates(
        matrix,
        power,
        snapshots,
        mean(a.class_posterior, b.class_posterior, share[..., None]),
        mean(a.ar_order, b.ar_order),
        singular | untrained,
        a.training_power * a.power / power,
    )


def mismatch(model: Model, first: Side, second: Side) -> np.ndarray:
    """The symmetric Kullback-Leibler divergence of two estimates, over the most that chance explains.

    Scaled by K₁K₂/(K₁ + K₂), that of two fits of d parameters to one covariance is about d/2 nats.
    Unlike a likelihood ratio it grows in proportion to interference that only one of them holds.
    """
    a, b, size = first.estimates, second.estimates, first.inverse.shape[-1]
    ratio = b.power / a.power if model.compound else 1
    traces = _trace(first.inverse, b.matrix) / ratio + _trace(second.inverse, a.matrix) * ratio
    divergence = (traces / size - 2) * model.channels / (4 if model.real else 2)
    snapshots = a.snapshots * b.snapshots / np.maximum(a.snapshots + b.snapshots, np.finfo(float).tiny)
    return snapshots * divergence / (2 * np.maximum(_parameters(model, a), _parameters(model, b)) + 15)


def _trace(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """tr(AB), of Hermitian matrices."""
    return np.einsum("...ij,...ij->...", a.view(float), b.view(float))


def _parameters(model: Model, estimates: Estimates) -> np.ndarray:
    """The posterior mean of the number of real parameters."""
    total = np.zeros(estimates.snapshots.shape)
    for family, share in zip(model.classes, np.moveaxis(estimates.class_posterior, -1, 0), strict=True):
        if isinstance(family, Autoregressive):
            size, real, order = family.elements, model.real, estimates.ar_order * (family is model.ar)
        else:
            size, real, order = family.size, family.real, 0
        total += share * (size * (size + 1) / 2 + order * size**2 if real else (1 + 2 * order) * size**2)
    return total
