"""One scan of the filter, as ``mciwm.filter.algorithm.step`` takes it."""

from math import log as ln
from math import nan
from typing import NamedTuple

from mciwm.blocks.packing import LOG_WEIGHT, MEAN, MIXTURES, NOISE, STARTED, WHITE
from mciwm.filter.model import IMPOSSIBLE
from mciwm.kernel.lanes import Lanes, Mask, Rows, compiled, lanes, maximum, some, where
from mciwm.kernel.layout import Constants, Work, class_weight, component
from mciwm.kernel.matrices import add_diagonal
from mciwm.kernel.special import log_sum_exp, probability
from mciwm.kernel.training import Scatter
from mciwm.kernel.transition import predict
from mciwm.kernel.wishart import fresh, update


class Posterior(NamedTuple):
    """The posterior mean is left in the state, and the classes' probabilities in ``classes``."""

    log_evidence: Lanes
    effective_snapshots: Lanes
    change: Lanes
    gain: Lanes


@compiled
def step(
    model: Constants,
    work: Work,
    past: Rows,
    state: Rows,
    data: Scatter,
    edge: bool,
    gains: Rows,
    classes: Rows,
) -> Posterior:
    """From ``past`` to ``state``: predict, prune, restart, update, and take the posterior mean."""
    slots, started = model.components + 1, past[STARTED] > 0
    for e in range(model.channels * (model.channels + 1) if model.share < 1 else 0):
        work.scatter[e] *= model.share
    for c in range(model.classes):
        predict(model, work, past, state, c, edge)
        restart(model, state, c, started, data)
        for slot in range(slots):
            gains[c * slots + slot] = update(
                model, work, model.forms[c], model.share * data.count, component(state, model.forms[c], slot)
            )

        form = model.forms[c]
        classes[c] = log_sum_exp(component(state, form, 0), slots, form.stride)
    log_evidence = log_sum_exp(classes, model.classes, 1)

    shape = state + model.shape
    for e in range(model.channels * (model.channels + 1)):
        shape[e] = lanes(0)
    noise = change = gain = lanes(0)
    for c in range(model.classes):
        form = model.forms[c]
        class_weight(state, form)[0], classes[c] = classes[c] - log_evidence, lanes(0)
        for slot in range(slots):
            part = component(state, form, slot)
            part[LOG_WEIGHT] -= log_evidence
            weight = probability(part[LOG_WEIGHT])
            classes[c] += weight
            noise += weight * part[NOISE]
            gain += weight * gains[c * slots + slot]
            if slot == model.components:
                change += weight
            if form.kind == WHITE:
                add_diagonal(shape, model.channels, weight * part[MEAN])
            elif some(weight > 0):
                for e in range(form.stride - MEAN):
                    shape[e] += weight * part[MEAN + e]

    for e in range(MIXTURES):
        state[e] = past[e]
    state[STARTED] = where(started | (data.count > 0), 1, 0)
    return Posterior(log_evidence, 1 / noise, change, gain)


@compiled
def restart(model: Constants, state: Rows, c: int, started: Mask, data: Scatter) -> None:
    """Give class ``c`` a fresh component, last. At a cell's first data, that is all there is."""
    form, has_data = model.forms[c], data.count > 0
    for slot in range(model.components):
        component(state, form, slot)[LOG_WEIGHT] += where(
            started, where(has_data, model.log_keep, 0), IMPOSSIBLE
        )
    log_weight = where(started, where(has_data, model.log_restart, IMPOSSIBLE), model.log_initial[c])
    log_power = lanes(ln(model.prior_power)) if model.prior_power else data.log_power
    fresh(form, log_power, log_weight, component(state, form, model.components))


@compiled
def sample_covariance(model: Constants, work: Work, state: Rows, data: Scatter, classes: Rows) -> Posterior:
    """The classical estimate, S / N, in the filter's place. It exists for N ≥ m."""
    share = 1 / maximum(data.count, 1)
    for e in range(model.channels * (model.channels + 1)):
        state[model.shape + e] = share * work.scatter[e]
    add_diagonal(state + model.shape, model.channels, where(data.count > 0, 0, 1))
    state[STARTED], classes[0] = where(data.count >= model.channels, 1, 0), lanes(1)
    return Posterior(lanes(nan), model.share * data.count, lanes(0), lanes(1))
