"""The readable filter for use from Python, one scan at a time."""

from types import ModuleType
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mciwm.errors import InputError
from mciwm.filter import algorithm
from mciwm.filter.algorithm import Estimate
from mciwm.filter.model import Model, needs_bank, resolve
from mciwm.filter.multimodel import algorithm as bank
from mciwm.filter.options import Options


def algorithm_of(model: Model) -> ModuleType:
    """The module whose ``blank_state``, ``step`` and ``covariance`` run this model."""
    return bank if needs_bank(model.options) else algorithm


class Filter:
    """Track the covariance of one cell's snapshots, or of any array of cells, from scan to scan.

    The keywords are ``classes``, ``tau``, ``stay``, ``transition``, ``initial``, ``components``,
    ``restart``, ``prior_power``, ``clutter``, ``censor``, ``merge``, ``oversampling``,
    ``elements``, ``least_memory`` and ``seed``, as for ``process``.
    The first scan settles whether the data are real, and the nominal N unless ``snapshots`` gives it.

    >>> rng = np.random.default_rng(0)
    >>> tracker = Filter(channels=4, tau=10)
    >>> for _ in range(10):
    ...     estimate = tracker.step(rng.normal(size=(4, 16)) + 1j * rng.normal(size=(4, 16)))
    >>> tracker.classes[estimate.class_posterior.argmax()]
    'white'
    """

    def __init__(self, channels: int, *, snapshots: int | None = None, **options: Any) -> None:
        self._channels, self._snapshots, self._options = channels, snapshots, Options(**options)
        self._running: tuple[Model, Any] | None = None

    @property
    def classes(self) -> tuple[str, ...]:
        """The names along ``class_posterior``; empty before the first scan."""
        return tuple(structure.name for structure in self._running[0].classes) if self._running else ()

    def step(self, z: ArrayLike, *, edge: bool = False) -> Estimate:
        """Take in one scan, ``z`` of shape (..., channels, snapshots).

        A snapshot that is not finite, or zero in every channel, is left out. ``edge`` says that the
        clutter is known to change at this scan (the papers' KB-MC-IWM).
        """
        z = np.asarray(z)
        if z.ndim < 2 or z.shape[-2] != self._channels:
            raise InputError(f"z has the shape {z.shape}. Give (..., {self._channels} channels, snapshots).")
        if self._running is None:
            model = resolve(self._options, self._channels, self._snapshots or z.shape[-1], np.isrealobj(z))
            self._running = model, algorithm_of(model).blank_state(model, z.shape[:-2])
        model, state = self._running
        if z.shape[:-2] != state.started.shape:
            raise InputError(
                f"z has the cells {z.shape[:-2]}, after {state.started.shape}. Use a new Filter."
            )
        if model.real and np.iscomplexobj(z):
            raise InputError("z is complex, and the first scan was real. Make every scan complex.")
        state, estimate = algorithm_of(model).step(model, state, z, edge)
        self._running = model, state
        return estimate
