"""One scan of the ladder, as ``mciwm.filter.ladder.algorithm.step`` takes it. The state changes in place."""

from math import inf, nan
from math import log as ln
from typing import NamedTuple

from mciwm.blocks.ladder import BAND, SHAPE_LOG_DET
from mciwm.blocks.packing import DOF, LOG_WEIGHT, MEAN, NOISE, STARTED
from mciwm.filter.model import DEAD_AFTER, FLOOR, IMPOSSIBLE, LEAST_EXCESS
from mciwm.kernel.ladder.autoregression import (
    both_ways,
    log_innovation,
    log_prior_power,
    update,
    window_scatter,
)
from mciwm.kernel.ladder.bands import add_inverse, trace_of_product
from mciwm.kernel.ladder.layout import Constants, Rung, Work, component, rung_of
from mciwm.kernel.lanes import Lanes, Mask, Rows, compiled, lanes, maximum, minimum, some, where
from mciwm.kernel.matrices import factorise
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
    """The log probabilities of the rungs into ``work.totals``, and of the classes into ``work.classes``."""
    last = -1
    for r in range(model.rungs):
        rung = rung_of(model, r)
        work.totals[r] = total = log_sum_exp(state + rung.start, model.memories, rung.stride)
        work.classes[rung.family] = (
            log_add(work.classes[rung.family], total) if rung.family == last else total
        )
        last = rung.family


@compiled
def predict(model: Constants, work: Work, rung: Rung, step_dof: float, part: Rows) -> None:
    """Widen one component, and give it its share of the probability that moves."""
    staying = part[LOG_WEIGHT] + model.log_staying[rung.family]
    arriving = work.arriving[rung.family] - (rung.log_places + ln(model.memories))
    part[LOG_WEIGHT] = maximum(log_add(staying, arriving), IMPOSSIBLE)
    c = 1 / rung.h
    least = rung.size + 2 * c - 1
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
    for r in range(model.rungs):
        rung = rung_of(model, r)
        data, new = (
            window_scatter(model, work, rung, count),
            component(model, work, state, rung, model.memories),
        )
        log_power = lanes(ln(model.prior_power)) if model.prior_power else log_prior_power(work, rung, data)
        if rung.size == model.channels and not model.prior_power:
            log_power = minimum(log_power, log_ceiling)
        singular = singular | data.singular
        if rung.split == 2:
            both_ways(work.scatter, rung.size)
        fresh(rung, log_power, lanes(0), new)
        for slot in range(model.memories):
            step_dof = model.steps[3 * (r * model.memories + slot) + edge]
            predict(model, work, rung, step_dof, component(model, work, state, rung, slot))
        before = log_sum_exp(state + rung.start, model.memories, rung.stride)
        for slot in range(slots):
            part = component(model, work, state, rung, slot)
            work.gains[r * slots + slot] = update(model, work, rung, model.share * count, part)
        work.totals[r] = log_sum_exp(state + rung.start, model.memories, rung.stride)
        work.outdated[r] = where((new[LOG_WEIGHT] >= work.totals[r] - before) | (log_chance == 0), 1, 0)
        new[LOG_WEIGHT] += log_chance + log_share(model, rung, started)
        afresh = log_add(afresh, new[LOG_WEIGHT])

    going_on = log_sum_exp(work.totals, model.rungs, 1)
    log_evidence, gain = log_add(going_on + log_keep, afresh), lanes(0)
    for r in range(model.rungs if model.compound else 0):
        for slot in range(slots):
            weight = component(model, work, state, rung_of(model, r), slot)[LOG_WEIGHT]
            weight += log_keep if slot < model.memories else lanes(0)
            gain += probability(weight - log_evidence) * work.gains[r * slots + slot]
    change = probability(afresh - log_evidence)
    decide(model, work, state, model.share * count, change > 0.5, going_on)
    return Update(log_evidence, change, gain, singular)


@compiled
def log_noise_ceiling(model: Constants, work: Work, count: Lanes) -> Lanes:
    rung, few = rung_of(model, model.pilot), count < model.channels
    if not (rung.lead and model.lags == model.channels and some(few)):
        return lanes(inf)
    return where(few, log_prior_power(work, rung, window_scatter(model, work, rung, count)), inf)


@compiled
def has_dead_channel(model: Constants, work: Work, count: Lanes) -> Mask:
    least, total = work.products[0], lanes(0)
    for i in range(model.channels):
        power = work.products[2 * i * model.lags]
        least, total = minimum(least, power), total + power
    return (least <= FLOOR * total) & (count >= DEAD_AFTER)


@compiled
def log_share(model: Constants, rung: Rung, started: Mask) -> Lanes:
    """The rung's prior probability, given a fresh start."""
    return where(started, -ln(model.classes), model.log_initial[rung.family]) - rung.log_places


@compiled
def decide(model: Constants, work: Work, state: Rows, snapshots: Lanes, changed: Mask, total: Lanes) -> None:
    """Where the clutter has ``changed``, put the fresh components in their rungs' places. Then normalise."""
    if some(changed):
        for r in range(model.rungs):
            rung, wiped = rung_of(model, r), changed & (work.outdated[r] > 0)
            work.totals[r] = log_share(model, rung, state[STARTED] > 0) + promise(
                model, work, rung, snapshots
            )
            for slot in range(model.memories):
                part = component(model, work, state, rung, slot)
                for e in range(rung.stride):
                    part[e] = where(wiped, work.fresh[rung.fresh + e], part[e])
                part[LOG_WEIGHT] = where(changed, work.totals[r], part[LOG_WEIGHT])
        total = where(changed, log_sum_exp(work.totals, model.rungs, 1) + ln(model.memories), total)
    for r in range(model.rungs):
        for slot in range(model.memories):
            part = component(model, work, state, rung_of(model, r), slot)
            part[LOG_WEIGHT] = maximum(part[LOG_WEIGHT] - total, IMPOSSIBLE)


@compiled
def promise(model: Constants, work: Work, rung: Rung, snapshots: Lanes) -> Lanes:
    """The log density that the rung's fresh fit can expect to give the next scan."""
    for e in range(rung.stride - MEAN):
        work.scatter[e] = work.fresh[rung.fresh + MEAN + e]
    log_det = fit_alone(model, work, rung)
    misfit = model.share * trace_of_product(model, work.spare_band, work.products) + snapshots * log_det
    optimism = (
        snapshots
        * (model.channels * rung.spent)
        / maximum(snapshots - rung.spent, rung.spent / model.channels)
    )
    return -(0.5 if model.real else 1.0) * (misfit + optimism)


@compiled
def fit_alone(model: Constants, work: Work, rung: Rung) -> Lanes:
    """Put the M⁻¹ of the windows' covariance in ``work.scatter`` into ``work.spare_band``. Returns log|M|."""
    for e in range(2 * model.rows * model.lags):
        work.spare_band[e] = lanes(0)
    return add_estimate(model, work, rung, lanes(1), work.spare_band)[0]


@compiled
def add_estimate(model: Constants, work: Work, rung: Rung, weight: Lanes, band: Rows) -> tuple[Lanes, Mask]:
    """Add ``weight`` times the M⁻¹ of the windows' covariance in ``work.scatter``.

    Returns its log|M|, and whether it rests on the floor.
    """
    determinant = factorise(work.scatter, rung.size, False, work.spare_factor)
    innovation = log_innovation(rung, work.spare_factor, determinant.log)
    if some(weight > 0):
        add_inverse(model, rung, work.spare_factor, weight, work.spare_matrix, band)
    return determinant.log + (rung.windows - 1) * innovation, determinant.least_pivot < 30 * FLOOR


@compiled
def posterior_mean(model: Constants, work: Work, state: Rows) -> Posterior:
    """Average each rung's covariances, and then the rungs' inverses."""
    class_weights(model, work, state)
    for e in range(2 * model.rows * model.lags):
        state[BAND + e] = lanes(0)
    noise = log_memory = log_det = order = in_ar = lanes(0)
    singular = noise > 0
    for r in range(model.rungs):
        rung, weight = rung_of(model, r), probability(work.totals[r])
        for e in range(rung.stride - MEAN):
            work.scatter[e] = lanes(0)
        shares = lanes(0)
        for slot in range(model.memories):
            part = component(model, work, state, rung, slot)
            work.gains[slot] = probability(part[LOG_WEIGHT] - work.totals[r])
            shares += work.gains[slot]  # 1, unless the rung is impossible
        for slot in range(model.memories):
            part, share = component(model, work, state, rung, slot), work.gains[slot] / shares
            noise += weight * share * part[NOISE]
            log_memory += weight * share * model.steps[3 * (r * model.memories + slot) + 2]
            for e in range(rung.stride - MEAN):
                work.scatter[e] += share * part[MEAN + e]
        own, flat = add_estimate(model, work, rung, weight, state + BAND)
        log_det, singular = log_det + weight * own, singular | flat
        if rung.family == model.ar:
            given = probability(work.totals[r] - work.classes[rung.family])
            order, in_ar = order + given * (rung.lead // rung.elements), in_ar + given
    state[SHAPE_LOG_DET] = log_det
    return Posterior(1 / noise, exp(log_memory), order / in_ar if model.ar >= 0 else lanes(nan), singular)
