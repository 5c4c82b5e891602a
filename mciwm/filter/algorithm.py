"""The MC-IWM filter, to read beside Algorithm 1 of Braca et al. ``mciwm.kernel`` is the same, compiled."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mciwm.classes.arbitrary import AnyClass
from mciwm.classes.structures import Structure
from mciwm.filter import merging, montecarlo, robust, transition, wishart
from mciwm.filter.model import FLOOR, IMPOSSIBLE, Model, log_probability
from mciwm.filter.montecarlo import Seeds
from mciwm.filter.robust import Texture
from mciwm.filter.training import Scatter, present, scatter
from mciwm.filter.wishart import Mixture
from mciwm.matrices import adjoint


@dataclass(frozen=True)
class Estimate:
    """The posterior after one scan. A cell that has had no data yet is NaN."""

    icm: np.ndarray  # (..., m, m): the posterior mean
    class_posterior: np.ndarray  # (..., classes)
    log_evidence: np.ndarray  # log p(Z_k | Z_1..k-1)
    effective_snapshots: np.ndarray  # of a sample covariance with the same variance
    change_probability: np.ndarray  # that the covariance started afresh at this scan
    spikiness: np.ndarray  # the texture's standard deviation in dB; 0 under the Gaussian model
    censored: np.ndarray  # the snapshots left out as outliers
    singular: np.ndarray  # whether channels are dead or dependent
    # The mean zᴴM⁻¹z/m of the snapshots that were used: about 1, and more when the power has just risen.
    training_power: np.ndarray | float = np.nan
    ar_order: np.ndarray | float = np.nan  # the posterior mean of the order, given the class ar
    memory: np.ndarray | float = np.nan  # in scans, with ar or a learnt tau


class State(NamedTuple):
    """All that the filter remembers."""

    mixtures: tuple[Mixture, ...]  # one to a class
    started: np.ndarray  # whether the cell has had data
    shape: np.ndarray  # the posterior mean; for compound clutter, without its power
    texture: Texture
    scans: np.ndarray  # how many scans have passed, which seeds the Monte Carlo draws


def blank_state(model: Model, cells: tuple[int, ...]) -> State:
    """The state before any data. Its components hold places, and have no weight."""
    one, slots = np.ones(cells), model.options.components + 1
    mixtures = tuple(wishart.join([wishart.fresh(c, one, IMPOSSIBLE * one)] * slots) for c in model.families)
    shape = one[..., None, None] * np.eye(model.channels)
    return State(mixtures, np.zeros(cells, bool), shape, Texture(one, 0 * one, 0 * one), 0 * one)


def step(model: Model, state: State, z: np.ndarray, edge: bool = False) -> tuple[State, Estimate]:
    """One scan: predict, prune, restart, update, and take the posterior mean."""
    valid = present(z, axis=-2)
    z = np.where(valid[..., None, :], z, 0).astype(float if model.real else complex)
    kept, t = weigh(model, state, z, valid)
    data = scatter(z, kept / t if model.compound else kept).discounted(model.oversampling)

    seeds = Seeds(model.options.seed, state.scans)
    priors = restart(model, predict(model, state.mixtures, edge, seeds), state.started, data)
    updates = [update(c, prior, data, seeds) for c, prior in zip(model.families, priors, strict=True)]
    log_weights = np.stack([mixture.log_weight for mixture, _ in updates], -2)
    log_evidence = np.logaddexp.reduce(log_weights, (-2, -1))
    mixtures = tuple(m._replace(log_weight=m.log_weight - log_evidence[..., None]) for m, _ in updates)

    weights = np.exp(log_weights - log_evidence[..., None, None])  # (..., class, component)
    change = weights[..., -1].sum(-1)
    texture = state.texture
    if model.compound:
        scan = robust.moments(z, t, kept)
        expected = Texture(*np.where(state.started, texture, scan))
        log_evidence = log_evidence + robust.log_radial_density(model, t, kept, expected) / model.oversampling
        gain = (weights * np.stack([gain for _, gain in updates], -2)).sum((-2, -1))
        texture = robust.follow(expected, scan, gain, change)

    shape = posterior_mean(model, mixtures, seeds)
    state = State(mixtures, state.started | (data.count > 0), shape, texture, state.scans + 1)
    variance = (weights * np.stack([mixture.variance for mixture in mixtures], -2)).sum((-2, -1))
    known = np.where(state.started, 1, np.nan)
    eigenvalues = np.linalg.eigvalsh(state.shape)
    return state, Estimate(
        icm=covariance(model, state),
        class_posterior=weights.sum(-1) * known[..., None],
        log_evidence=log_evidence * known,
        effective_snapshots=1 / (variance * known),
        change_probability=change * known,
        spikiness=robust.spikiness(model, texture) * 10 / np.log(10) * known,
        censored=valid.sum(-1) - kept.sum(-1),
        singular=data.singular | (eigenvalues[..., 0] < 10 * FLOOR * eigenvalues.sum(-1)),
        training_power=training_power(model, state, z, kept),
    )


def training_power(model: Model, state: State, z: np.ndarray, kept: np.ndarray) -> np.ndarray:
    """The mean zᴴM⁻¹z/m of the ``kept`` snapshots; NaN where there are none."""
    lengths = (z.conj() * np.linalg.solve(state.shape, z)).real.sum(-2)
    count = np.where(kept.any(-1), kept.sum(-1), np.nan)
    return (kept * lengths).sum(-1) / (count * model.channels * _scale(model, state))


def weigh(model: Model, state: State, z: np.ndarray, valid: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Which snapshots to keep, and their textures against the predicted shape."""
    if not (model.compound or model.options.censor):
        return valid, np.ones(valid.shape)
    shape = state.shape
    if not state.started.all():
        shape = np.where(state.started[..., None, None], shape, robust.tyler(z, valid))
    t = robust.textures(z, shape)
    return robust.inliers(model, t, valid, state.texture, state.started) if model.options.censor else valid, t


def predict(model: Model, posteriors: tuple[Mixture, ...], edge: bool, seeds: Seeds) -> list[Mixture]:
    """Carry every component into every class, by (28) and (29), and keep the heaviest in each."""
    log_transition = log_probability(model.transition)
    priors = []
    for t, target in enumerate(model.families):
        arrivals = []
        for s, (source, posterior) in enumerate(zip(model.families, posteriors, strict=True)):
            moved = carry(source, target, posterior, model.step_dof(s == t, edge), seeds)
            arrivals.append(moved._replace(log_weight=moved.log_weight + log_transition[s, t]))
        mixture = wishart.join(arrivals)
        if model.options.merge:
            mixture = merging.merge(target, mixture, model.options.merge, model.options.components)
        priors.append(wishart.prune(mixture, model.options.components))
    return priors


def carry(source: AnyClass, target: AnyClass, posterior: Mixture, step_dof: float, seeds: Seeds) -> Mixture:
    """f_P of (30), in closed form where there is one."""
    if source is target:
        return transition.stay(source, posterior, step_dof)
    if isinstance(source, Structure) and isinstance(target, Structure):
        return transition.predict(source, target, posterior, step_dof)
    return montecarlo.predict(source, target, posterior, step_dof, seeds)


def update(family: AnyClass, prior: Mixture, data: Scatter, seeds: Seeds) -> tuple[Mixture, np.ndarray]:
    """f_U of (18) and α of (14), in closed form where there is one."""
    if isinstance(family, Structure):
        return wishart.update(family, prior, data.matrix, data.count)
    return montecarlo.update(family, prior, data.matrix, data.count, seeds)


def restart(model: Model, priors: list[Mixture], started: np.ndarray, data: Scatter) -> list[Mixture]:
    """Give each class a fresh component, last. At a cell's first data, those are all there is."""
    chance = np.where(started, np.where(data.count > 0, model.options.restart, 0), 1)
    power = (
        data.power if model.options.prior_power is None else np.full(started.shape, model.options.prior_power)
    )
    mixtures = []
    for structure, prior, initial in zip(model.families, priors, model.initial, strict=True):
        old = prior._replace(log_weight=prior.log_weight + log_probability(1 - chance)[..., None])
        share = np.where(started, chance / len(priors), initial)
        mixtures.append(wishart.join([old, wishart.fresh(structure, power, log_probability(share))]))
    return mixtures


def posterior_mean(model: Model, mixtures: tuple[Mixture, ...], seeds: Seeds) -> np.ndarray:
    """Σ w E[f(R)] over all classes and components, exactly Hermitian."""
    mean = np.zeros((), complex)
    for family, mixture in zip(model.families, mixtures, strict=True):
        if isinstance(family, Structure):
            mean = mean + family.embed((np.exp(mixture.log_weight)[..., None, None] * mixture.mean).sum(-3))
        else:
            mean = mean + montecarlo.expected_value(family, mixture, seeds)
    mean = (mean + adjoint(mean)) / 2
    return mean.real if model.real else mean


def covariance(model: Model, state: State) -> np.ndarray:
    """The estimate of the ICM that a state holds."""
    return state.shape * _scale(model, state)[..., None, None]


def _scale(model: Model, state: State) -> np.ndarray:
    scale = np.where(state.started, 1, np.nan)
    if model.compound:
        scale = scale * state.texture.power * model.channels / np.trace(state.shape, axis1=-2, axis2=-1).real
    return scale
