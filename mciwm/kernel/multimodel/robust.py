"""The snapshots' weights and textures in the bank, as in ``mciwm.filter.multimodel.algorithm``."""

from math import inf

from mciwm.blocks.multimodel import BAND, SHAPE_LOG_DET
from mciwm.blocks.packing import POWER, STARTED
from mciwm.filter.multimodel.members import PILOT_STEPS, POWER_GAIN
from mciwm.kernel import robust
from mciwm.kernel.lanes import Lanes, Rows, compiled, lanes, maximum, some, where
from mciwm.kernel.matrices import add_diagonal
from mciwm.kernel.multimodel.autoregression import both_ways, window_scatter
from mciwm.kernel.multimodel.bands import lag_products, lengths
from mciwm.kernel.multimodel.filter import Update, fit_alone
from mciwm.kernel.multimodel.layout import Constants, Work, member_of
from mciwm.kernel.special import exp
from mciwm.kernel.training import total, valid


@compiled
def weigh(model: Constants, work: Work, state: Rows) -> Lanes:
    """Fill ``work.products``, and count the snapshots in it. Their textures and weights stay in ``work``."""
    for n in range(work.columns):
        work.weights[n] = valid(model, work)[n]
    found, weighted = total(work.weights, work.columns), work.snapshots
    if model.compound or model.censor_ratio < inf:
        textures(model, work, state)
        starting, member = (state[STARTED] == 0) & (found > 0), member_of(model, model.pilot)
        for _ in range(PILOT_STEPS if some(starting) else 0):
            robust.apply_weights(model, work, True)
            lag_products(model, work.weighted, work.snapshots, work.columns, work.products)
            data = window_scatter(model, work, member, found)
            add_diagonal(work.scatter, member.size, 2 * exp(data.log_power))
            if member.reversible:
                both_ways(work.scatter, member.size)
            log_det = fit_alone(model, work, member)
            for e in range(2 * model.rows * model.lags):
                state[BAND + e] = where(starting, work.spare_band[e], state[BAND + e])
            state[SHAPE_LOG_DET] = where(starting, log_det, state[SHAPE_LOG_DET])
            textures(model, work, state)
        if model.censor_ratio < inf:
            robust.censor(model, work, state)
        robust.apply_weights(model, work, model.compound)
        weighted = work.weighted
    lag_products(model, weighted, work.snapshots, work.columns, work.products)
    return total(work.weights, work.columns)


@compiled
def textures(model: Constants, work: Work, state: Rows) -> None:
    """t = zᴴM⁻¹z / m, with M at unit determinant."""
    lengths(model, state + BAND, work.snapshots, work.columns, work.textures)
    scale = exp(state[SHAPE_LOG_DET] / model.channels) / model.channels
    for n in range(work.columns):
        work.textures[n] = where(work.textures[n] > 0, work.textures[n] * scale, 1)


@compiled
def kept_mean(work: Work, count: Lanes) -> Lanes:
    """The mean of ``work.textures`` over the snapshots that were kept."""
    mean = lanes(0)
    for n in range(work.columns):
        mean += work.weights[n] * work.textures[n]
    return mean / maximum(count, 1)


@compiled
def follow(model: Constants, work: Work, state: Rows, count: Lanes, update: Update) -> Lanes:
    """As ``mciwm.kernel.robust.follow``, but the power is the mean of t, and follows quickly."""
    power = kept_mean(work, count)
    expected = where(state[STARTED] > 0, state[POWER], power)
    density = robust.follow(model, work, state, state, update.gain, update.change)
    step = update.change + (1 - update.change) * maximum(update.gain, where(count > 0, POWER_GAIN, 0))
    state[POWER] = (1 - step) * expected + step * power
    return density
