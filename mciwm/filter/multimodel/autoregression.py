"""An autoregression of order p as a conjugate class.

A window stacks p + 1 consecutive pulses of J channels. An inverse Wishart on the windows' covariance C
implies the usual conjugate prior for the regression of a window's last pulse on its first p.
"""

from functools import cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from mciwm.classes.structures import Structure
from mciwm.filter import wishart
from mciwm.filter.multimodel.members import Member
from mciwm.filter.training import Scatter, scatter
from mciwm.filter.wishart import Mixture
from mciwm.matrices import adjoint


@cache
def unstructured(size: int, real: bool) -> Structure:
    """The class of all covariance matrices of a size."""
    return Structure("window", np.eye(size), real=real)


def window_scatter(member: Member, z: np.ndarray, weights: np.ndarray) -> Scatter:
    """The sum over every window of the snapshots ``z`` (..., m, N), under their ``weights`` (..., N)."""
    windows = sliding_window_view(z, member.window, axis=-2)[..., :: member.elements, :, :]
    columns = windows.reshape(*z.shape[:-2], -1, member.window).swapaxes(-1, -2)
    return scatter(columns, np.tile(weights, windows.shape[-3]))


def prior_power(member: Member, windows: Scatter) -> np.ndarray:
    """The power of a fresh start: what the regression leaves, if there are windows enough to tell."""
    lead = member.window - member.elements
    if not lead:
        return windows.power
    whole, first = (np.linalg.slogdet(windows.matrix[..., :q, :q]).logabsdet for q in (member.window, lead))
    enough = (windows.count >= member.window) & ~windows.singular
    with np.errstate(invalid="ignore"):  # without data
        left = np.exp((whole - first) / member.elements) / np.maximum(windows.count - lead, 1)
    return np.where(enough, left, windows.power)


def head_scatter(member: Member, z: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The sum over the first p pulses of each snapshot, which no window predicts."""
    head = z[..., : member.window - member.elements, :]
    return (head * weights[..., None, :]) @ adjoint(head)


def update(member: Member, prior: Mixture, windows: Scatter, head: np.ndarray) -> tuple[Mixture, np.ndarray]:
    """What ``wishart.update`` gives, with the evidence of the whole snapshots.

    That is the windows' evidence over the evidence of their first p pulses, which leaves each last
    pulse's given those, times the evidence of the snapshots' own first p pulses.
    """
    snapshots, lead = windows.count / member.added, member.window - member.elements
    posterior, gain = wishart.update(
        unstructured(member.window, member.real), prior, windows.matrix, windows.count
    )
    log_weight = posterior.log_weight
    if lead:
        marginal = Mixture(
            0 * log_weight, prior.mean[..., :lead, :lead], prior.dof - member.elements, 0 * gain
        )
        family = unstructured(lead, member.real)
        given, _ = wishart.update(family, marginal, windows.matrix[..., :lead, :lead], windows.count)
        first, _ = wishart.update(family, marginal, head, snapshots)
        log_weight = log_weight - given.log_weight + first.log_weight
    mean = both_ways(posterior.mean) if member.reversible else posterior.mean
    return Mixture(log_weight, mean, posterior.dof, wishart.fade(prior.variance, gain, snapshots)), gain


def both_ways(covariance: np.ndarray) -> np.ndarray:
    """The forward-backward average."""
    return (covariance + covariance[..., ::-1, ::-1].conj()) / 2


def inverse(member: Member, covariance: np.ndarray, channels: int) -> tuple[np.ndarray, np.ndarray]:
    """M⁻¹ and log|M| of a whole vector: C⁻¹ for each window, less the inverse of each overlap."""
    q, lead = member.window, member.window - member.elements
    overlap = covariance[..., :lead, :lead]
    whole, part = np.linalg.inv(covariance), np.linalg.inv(overlap)
    starts = range(0, channels - lead, member.elements)
    total = np.zeros((*covariance.shape[:-2], channels, channels), covariance.dtype)
    for start in starts:
        total[..., start : start + q, start : start + q] += whole
    for start in starts[1:]:
        total[..., start : start + lead, start : start + lead] -= part
    each, shared = np.linalg.slogdet(covariance).logabsdet, np.linalg.slogdet(overlap).logabsdet
    return total, len(starts) * (each - shared) + shared
