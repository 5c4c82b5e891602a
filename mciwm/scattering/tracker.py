"""One gate, followed from dwell to dwell: estimate the levels, predict, test, update."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from mciwm.errors import InputError
from mciwm.model import require_whole
from mciwm.scattering import bootstrap, marginal
from mciwm.scattering.dynamics import candidate_laws, paper_law, rescale, tabulate
from mciwm.scattering.levels import History, blank_history, estimate_levels, remember
from mciwm.scattering.model import Model
from mciwm.scattering.observation import Dwell, glrt, log_density, observe, received
from mciwm.scattering.particles import Particles, resample, start

METHODS = ("rao-blackwell", "paper", "prediction")


@dataclass(frozen=True)
class Estimate:
    """What is known at one dwell. Whatever needs a noise power that no dwell has yet shown is NaN."""

    covariance: np.ndarray  # (Doppler bin, scatterers, scatterers): the mean of Σ, given this dwell too
    prediction: np.ndarray  # the same, given the earlier dwells alone
    receiver_noise: float  # the power that goes with ``prediction``
    glrt: np.ndarray  # (scatterers, Doppler bin): this dwell, tested against the prediction
    log_likelihood: float  # of this dwell, as a Gaussian with the predicted covariance


class Tracker:
    """Track the covariance of one gate with K particle filters, one to a Doppler bin.

    ``method`` is "rao-blackwell", "paper" (the paper's bootstrap filters) or "prediction" (the
    model's mean, never updated). ``seed`` is one whole number, or several.

    >>> from mciwm.scattering import simulate
    >>> scene = Model(pulses=3, gate=8, process_noise=[0.01, 0.01, 10], receiver_noise=1)
    >>> dwells, _ = simulate(scene, 10, np.random.default_rng(0))
    >>> tracker = Tracker(Model(pulses=3, gate=8))
    >>> for y in dwells:
    ...     estimate = tracker.step(y)
    >>> int(np.trace(estimate.covariance, axis1=1, axis2=2).real.argmax())
    2
    """

    def __init__(
        self, model: Model, *, method: str = METHODS[0], particles: int = 50, seed: int | Sequence[int] = 0
    ) -> None:
        if method not in METHODS:
            raise InputError(f"method is {method!r}. Choose from {', '.join(METHODS)}.")
        require_whole("particles", particles, 1)
        self._seed = tuple(seed) if isinstance(seed, Sequence) else (seed,)
        for part in self._seed:
            require_whole("seed", part, 0)
        self._model, self._updates = model, method != "prediction"
        self._filter = bootstrap if method == "paper" else marginal
        self._dynamics = tabulate(
            model, candidate_laws(model) if method == METHODS[0] else [paper_law(model)]
        )
        self._particles = start(self._dynamics, particles if self._updates else 1)
        self._history = blank_history(model)
        self._dwells = 0

    @property
    def state(self) -> dict[str, np.ndarray]:
        """All that the tracker remembers. Assign it to one with the same settings, to go on from here."""
        return {"dwells": np.array(self._dwells), **self._particles._asdict(), **self._history._asdict()}

    @state.setter
    def state(self, state: Mapping[str, np.ndarray]) -> None:
        self._dwells = int(state["dwells"])
        self._particles = Particles(*(state[name] for name in Particles._fields))
        self._history = History(*(state[name] for name in History._fields))

    def step(self, y: ArrayLike) -> Estimate:
        """Take in one dwell, Y of shape (gate, pulses). Missing range samples are left out."""
        model, dwell = self._model, observe(self._model, y)
        # A stream to a dwell, so that the state need not hold a generator.
        rng = np.random.default_rng(np.random.SeedSequence(self._seed, spawn_key=(self._dwells,)))
        self._dwells += 1
        levels = estimate_levels(model, self._history)
        if dwell.z.size:
            self._history = remember(self._history, dwell)
        if levels is None:
            return self._untested()

        particles = self._filter.predict(resample(self._particles, rng), self._dynamics, rng)
        prediction = rescale(particles.mean(), levels.clutter)
        if self._updates and dwell.z.size:
            unit = np.sqrt(levels.receiver)
            relative = Dwell(dwell.z / unit, dwell.signal * np.sqrt(levels.clutter)[:, None] / unit)
            particles = self._filter.update(particles, relative, model, rng)
        self._particles = particles

        fit = log_density(dwell.z, received(dwell.signal, prediction, levels.receiver)).sum()
        return Estimate(
            rescale(particles.mean(), levels.clutter),
            prediction,
            levels.receiver,
            glrt(model, y, prediction, levels.receiver),
            float(fit) if dwell.z.size else np.nan,
        )

    def _untested(self) -> Estimate:
        """The first dwell with data only sets the levels."""
        mean, levels = self._particles.mean(), estimate_levels(self._model, self._history)
        unknown = np.full_like(mean, np.nan)
        covariance = unknown if levels is None else rescale(mean, levels.clutter)
        return Estimate(covariance, unknown, np.nan, np.full(mean.shape[1::-1], np.nan), np.nan)
