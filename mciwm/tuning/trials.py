"""``--auto``: the classes, the clutter model and the memory. Each trial runs the filter itself."""

import warnings
from contextlib import suppress
from functools import cache
from math import ceil
from typing import NamedTuple

import numpy as np
from scipy.linalg import cholesky_banded

from mciwm import band
from mciwm.blocks.block import Block
from mciwm.blocks.packing import LANES
from mciwm.classes.autoregressive import AR
from mciwm.errors import DataWarning
from mciwm.estimators.base import Estimator
from mciwm.filter.training import present
from mciwm.tuning.evidence import Choice

MOST_WORK = 2**28  # cell-scans of a trial, times the cube of the size of its largest matrix
FEWEST_SCORED, MOST_SCORED = 64, 1024  # cell-scans
SMALL = ("white", AR)
# A dense class stays if it is the most probable in this share of the sample. Up to CHEAP channels the
# general class costs so little that it stays in any case, for interference that the sample missed.
USEFUL, CHEAP = 0.02, 8
FAIR = 8  # independent snapshots for each channel, from which a dense class can show its worth
SPIKY = 0.05  # nats a snapshot, by which compound clutter must beat Gaussian
LEAST_MEMORIES = 8.0, 32.0, 128.0
CLEAR = 0.02  # nats a channel: more than a longer memory gains in steady clutter
RARE_RESTART = 1e-40  # a new jammer still causes a restart at this probability, and a sea spike does not


class Given(NamedTuple):
    """What the user has settled."""

    classes: bool
    clutter: bool
    restart: float | None


class Trial(NamedTuple):
    least_memory: float
    restart: float
    clutter: str


def classes_and_clutter(estimator: Estimator, snapshots: np.ndarray, given: Given) -> Choice:
    choice = _classes_and_clutter(estimator, snapshots, given)
    dense_classes_lost = choice[0].band and not estimator.band
    return (dense_classes_lost and _with_scans_pooled(estimator, snapshots, given)) or choice


def _affordable(estimator: Estimator, snapshots: np.ndarray) -> np.ndarray:
    """The first scans of the sample, as many as a trial of this model has time for."""
    ar = estimator.model.ar
    size = estimator.model.channels if not estimator.band else max(ar.orders) * ar.elements if ar else 1
    work = max(snapshots.shape[1], LANES) * max(size, 1) ** 3 * min(estimator.slowness**2, 64)
    return snapshots[: max(MOST_WORK // work, 2)]


def _classes_and_clutter(estimator: Estimator, snapshots: np.ndarray, given: Given) -> Choice:
    """By the evidence. Nothing is censored, since densities of different snapshots cannot be compared."""
    model = estimator.model
    open_clutter = not given.clutter and model.channels > 1
    if not open_clutter and given.classes:
        return estimator, {}
    snapshots = _affordable(estimator, snapshots)
    counts = present(snapshots).sum(-1)
    seen = np.cumsum(counts > 0, axis=0) * (counts > 0)
    scored = seen >= min(max(seen.max(), 1), 2)  # a stream's first data are no prediction
    if not scored.any():
        message = "the sample that --auto chooses on holds no data. --select the part of the cube that does."
        warnings.warn(message, DataWarning, stacklevel=5)
        return estimator, {"classes": "for want of data in the sample, all of them"}

    runs = {
        clutter: estimator.varied(clutter=clutter, censor=False).filter_block(Block(snapshots), icm=False)[0]
        for clutter in (("gaussian", "compound") if open_clutter else (model.options.clutter,))
    }
    clutter, how = next(iter(runs)), {}
    if open_clutter:
        gain = (runs["compound"]["log_evidence"] - runs["gaussian"]["log_evidence"])[scored] / counts[scored]
        lead = np.clip(gain, -2, 2).mean()  # a few changes of regime must not decide
        clutter = "compound" if lead > SPIKY else "gaussian"
        how["clutter"] = (
            f"by the evidence of {counts[scored].sum():,} snapshots: compound has {lead:+.2f} nats each"
        )
    if given.classes:
        return estimator.varied(clutter=clutter), how

    names = [family.name for family in model.classes]
    wins = (
        np.bincount(runs[clutter]["class_posterior"][scored].argmax(-1), minlength=len(names)) / scored.sum()
    )
    kept = [
        name
        for name, share in zip(names, wins, strict=True)
        if name in SMALL or share >= USEFUL or (name == "general" and model.channels <= CHEAP)
    ]
    shares = ", ".join(f"{name} {share:.0%}" for name, share in zip(names, wins, strict=True))
    how["classes"] = f"by their wins in {scored.sum():,} cell-scans: {shares}"
    return estimator.varied(clutter=clutter, classes=kept), how


def _with_scans_pooled(estimator: Estimator, snapshots: np.ndarray, given: Given) -> Choice | None:
    """A second trial for dense classes that had too few scans to learn in. None if they lose again.

    A scan's cost hardly depends on its snapshots, so several scans are taken as one.
    """
    model = estimator.model
    wanted = min(ceil(FAIR * model.channels * model.oversampling / model.snapshots), len(snapshots))
    pooled = wanted // len(_affordable(estimator, snapshots))
    if pooled < 2:
        return None
    scans, streams, _, m = snapshots[: wanted - wanted % pooled].shape
    groups = snapshots[:scans].reshape(-1, pooled, *snapshots.shape[1:]).swapaxes(1, 2)
    found, how = _classes_and_clutter(
        estimator.varied(pooled * model.snapshots), groups.reshape(len(groups), streams, -1, m), given
    )
    if found.band:
        return None
    return found.varied(model.snapshots), how | {"classes": f"{how['classes']}, {pooled} scans at a time"}


def memory(estimator: Estimator, snapshots: np.ndarray, tested: np.ndarray, given: Given) -> Choice:
    """Lengthen the memory while that predicts the tested cells better.

    The evidence of the training cells favours a short memory, which follows the sea spikes in those cells.
    The tested cell does not share them. A longer memory needs rare restarts, or each spike would reset it,
    and is also tried with compound clutter, which takes the spikes' power out of the covariance.
    """
    model, snapshots = estimator.model, _affordable(estimator, snapshots)

    @cache
    def score(trial: Trial) -> np.ndarray:
        varied = estimator.varied(**trial._asdict())
        bands = varied.filter_block(Block(snapshots), icm=False)[0]["inverse_band"]
        every = -(-bands.shape[0] * bands.shape[1] // MOST_SCORED)
        return _log_density(bands[every - 1 :: every], tested[every - 1 : len(bands) : every])

    def gain(trial: Trial, over: Trial) -> float:
        """In nats a channel, less two standard errors."""
        each = (score(trial) - score(over)) / model.channels
        each = each[np.isfinite(each)]
        return each.mean() - 2 * each.std() / np.sqrt(len(each)) if len(each) >= FEWEST_SCORED else -np.inf

    rare = RARE_RESTART if given.restart is None else given.restart
    start = best = Trial(0.0, model.options.restart, model.options.clutter)
    for memory in (memory for memory in LEAST_MEMORIES if 4 * memory <= len(snapshots)):
        trial = start._replace(least_memory=memory, restart=rare)
        if gain(trial, best) <= (CLEAR if best == start else 0):
            break
        best = trial
    if best == start:
        return estimator, {}
    if not given.clutter and gain(trial := best._replace(clutter="compound"), best) > 0:
        best = trial
    lead = model.channels * gain(best, start)
    basis = f"since it predicts the tested cells better, by {lead:.1f} nats a snapshot"
    how = {
        name: "with that memory"
        for name in ("restart", "clutter")
        if getattr(best, name) != getattr(start, name)
    }
    return estimator.varied(**best._asdict()), how | {"least_memory": basis}


def _log_density(bands: np.ndarray, samples: np.ndarray) -> np.ndarray:
    """Of the directions of each cell-scan's ``samples``, less a constant. Their power does not count."""
    m, valid = samples.shape[-1], present(samples)
    samples = np.where(valid[..., None], samples, 0)
    lengths = np.vecdot(samples, band.whiten(bands, samples)).real
    usable = valid.any(-1) & ((lengths > 0) | ~valid).all(-1)
    density, rows = np.full(usable.shape, np.nan), band.rows(m, bands.shape)
    for at in zip(*np.nonzero(usable), strict=True):
        with suppress(np.linalg.LinAlgError):  # dependent channels
            pivots = cholesky_banded(bands[at][rows].T[::-1])[-1].real
            density[at] = 2 * np.log(pivots).sum() - m * np.log(lengths[at][valid[at]]).mean()
    return density
