"""``--auto``: the classes, the clutter model and the memory, from trials on a bounded sample.

Each trial runs the filter itself. The sample does not depend on how the cube is chunked.
"""

import warnings
from contextlib import suppress
from dataclasses import replace
from functools import cache
from math import ceil
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from scipy.linalg import cholesky_banded

from mciwm import DataWarning, band, engines
from mciwm.blocks.block import Block
from mciwm.blocks.packing import LANES
from mciwm.classes.autoregressive import AR
from mciwm.classes.choosing import default_classes
from mciwm.filter.model import Model, resolve
from mciwm.filter.options import LEARN, MAX_CHANNELS
from mciwm.filter.training import present
from mciwm.options import AUTO
from pipeline.commands.process import tuning
from pipeline.commands.process.settings import Settings
from pipeline.commands.process.window import Window, cells_worth

SCANS, MOST_SAMPLES = 512, 2**20  # of a stream, and of the whole sample in numbers
MOST_WORK = 2**28  # cell-scans of a trial, times the cube of the size of its largest matrix
FEWEST_SCORED, MOST_SCORED = 64, 1024  # cell-scans
SMALL = ("white", AR)
# A dense class stays if it is the most probable in this share of the sample. Up to CHEAP channels the
# general class costs so little that it stays in any case, for interference that the sample missed.
USEFUL, CHEAP = 0.02, 8
FAIR = 8  # independent snapshots for each channel, from which a dense class can show its worth
FEW, FEW_AN_ELEMENT = 32, 8  # independent snapshots a scan that suffice without a dense class
SPIKY = 0.05  # nats a snapshot, by which compound clutter must beat Gaussian
LEAST_MEMORIES = 8.0, 32.0, 128.0
CLEAR = 0.02  # nats a channel: more than a longer memory gains in steady clutter
RARE_RESTART = 1e-40  # a new jammer passes this, but a wave in the training cells does not

Choice = tuple[Model, dict[str, str]]


class Trial(NamedTuple):
    least_memory: float
    restart: float
    clutter: str


def opened(settings: Settings, channels: int, real: bool) -> Settings:
    """The settings that the trials start from. What was given stays."""
    every = (*default_classes(real), AR) if 1 < channels <= MAX_CHANNELS else SMALL
    return replace(
        settings,
        classes=every if settings.classes is None else settings.classes,
        tau=LEARN if settings.tau is None else settings.tau,
        clutter=None if settings.clutter == AUTO else settings.clutter,
        icm=settings.icm and channels <= MAX_CHANNELS,
    )


def choose(
    cube: xr.DataArray, settings: Settings, model: Model, chosen: Window
) -> tuple[Model, Window, dict[str, str]]:
    """The model and the window with what the ``settings`` leave open decided, and how each thing was."""

    def sample() -> tuple[np.ndarray, np.ndarray]:
        return tuning.sample(cube, chosen.training, chosen.guard, model, SCANS, MOST_SAMPLES)

    def narrowed() -> tuple[Model, Window]:
        """Small classes need few cells, and the nearest are the most alike."""
        if settings.training is not None or not (chosen.training and model.banded and model.ar):
            return model, chosen
        few = cells_worth(cube, max(FEW, FEW_AN_ELEMENT * model.ar.elements), chosen.oversampling)
        window = replace(chosen, training=min(chosen.training, few))
        return _varied(model, window.training * cube.sizes.get("snapshot", 1)), window

    model, chosen = narrowed()
    sampled, (snapshots, tested) = chosen, sample()
    every, (model, how) = model, _classes_and_clutter(model, snapshots, settings)
    if model.banded and not every.banded:
        model, how = _with_scans_pooled(every, snapshots, settings) or (model, how)
    model, chosen = narrowed()
    if chosen.training and model.learns and settings.least_memory is None:
        model, basis = _memory(model, *((snapshots, tested) if chosen == sampled else sample()), settings)
        how |= basis
    return model, chosen, how


def _varied(model: Model, snapshots: int = 0, **changes: Any) -> Model:
    return resolve(
        replace(model.options, **changes), model.channels, snapshots or model.snapshots, model.real
    )


def _is_open(settings: Settings) -> bool:
    """Whether the clutter model is ours to choose."""
    return settings.clutter in (None, AUTO) and settings.prior_power is None


def _affordable(model: Model, snapshots: np.ndarray) -> np.ndarray:
    """The first scans of the sample, as many as a trial of this model has time for."""
    size = model.channels if not model.banded else max(model.ar.orders) * model.ar.elements if model.ar else 1
    work = max(snapshots.shape[1], LANES) * max(size, 1) ** 3 * (1 if model.compiled else 64)
    return snapshots[: max(MOST_WORK // work, 2)]


def _classes_and_clutter(model: Model, snapshots: np.ndarray, settings: Settings) -> Choice:
    """By the evidence. Nothing is censored, since densities of different snapshots cannot be compared."""
    open_clutter = _is_open(settings) and model.channels > 1
    if not open_clutter and settings.classes is not None:
        return model, {}
    snapshots = _affordable(model, snapshots)
    counts = present(snapshots).sum(-1)
    seen = np.cumsum(counts > 0, axis=0) * (counts > 0)
    scored = seen >= min(max(seen.max(), 1), 2)  # a stream's first data are no prediction
    if not scored.any():
        message = "the sample that --auto chooses on holds no data. --select the part of the cube that does."
        warnings.warn(message, DataWarning, stacklevel=5)
        return model, {"classes": "for want of data in the sample, all of them"}

    runs = {
        clutter: engines.filter_block(
            _varied(model, clutter=clutter, censor=False), Block(snapshots), icm=False
        )[0]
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
    if settings.classes is not None:
        return _varied(model, clutter=clutter), how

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
    return _varied(model, clutter=clutter, classes=kept), how


def _with_scans_pooled(model: Model, snapshots: np.ndarray, settings: Settings) -> Choice | None:
    """A second trial for dense classes that had too few scans to learn in. None if they lose again.

    A scan's cost hardly depends on its snapshots, so several scans are taken as one.
    """
    wanted = min(ceil(FAIR * model.channels * model.oversampling / model.snapshots), len(snapshots))
    pooled = wanted // len(_affordable(model, snapshots))
    if pooled < 2:
        return None
    scans, streams, _, m = snapshots[: wanted - wanted % pooled].shape
    groups = snapshots[:scans].reshape(-1, pooled, *snapshots.shape[1:]).swapaxes(1, 2)
    found, how = _classes_and_clutter(
        _varied(model, pooled * model.snapshots), groups.reshape(len(groups), streams, -1, m), settings
    )
    if found.banded:
        return None
    return _varied(found, model.snapshots), how | {"classes": f"{how['classes']}, {pooled} scans at a time"}


def _memory(model: Model, snapshots: np.ndarray, tested: np.ndarray, settings: Settings) -> Choice:
    """Lengthen the memory while that predicts the tested cells better.

    The training cells' own evidence asks for a memory that follows their waves, which the tested cell
    may not share. Restarts follow them too, and the waves' power is then best left to compound clutter.
    """
    snapshots = _affordable(model, snapshots)

    @cache
    def score(trial: Trial) -> np.ndarray:
        varied = _varied(model, **trial._asdict())
        bands = engines.filter_block(varied, Block(snapshots), icm=False)[0]["inverse_band"]
        every = -(-bands.shape[0] * bands.shape[1] // MOST_SCORED)
        return _log_density(bands[every - 1 :: every], tested[every - 1 : len(bands) : every])

    def gain(trial: Trial, over: Trial) -> float:
        """In nats a channel, less two standard errors."""
        each = (score(trial) - score(over)) / model.channels
        each = each[np.isfinite(each)]
        return each.mean() - 2 * each.std() / np.sqrt(len(each)) if len(each) >= FEWEST_SCORED else -np.inf

    rare = RARE_RESTART if settings.restart is None else settings.restart
    start = best = Trial(0.0, model.options.restart, model.options.clutter)
    for memory in (memory for memory in LEAST_MEMORIES if 4 * memory <= len(snapshots)):
        trial = start._replace(least_memory=memory, restart=rare)
        if gain(trial, best) <= (CLEAR if best == start else 0):
            break
        best = trial
    if best == start:
        return model, {}
    if _is_open(settings) and gain(trial := best._replace(clutter="compound"), best) > 0:
        best = trial
    lead = model.channels * gain(best, start)
    basis = f"since it predicts the tested cells better, by {lead:.1f} nats a snapshot"
    how = {
        name: "with that memory"
        for name in ("restart", "clutter")
        if getattr(best, name) != getattr(start, name)
    }
    return _varied(model, **best._asdict()), how | {"least_memory": basis}


def _log_density(bands: np.ndarray, samples: np.ndarray) -> np.ndarray:
    """Of the directions of each cell-scan's ``samples``, less a constant. Spikes do not sway it."""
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
