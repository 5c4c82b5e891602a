"""Weights for training snapshots in spiky clutter, or among targets, as in ``mciwm.filter.robust``."""

from math import inf, pi
from math import log as ln

from mciwm.blocks.packing import LEVEL, POWER, STARTED, VARIANCE
from mciwm.filter.model import TYLER_STEPS
from mciwm.kernel.lanes import Lanes, Rows, compiled, lanes, maximum, some, sqrt, where
from mciwm.kernel.layout import Constants, Work
from mciwm.kernel.matrices import add_diagonal, factorise, whiten
from mciwm.kernel.special import exp, log
from mciwm.kernel.training import Scatter, scatter, total, valid

DECIBELS = 10 / ln(10)


@compiled
def weigh(model: Constants, work: Work, state: Rows, log_det: Lanes) -> Scatter:
    """The scatter under robust weights. Textures stay in ``work.textures``, and weights in ``work.weights``.

    ``work.factor`` and ``log_det`` are those of the state's shape. Cells at their first data have
    none yet, and iterate Tyler's fixed point in its place; the others' shape stays as it is.
    """
    m, shape = model.channels, state + model.shape
    starting = (state[STARTED] == 0) & (total(valid(model, work), work.columns) > 0)
    steps = TYLER_STEPS if some(starting) else 0
    if steps:  # the first starts from the identity
        for e in range(m * (m + 1)):
            work.scatter[e] = lanes(0)
    data = Scatter(lanes(0), lanes(0), starting)
    for step in range(steps + 1):
        if steps:
            add_diagonal(work.scatter, m, 2 * exp(data.log_power))
            for e in range(m * (m + 1)):
                shape[e] = where(starting, work.scatter[e], shape[e])
            log_det = factorise(shape, m, model.real, work.factor).log
        textures(model, work, log_det)
        if step == steps and model.censor_ratio < inf:
            censor(model, work, state)
        count = total(work.weights, work.columns)
        apply_weights(model, work, model.compound or step < steps)
        data = scatter(model, work, work.weighted, count)
    return data


@compiled
def textures(model: Constants, work: Work, log_det: Lanes) -> None:
    """t = zᴴM⁻¹z / m, with M at unit determinant. Every snapshot that is present gets the weight 1."""
    m = model.channels
    whiten(work.factor, m, work.snapshots, work.columns, work.weighted, work.textures)
    scale = exp(log_det / m) / m
    for n in range(work.columns):
        work.textures[n] = where(work.textures[n] > 0, work.textures[n] * scale, 1)
        work.weights[n] = valid(model, work)[n]


@compiled
def apply_weights(model: Constants, work: Work, normalise: bool) -> None:
    for n in range(work.columns):
        weight = work.weights[n] / work.textures[n] if normalise else work.weights[n]
        for row in range(2 * model.channels):
            work.weighted[row * work.columns + n] = weight * work.snapshots[row * work.columns + n]


@compiled
def spikiness(model: Constants, state: Rows) -> Lanes:
    return sqrt(maximum(state[VARIANCE] - model.speckle_variance, 0))


@compiled
def censor(model: Constants, work: Work, state: Rows) -> None:
    """Take the weight from snapshots far above their window's median."""
    t, weights = work.textures, work.weights
    half = 0.5 * total(weights, work.columns)
    # The median is the least t that half the snapshots do not exceed. Each trial narrows its bounds.
    too_low, median = lanes(0), lanes(inf)
    for n in range(work.columns):
        trial = (weights[n] > 0) & (t[n] > too_low) & (t[n] < median)
        if some(trial):
            below = lanes(0)
            for other in range(work.columns):
                below += where(t[other] <= t[n], weights[other], 0)
            median = where(trial & (below >= half), t[n], median)
            too_low = where(trial & (below < half), t[n], too_low)

    ratio = lanes(model.censor_ratio)
    if model.compound:
        ratio = where(state[STARTED] > 0, maximum(ratio, exp(2 * spikiness(model, state))), inf)
    for n in range(work.columns):
        weights[n] = where(t[n] <= ratio * median, weights[n], 0)


@compiled
def follow(model: Constants, work: Work, past: Rows, state: Rows, gain: Lanes, change: Lanes) -> Lanes:
    """Move the texture's moments toward this scan's, and return the log radial density of the scan."""
    columns, kept, log_t = work.columns, work.weights, work.textures
    count = total(kept, columns)
    share = 1 / maximum(count, 1)
    power = level = variance = lanes(0)
    for n in range(columns):
        log_t[n] = log(log_t[n])
        level += share * kept[n] * log_t[n]
        length = lanes(0)
        for row in range(2 * model.channels):
            length += work.snapshots[row * columns + n] * work.snapshots[row * columns + n]
        power += share * kept[n] * length
    for n in range(columns):
        variance += share * kept[n] * (log_t[n] - level) * (log_t[n] - level)
    power /= model.channels

    started = past[STARTED] > 0
    expected_level, expected_variance = (
        where(started, past[LEVEL], level),
        where(started, past[VARIANCE], variance),
    )
    step, shift = change + (1 - change) * gain, (1 - change) * (level - expected_level)
    state[POWER] = (1 - step) * where(started, past[POWER], power) + step * power
    state[LEVEL] = (1 - step) * expected_level + step * level
    state[VARIANCE] = (1 - step) * expected_variance + step * (variance + shift * shift)

    k = model.speckle_order
    per_width = pi / sqrt(3 * maximum(expected_variance, model.speckle_variance))
    density = count * (k + model.speckle_log_gamma - k * (log(lanes(k)) + level) + log(per_width))
    for n in range(columns):
        distance = abs(log_t[n] - expected_level) * per_width
        density -= kept[n] * (distance + 2 * log(1 + exp(-distance)))
    return density
