"""One gate, followed from dwell to dwell: estimate the levels, predict, test, update."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from mciwm.options import declared
from mciwm.scattering import bootstrap, marginal
from mciwm.scattering.dynamics import candidate_laws, paper_law, rescale, tabulate
from mciwm.scattering.levels import History, Levels, blank_history, estimate_levels, remember
from mciwm.scattering.model import Model
from mciwm.scattering.observation import (
    Dwell,
    Targets,
    fit_targets,
    log_density,
    observe,
    received,
    without_targets,
)
from mciwm.scattering.options import TrackerOptions
from mciwm.scattering.particles import Particles, rebase, resample, start

METHODS = declared(TrackerOptions)["method"].words
FEWEST_CENSORED = 4  # range samples; with fewer, a point target cannot be told from a change in the clutter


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
    model's mean, never updated). ``censor`` keeps point targets out of what is learnt, which the
    paper's filters never do. ``seed`` is one whole number, or several.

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
        self,
        model: Model,
        *,
        method: str = TrackerOptions.method,
        particles: int = TrackerOptions.particles,
        censor: bool = TrackerOptions.censor,
        seed: int | Sequence[int] = TrackerOptions.seed,
    ) -> None:
        self._seed = tuple(seed) if isinstance(seed, Sequence) else (seed,)
        for number in self._seed or [0]:
            TrackerOptions(method, particles, censor, number)  # which checks them
        self._model, self._method = model, method
        self._censor = censor and method != "paper"
        self._predict = bootstrap.predict if method == "paper" else marginal.predict
        laws = candidate_laws(model) if method == "rao-blackwell" else [paper_law(model)]
        self._dynamics = tabulate(model, laws)
        self._particles = start(self._dynamics, 1 if method == "prediction" else particles)
        self._adopt(blank_history(model))
        self._dwells = 0

    @property
    def state(self) -> dict[str, np.ndarray]:
        """All that the tracker remembers. Assign it to one with the same settings, to go on from here."""
        return {"dwells": np.array(self._dwells), **self._particles._asdict(), **self._history._asdict()}

    @state.setter
    def state(self, state: Mapping[str, np.ndarray]) -> None:
        self._dwells = int(state["dwells"])
        self._particles = Particles(*(state[name] for name in Particles._fields))
        self._adopt(History(*(state[name] for name in History._fields)))

    def step(self, y: ArrayLike) -> Estimate:
        """Take in one dwell, Y of shape (gate, pulses). Missing range samples are left out."""
        dwell = observe(self._model, y)
        # A stream to a dwell, so that the state need not hold a generator.
        rng = np.random.default_rng(np.random.SeedSequence(self._seed, spawn_key=(self._dwells,)))
        self._dwells += 1
        if (levels := self._levels) is None:
            return self._begin(dwell)

        self._particles = self._predict(resample(self._particles, rng), self._dynamics, rng)
        prediction = rescale(self._particles.mean(), levels.clutter)
        expected = received(dwell.signal, prediction, levels.receiver)
        targets = fit_targets(dwell, expected)
        if not dwell.z.size:
            return Estimate(prediction, prediction, levels.receiver, targets.statistic.T, np.nan)

        self._learn(dwell, targets, levels, rng)
        fit = float(log_density(dwell.z, expected).sum())
        return Estimate(self._covariance(), prediction, levels.receiver, targets.statistic.T, fit)

    def _learn(self, dwell: Dwell, targets: Targets, levels: Levels, rng: np.random.Generator) -> None:
        censor = self._censor and dwell.z.shape[-1] >= FEWEST_CENSORED
        if censor:
            dwell = without_targets(dwell, targets)
        unit = np.sqrt(levels.receiver)
        relative = Dwell(dwell.z / unit, dwell.signal * np.sqrt(levels.clutter)[:, None] / unit)
        if self._method == "rao-blackwell":
            self._particles = marginal.update(self._particles, relative, rng, censor)
        elif self._method == "paper":
            self._particles = bootstrap.update(self._particles, relative, rng, self._model)
        self._adopt(remember(self._history, dwell))
        if self._levels and self._model.process_noise is None:
            self._particles = rebase(self._particles, self._levels.clutter / levels.clutter)

    def _begin(self, dwell: Dwell) -> Estimate:
        """The first dwell with data only sets the levels."""
        if dwell.z.size:
            self._adopt(remember(self._history, dwell))
        covariance = self._covariance()
        untested = np.full(covariance.shape[1::-1], np.nan)
        return Estimate(covariance, np.full_like(covariance, np.nan), np.nan, untested, np.nan)

    def _adopt(self, history: History) -> None:
        self._history, self._levels = history, estimate_levels(self._model, history)

    def _covariance(self) -> np.ndarray:
        mean = self._particles.mean()
        return rescale(mean, self._levels.clutter) if self._levels else np.full_like(mean, np.nan)
