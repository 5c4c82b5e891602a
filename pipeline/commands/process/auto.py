"""``--auto``: the trials of ``mciwm.tuning``, on a sample that does not depend on how the cube is chunked."""

from dataclasses import replace

import xarray as xr

from mciwm.classes.autoregressive import AR
from mciwm.classes.choosing import default_classes
from mciwm.estimators.base import Estimator
from mciwm.filter.options import LEARN, MAX_CHANNELS
from mciwm.options import AUTO
from mciwm.tuning import trials
from pipeline.commands.process.sampling import sample
from pipeline.commands.process.settings import Settings
from pipeline.commands.process.window import Window, cells_worth

SCANS, MOST_SAMPLES = 512, 2**20  # of a stream, and of the whole sample in numbers
FEW, FEW_AN_ELEMENT = 32, 8  # independent snapshots a scan that suffice without a dense class


def opened(settings: Settings, channels: int, real: bool) -> Settings:
    """The settings that the trials start from. What was given stays."""
    every = (*default_classes(real), AR) if 1 < channels <= MAX_CHANNELS else trials.SMALL
    return replace(
        settings,
        classes=every if settings.classes is None else settings.classes,
        tau=LEARN if settings.tau is None else settings.tau,
        clutter=None if settings.clutter == AUTO else settings.clutter,
        icm=settings.icm and channels <= MAX_CHANNELS,
    )


def choose(
    cube: xr.DataArray, settings: Settings, estimator: Estimator, window: Window
) -> tuple[Estimator, Window, dict[str, str]]:
    """The estimator and the window with what the ``settings`` leave open decided, and how each thing was."""
    fixed_clutter = settings.clutter not in (None, AUTO) or settings.prior_power is not None
    given = trials.Given(settings.classes is not None, fixed_clutter, settings.restart)
    estimator, first = _narrowed(cube, settings, estimator, window)
    data = sample(cube, first.training, first.guard, estimator, SCANS, MOST_SAMPLES)
    estimator, how = trials.classes_and_clutter(estimator, data[0], given)
    estimator, window = _narrowed(cube, settings, estimator, first)
    if window.training and estimator.model.learns and settings.least_memory is None:
        if window != first:
            data = sample(cube, window.training, window.guard, estimator, SCANS, MOST_SAMPLES)
        estimator, basis = trials.memory(estimator, *data, given)
        how |= basis
    return estimator, window, how


def _narrowed(
    cube: xr.DataArray, settings: Settings, estimator: Estimator, window: Window
) -> tuple[Estimator, Window]:
    """Small classes need few training cells, and the nearest cells are the most like the tested one."""
    if settings.training is not None or not (window.training and estimator.band and estimator.model.ar):
        return estimator, window
    few = cells_worth(cube, max(FEW, FEW_AN_ELEMENT * estimator.model.ar.elements), window.oversampling)
    window = replace(window, training=min(window.training, few))
    return estimator.varied(window.training * cube.sizes.get("snapshot", 1)), window
