"""One scan of the bank. Each member is a Mixture, with one component for each of its memories."""

from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from mciwm.classes.arbitrary import AnyClass, Arbitrary
from mciwm.filter import algorithm, montecarlo, robust, transition, wishart
from mciwm.filter.algorithm import Estimate
from mciwm.filter.model import DEAD_AFTER, FLOOR, IMPOSSIBLE, Model, log_probability
from mciwm.filter.montecarlo import Seeds
from mciwm.filter.multimodel import autoregression
from mciwm.filter.multimodel.members import PILOT_STEPS, POWER_GAIN, SHARED, Member, members, pilot, step_dofs
from mciwm.filter.robust import Texture
from mciwm.filter.training import present
from mciwm.filter.wishart import Mixture
from mciwm.matrices import adjoint, diagonal


class Inverse(NamedTuple):
    """An estimate. For compound clutter it is a shape, without the power."""

    matrix: np.ndarray  # M⁻¹: the posterior mean of the members' inverses, which is banded if they are
    log_det: np.ndarray  # the posterior mean of their log|M|


class State(NamedTuple):
    """All that the bank remembers."""

    mixtures: tuple[Mixture, ...]  # one to a member
    started: np.ndarray  # whether the cell has had data
    inverse: Inverse
    texture: Texture  # its power is the mean of t
    scans: np.ndarray  # how many scans have passed, which seeds the Monte Carlo draws


class Update(NamedTuple):
    """A member after a scan. Its last component started afresh at that scan."""

    posterior: Mixture
    gain: np.ndarray
    log_share: np.ndarray  # the member's prior probability, given a fresh start
    outdated: np.ndarray  # whether its past predicted the scan worse than knowing nothing
    singular: np.ndarray  # whether channels are dead or dependent


def blank_state(model: Model, cells: tuple[int, ...]) -> State:
    """The state before any data. Its components hold places, and have no weight."""
    one = np.ones(cells)
    mixtures = tuple(
        wishart.join([wishart.fresh(parameter_class(member), one, IMPOSSIBLE * one)] * len(member.memories))
        for member in members(model)
    )
    inverse = Inverse(one[..., None, None] * np.eye(model.channels), 0 * one)
    return State(mixtures, np.zeros(cells, bool), inverse, Texture(one, 0 * one, 0 * one), 0 * one)


def parameter_class(member: Member) -> AnyClass:
    return member.family or autoregression.unstructured(member.size, member.real)


def step(model: Model, state: State, z: np.ndarray, edge: bool = False) -> tuple[State, Estimate]:
    """One scan: predict, update beside a fresh start, keep one of the two, and take the posterior mean."""
    bank, valid = members(model), present(z, axis=-2)
    z = np.where(valid[..., None, :], z, 0).astype(float if model.real else complex)
    kept, t = weigh(model, bank, state, z, valid)
    weights, seeds = kept / t if model.compound else kept, Seeds(model.options.seed, state.scans)

    chance = np.where(state.started, np.where(kept.any(-1), model.options.restart, 0), 1)
    updates, ceiling = [], noise_ceiling(model, bank, z, weights)
    for member, prior in zip(bank, predict(model, bank, state.mixtures, edge), strict=True):
        share = np.where(state.started, 1 / len(model.classes), model.initial[member.index])
        share = share / sum(other.index == member.index for other in bank)
        updates.append(update(model, member, prior, chance, share, ceiling, z, weights, seeds))
    log_weights = np.stack([each.posterior.log_weight for each in updates], -2)  # (..., member, memory + 1)
    log_evidence = np.logaddexp.reduce(log_weights, (-2, -1))
    shares = np.exp(log_weights - log_evidence[..., None, None])
    change = shares[..., -1].sum(-1)
    mixtures = decide(model, bank, updates, change > 0.5, z, weights, seeds)

    texture = state.texture
    if model.compound:
        scan = robust.moments(z, t, kept)._replace(power=(kept * t).sum(-1) / np.maximum(kept.sum(-1), 1))
        expected = Texture(*np.where(state.started, texture, scan))
        log_evidence = log_evidence + robust.log_radial_density(model, t, kept, expected) / model.oversampling
        gain = (shares * np.stack([each.gain for each in updates], -2)).sum((-2, -1))
        quick = robust.follow(expected, scan, np.maximum(gain, POWER_GAIN * kept.any(-1)), change)
        texture = robust.follow(expected, scan, gain, change)._replace(power=quick.power)

    inverse, flat = posterior_mean(model, bank, mixtures, seeds)
    state = State(mixtures, state.started | kept.any(-1), inverse, texture, state.scans + 1)
    known = np.where(state.started, 1, np.nan)
    shares = np.exp(np.stack([mixture.log_weight for mixture in mixtures], -2))
    variance = (shares * np.stack([mixture.variance for mixture in mixtures], -2)).sum((-2, -1))
    count = np.where(kept.any(-1), kept.sum(-1), np.nan)
    return state, Estimate(
        icm=covariance(model, state),
        class_posterior=np.exp(class_weights(bank, mixtures)) * known[..., None],
        log_evidence=log_evidence * known,
        effective_snapshots=1 / (variance * known),
        change_probability=change * known,
        spikiness=robust.spikiness(model, texture) * 10 / np.log(10) * known,
        censored=valid.sum(-1) - kept.sum(-1),
        singular=np.any([each.singular for each in updates], 0) | flat | has_dead_channel(z, weights),
        training_power=(kept * lengths(inverse, z)).sum(-1) / (count * model.channels * scale(model, state)),
        ar_order=mean_order(model, bank, mixtures) * known,
        memory=np.exp((shares * np.log([member.memories for member in bank])).sum((-2, -1))) * known,
    )


def weigh(
    model: Model, bank: list[Member], state: State, z: np.ndarray, valid: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Which snapshots to keep, and their textures against the predicted shape."""
    if not (model.compound or model.options.censor):
        return valid, np.ones(valid.shape)
    t, member = textures(state.inverse, z), pilot(bank)
    for _ in range(0 if state.started.all() else PILOT_STEPS):
        data = autoregression.window_scatter(member, z, valid / t)
        fit = data.matrix + 2 * data.power[..., None, None] * np.eye(member.window)
        fit = autoregression.both_ways(fit) if member.reversible else fit
        first = textures(Inverse(*autoregression.inverse(member, fit, model.channels)), z)
        t = np.where(state.started[..., None], t, first)
    return robust.inliers(model, t, valid, state.texture, state.started) if model.options.censor else valid, t


def noise_ceiling(model: Model, bank: list[Member], z: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The most power that a dense class starts from: what an autoregression leaves, if there is one.

    Fewer than m snapshots show only the strongest interference. A prior of that power would bury the rest
    for ten memories, and the class could not win meanwhile.
    """
    member, few = pilot(bank), (weights > 0).sum(-1) < model.channels
    if not member.order:
        return np.full(few.shape, np.inf)
    return np.where(
        few, autoregression.prior_power(member, autoregression.window_scatter(member, z, weights)), np.inf
    )


def has_dead_channel(z: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """An autoregression's windows slide over such a channel, and so do not show it."""
    powers = (np.abs(z) ** 2 * weights[..., None, :]).sum(-1)
    return (powers.min(-1) <= FLOOR * powers.sum(-1)) & ((weights > 0).sum(-1) >= DEAD_AFTER)


def lengths(inverse: Inverse, z: np.ndarray) -> np.ndarray:
    """zᴴM⁻¹z for each snapshot."""
    return (z.conj() * (inverse.matrix @ z)).real.sum(-2)


def textures(inverse: Inverse, z: np.ndarray) -> np.ndarray:
    """As ``robust.textures``."""
    distance, m = lengths(inverse, z), z.shape[-2]
    return np.where(distance > 0, distance * np.exp(inverse.log_det / m)[..., None] / m, 1)


def class_weights(bank: list[Member], mixtures: tuple[Mixture, ...]) -> np.ndarray:
    """The classes' log probabilities, (..., class)."""
    weights = np.stack([np.logaddexp.reduce(mixture.log_weight, -1) for mixture in mixtures], -1)
    _, firsts = np.unique([member.index for member in bank], return_index=True)
    return np.logaddexp.reduceat(weights, firsts, -1)


def predict(model: Model, bank: list[Member], posteriors: tuple[Mixture, ...], edge: bool) -> list[Mixture]:
    """Widen each component by its own step. The probability that moves is spread over its new class."""
    staying = np.diag(model.transition) * (1 - SHARED)
    moving = log_probability(model.transition - np.diag(staying))
    arriving = np.logaddexp.reduce(class_weights(bank, posteriors)[..., None] + moving, -2)
    priors = []
    for member, posterior in zip(bank, posteriors, strict=True):
        places = sum(len(other.memories) for other in bank if other.index == member.index)
        log_weight = np.logaddexp(
            posterior.log_weight + log_probability(staying[member.index]),
            arriving[..., member.index, None] - np.log(places),
        )
        wider = transition.stay(parameter_class(member), posterior, step_dofs(model, member, edge))
        priors.append(wider._replace(log_weight=np.maximum(log_weight, IMPOSSIBLE)))
    return priors


def update(
    model: Model,
    member: Member,
    prior: Mixture,
    chance: np.ndarray,
    share: np.ndarray,
    ceiling: np.ndarray,
    z: np.ndarray,
    weights: np.ndarray,
    seeds: Seeds,
) -> Update:
    """Condition a member. ``chance`` is that of a fresh start, and ``share`` is this member's part in it."""
    data = autoregression.window_scatter(member, z, weights)
    power = autoregression.prior_power(member, data)
    power = np.minimum(power, ceiling) if member.window == model.channels else power
    power = np.full_like(power, model.options.prior_power) if model.options.prior_power else power
    data = data.discounted(model.oversampling)
    both = wishart.join([prior, wishart.fresh(parameter_class(member), power, 0 * chance)])
    if member.family:
        posterior, gain = algorithm.update(member.family, both, data, seeds)
    else:
        head = autoregression.head_scatter(member, z, weights) / model.oversampling
        posterior, gain = autoregression.update(member, both, data, head)
    old, new = posterior.log_weight[..., :-1], posterior.log_weight[..., -1]
    foreseen = np.logaddexp.reduce(old, -1) - np.logaddexp.reduce(prior.log_weight, -1)
    log_weight = [
        old + log_probability(1 - chance)[..., None],
        (new + log_probability(chance * share))[..., None],
    ]
    posterior = posterior._replace(log_weight=np.concatenate(log_weight, -1))
    return Update(posterior, gain, log_probability(share), (new >= foreseen) | (chance == 1), data.singular)


def decide(
    model: Model,
    bank: list[Member],
    updates: list[Update],
    changed: np.ndarray,
    z: np.ndarray,
    weights: np.ndarray,
    seeds: Seeds,
) -> tuple[Mixture, ...]:
    """Drop the fresh components; or, where the clutter has ``changed``, put them in their members' places.

    A member whose own prediction beat its fresh start keeps its posterior. Otherwise one class that restarts
    at every scan would reset all the others.
    """
    memories, mixtures = len(bank[0].memories), []
    for member, each in zip(bank, updates, strict=True):
        slots = np.where((changed & each.outdated)[..., None], memories, np.arange(memories))
        mixture = wishart.take(each.posterior, slots)
        if changed.any():
            fresh = wishart.take(each.posterior, np.full((*changed.shape, 1), memories))
            log_weight = each.log_share + aicc_score(
                model, member, estimate(model, member, fresh, seeds)[0], z, weights
            )
            mixture = mixture._replace(
                log_weight=np.where(changed[..., None], log_weight[..., None], mixture.log_weight)
            )
        mixtures.append(mixture)
    total = np.logaddexp.reduce(np.concatenate([m.log_weight for m in mixtures], -1), -1, keepdims=True)
    return tuple(m._replace(log_weight=np.maximum(m.log_weight - total, IMPOSSIBLE)) for m in mixtures)


def aicc_score(model: Model, member: Member, fit: Inverse, z: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The score of a ``fit`` to one scan by Akaike's corrected information criterion, as a log density.

    It weighs the members at a fresh start. Their evidence there is ruled by the vague prior, and would pick
    too low an order.
    """
    n = (weights > 0).sum(-1) / model.oversampling
    misfit = (weights * lengths(fit, z)).sum(-1) / model.oversampling + n * fit.log_det
    penalty = (
        n * model.channels * member.fit_dof / np.maximum(n - member.fit_dof, member.fit_dof / model.channels)
    )
    return -(0.5 if model.real else 1) * (misfit + penalty)


def estimate(model: Model, member: Member, mixture: Mixture, seeds: Seeds) -> tuple[Inverse, np.ndarray]:
    """The inverse of a member's mean covariance, and whether that rests on the floor."""
    shares = softmax(mixture.log_weight, -1)
    mean = (shares[..., None, None] * mixture.mean).sum(-3)
    if isinstance(member.family, Arbitrary):
        mean = montecarlo.expected_value(
            member.family, mixture._replace(log_weight=log_probability(shares)), seeds
        )
    elif member.family:
        mean = member.family.embed(mean)
    pivots = diagonal(np.linalg.cholesky(mean)) ** 2
    flat = pivots.min(-1) < 30 * FLOOR * diagonal(mean).sum(-1)
    return Inverse(*autoregression.inverse(member, mean, model.channels)), flat


def posterior_mean(
    model: Model, bank: list[Member], mixtures: tuple[Mixture, ...], seeds: Seeds
) -> tuple[Inverse, np.ndarray]:
    """Average each member's covariances, then the members' inverses. Also, whether any is singular."""
    total, log_det, flat = np.zeros(()), np.zeros(()), np.zeros((), bool)
    for member, mixture in zip(bank, mixtures, strict=True):
        own, floored = estimate(model, member, mixture, seeds)
        weight = np.exp(mixture.log_weight).sum(-1)
        total, log_det = total + weight[..., None, None] * own.matrix, log_det + weight * own.log_det
        flat = flat | floored
    total = (total + adjoint(total)) / 2
    return Inverse(total.real if model.real else total, log_det), flat


def mean_order(model: Model, bank: list[Member], mixtures: tuple[Mixture, ...]) -> np.ndarray:
    """The posterior mean of the order, given the class ar; NaN without that class."""
    own = [r for r, member in enumerate(bank) if model.classes[member.index] is model.ar]
    if not own:
        return np.full(mixtures[0].dof.shape[:-1], np.nan)
    weights = np.stack([np.logaddexp.reduce(mixtures[r].log_weight, -1) for r in own], -1)
    return softmax(weights, -1) @ [bank[r].order for r in own]


def covariance(model: Model, state: State) -> np.ndarray:
    """The estimate of the ICM that a state holds, exactly Hermitian."""
    shape = np.linalg.inv(state.inverse.matrix)
    return (shape + adjoint(shape)) / 2 * scale(model, state)[..., None, None]


def scale(model: Model, state: State) -> np.ndarray:
    """The ICM over the state's shape; NaN where there is no estimate."""
    known = np.where(state.started, 1, np.nan)
    if model.compound:
        return known * state.texture.power * np.exp(-state.inverse.log_det / model.channels)
    return known
