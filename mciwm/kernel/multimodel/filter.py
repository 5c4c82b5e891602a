"""One scan of the bank, as in ``mciwm.filter.multimodel.algorithm.step``. The state changes in place."""

from math import inf, nan
from math import log as ln
from typing import NamedTuple

from mciwm.blocks.multimodel import BAND, SHAPE_LOG_DET
from mciwm.blocks.packing import DOF, LOG_WEIGHT, MEAN, NOISE, STARTED
from mciwm.filter.model import DEAD_AFTER, FLOOR, IMPOSSIBLE, LEAST_EXCESS
from mciwm.kernel.lanes import Lanes, Mask, Rows, compiled, lanes, maximum, minimum, some, where
from mciwm.kernel.matrices import factorise
from mciwm.kernel.multimodel.autoregression import (
    both_ways,
    log_innovation,
    log_prior_power,
    update,
    window_scatter,
)
from mciwm.kernel.multimodel.bands import add_inverse, trace_of_product
from mciwm.kernel.multimodel.layout import Constants, Member, Work, component, member_of
from mciwm.kernel.special import exp, log, log_sum_exp, probability
from mciwm.kernel.wishart import fresh


class Update(NamedTuple):
    log_evidence: Lanes
    change: Lanes
    gain: Lanes
    singular: Mask


class Posterior(NamedTuple):
    """The estimate is left in the state, and the classes' log probabilities in ``work.classes``."""

    effective_snapshots: Lanes
    memory: Lanes
    order: Lanes
    singular: Mask


@compiled
def log_add(a: Lanes, b: Lanes) -> Lanes:
    return maximum(a, b) + log(1 + exp(-abs(a - b)))


@compiled
def class_weights(model: Constants, work: Work, state: Rows) -> None:
    """The log probabilities of the members into ``work.totals``, and of the classes into ``work.classes``."""
    last = -1
    for r in range(model.members):
        member = member_of(model, r)
        work.totals[r] = total = log_sum_exp(state + member.start, model.memories, member.stride)
        work.classes[member.family] = (
            log_add(work.classes[member.family], total) if member.family == last else total
        )
        last = member.family


@compiled
def predict(model: Constants, work: Work, member: Member, step_dof: float, part: Rows) -> None:
    """Widen one component, and give it its share of the probability that moves."""
    staying = part[LOG_WEIGHT] + model.log_staying[member.family]
    arriving = work.arriving[member.family] - (member.log_places + ln(model.memories))
    part[LOG_WEIGHT] = maximum(log_add(staying, arriving), IMPOSSIBLE)
    c = 1 / member.h
    least = member.size + 2 * c - 1
    spread = c / (part[DOF] - least)
    part[DOF] = least + maximum(c / (spread + c / step_dof * (1 + spread)), LEAST_EXCESS)


@compiled
def step(model: Constants, work: Work, state: Rows, count: Lanes, edge: bool) -> Update:
    """Predict, update with ``work.products`` beside a fresh start, and keep one of the two.

    ``work.classes`` must be that of the state.
    """
    slots, started, singular = model.memories + 1, state[STARTED] > 0, has_dead_channel(model, work, count)
    log_keep = where(started, where(count > 0, model.log_keep, 0), IMPOSSIBLE)
    log_chance = where(started, where(count > 0, model.log_restart, IMPOSSIBLE), 0)
    for target in range(model.classes):
        for source in range(model.classes):
            work.totals[source] = work.classes[source] + model.log_moving[source * model.classes + target]
        work.arriving[target] = log_sum_exp(work.totals, model.classes, 1)

    afresh, log_ceiling = lanes(IMPOSSIBLE), log_noise_ceiling(model, work, count)
    for r in range(model.members):
        member = member_of(model, r)
        data, new = (
            window_scatter(model, work, member, count),
            component(model, work, state, member, model.memories),
        )
        log_power = lanes(ln(model.prior_power)) if model.prior_power else log_prior_power(work, member, data)
        if member.size == model.channels and not model.prior_power:
            log_power = minimum(log_power, log_ceiling)
        singular = singular | data.singular
        if member.split == 2:
            both_ways(work.scatter, member.size)
        fresh(member, log_power, lanes(0), new)
        for slot in range(model.memories):
            step_dof = model.steps[3 * (r * model.memories + slot) + edge]
            predict(model, work, member, step_dof, component(model, work, state, member, slot))
        before = log_sum_exp(state + member.start, model.memories, member.stride)
        for slot in range(slots):
            part = component(model, work, state, member, slot)
            work.gains[r * slots + slot] = update(model, work, member, model.share * count, part)
        work.totals[r] = log_sum_exp(state + member.start, model.memories, member.stride)
        work.outdated[r] = where((new[LOG_WEIGHT] >= work.totals[r] - before) | (log_chance == 0), 1, 0)
        new[LOG_WEIGHT] += log_chance + log_share(model, member, started)
        afresh = log_add(afresh, new[LOG_WEIGHT])

    going_on = log_sum_exp(work.totals, model.members, 1)
    log_evidence, gain = log_add(going_on + log_keep, afresh), lanes(0)
    for r in range(model.members if model.compound else 0):
        for slot in range(slots):
            weight = component(model, work, state, member_of(model, r), slot)[LOG_WEIGHT]
            weight += log_keep if slot < model.memories else lanes(0)
            gain += probability(weight - log_evidence) * work.gains[r * slots + slot]
    change = probability(afresh - log_evidence)
    decide(model, work, state, model.share * count, change > 0.5, going_on)
    return Update(log_evidence, change, gain, singular)


@compiled
def log_noise_ceiling(model: Constants, work: Work, count: Lanes) -> Lanes:
    member, few = member_of(model, model.pilot), count < model.channels
    if not (member.lead and model.lags == model.channels and some(few)):
        return lanes(inf)
    return where(few, log_prior_power(work, member, window_scatter(model, work, member, count)), inf)


@compiled
def has_dead_channel(model: Constants, work: Work, count: Lanes) -> Mask:
    least, total = work.products[0], lanes(0)
    for i in range(model.channels):
        power = work.products[2 * i * model.lags]
        least, total = minimum(least, power), total + power
    return (least <= FLOOR * total) & (count >= DEAD_AFTER)


@compiled
def log_share(model: Constants, member: Member, started: Mask) -> Lanes:
    """The member's prior probability, given a fresh start."""
    return where(started, -ln(model.classes), model.log_initial[member.family]) - member.log_places


@compiled
def decide(model: Constants, work: Work, state: Rows, snapshots: Lanes, changed: Mask, total: Lanes) -> None:
    """Where the clutter has ``changed``, put the fresh components in their members' places. Normalise."""
    if some(changed):
        for r in range(model.members):
            member, wiped = member_of(model, r), changed & (work.outdated[r] > 0)
            work.totals[r] = log_share(model, member, state[STARTED] > 0) + aicc_score(
                model, work, member, snapshots
            )
            for slot in range(model.memories):
                part = component(model, work, state, member, slot)
                for e in range(member.stride):
                    part[e] = where(wiped, work.fresh[member.fresh + e], part[e])
                part[LOG_WEIGHT] = where(changed, work.totals[r], part[LOG_WEIGHT])
        total = where(changed, log_sum_exp(work.totals, model.members, 1) + ln(model.memories), total)
    for r in range(model.members):
        for slot in range(model.memories):
            part = component(model, work, state, member_of(model, r), slot)
            part[LOG_WEIGHT] = maximum(part[LOG_WEIGHT] - total, IMPOSSIBLE)


@compiled
def aicc_score(model: Constants, work: Work, member: Member, snapshots: Lanes) -> Lanes:
    """The score of the member's fresh fit by Akaike's corrected criterion."""
    for e in range(member.stride - MEAN):
        work.scatter[e] = work.fresh[member.fresh + MEAN + e]
    log_det = fit_alone(model, work, member)
    misfit = model.share * trace_of_product(model, work.spare_band, work.products) + snapshots * log_det
    penalty = (
        snapshots
        * (model.channels * member.fit_dof)
        / maximum(snapshots - member.fit_dof, member.fit_dof / model.channels)
    )
    return -(0.5 if model.real else 1.0) * (misfit + penalty)


@compiled
def fit_alone(model: Constants, work: Work, member: Member) -> Lanes:
    """Put the M⁻¹ of the windows' covariance in ``work.scatter`` into ``work.spare_band``. Returns log|M|."""
    for e in range(2 * model.rows * model.lags):
        work.spare_band[e] = lanes(0)
    return add_estimate(model, work, member, lanes(1), work.spare_band)[0]


@compiled
def add_estimate(
    model: Constants, work: Work, member: Member, weight: Lanes, band: Rows
) -> tuple[Lanes, Mask]:
    """Add ``weight`` times the M⁻¹ of the windows' covariance in ``work.scatter``.

    Returns its log|M|, and whether it rests on the floor.
    """
    determinant = factorise(work.scatter, member.size, False, work.spare_factor)
    innovation = log_innovation(member, work.spare_factor, determinant.log)
    if some(weight > 0):
        add_inverse(model, member, work.spare_factor, weight, work.spare_matrix, band)
    return determinant.log + (member.windows - 1) * innovation, determinant.least_pivot < 30 * FLOOR


@compiled
def posterior_mean(model: Constants, work: Work, state: Rows) -> Posterior:
    """Average each member's covariances, and then the members' inverses."""
    class_weights(model, work, state)
    for e in range(2 * model.rows * model.lags):
        state[BAND + e] = lanes(0)
    noise = log_memory = log_det = order = in_ar = lanes(0)
    singular = noise > 0
    for r in range(model.members):
        member, weight = member_of(model, r), probability(work.totals[r])
        for e in range(member.stride - MEAN):
            work.scatter[e] = lanes(0)
        shares = lanes(0)
        for slot in range(model.memories):
            part = component(model, work, state, member, slot)
            work.gains[slot] = probability(part[LOG_WEIGHT] - work.totals[r])
            shares += work.gains[slot]  # 1, unless the member is impossible
        for slot in range(model.memories):
            part, share = component(model, work, state, member, slot), work.gains[slot] / shares
            noise += weight * share * part[NOISE]
            log_memory += weight * share * model.steps[3 * (r * model.memories + slot) + 2]
            for e in range(member.stride - MEAN):
                work.scatter[e] += share * part[MEAN + e]
        own, flat = add_estimate(model, work, member, weight, state + BAND)
        log_det, singular = log_det + weight * own, singular | flat
        if member.family == model.ar:
            given = probability(work.totals[r] - work.classes[member.family])
            order, in_ar = order + given * (member.lead // member.elements), in_ar + given
    state[SHAPE_LOG_DET] = log_det
    return Posterior(1 / noise, exp(log_memory), order / in_ar if model.ar >= 0 else lanes(nan), singular)
