"""Merging of near components, which the remark in section III-D of Braca et al. allows before pruning."""

import numpy as np
from scipy.special import digamma, softmax

from mciwm.classes.arbitrary import AnyClass
from mciwm.filter import wishart
from mciwm.filter.model import IMPOSSIBLE
from mciwm.filter.wishart import Mixture


def merge(family: AnyClass, mixture: Mixture, limit: float, groups: int) -> Mixture:
    """Let the heaviest component absorb all within ``limit`` nats of it; and so on, ``groups`` times.

    The merged components come first. The old ones follow, with no weight if they were absorbed.
    """
    apart = divergences(family, mixture)
    merged, left = [], mixture.log_weight
    for _ in range(groups):
        heaviest = left.argmax(-1)[..., None, None]
        near = np.take_along_axis(apart, heaviest, -2)[..., 0, :] <= limit
        merged.append(collapse(family, mixture._replace(log_weight=np.where(near, left, IMPOSSIBLE))))
        left = np.where(near, IMPOSSIBLE, left)
    return wishart.join([*merged, mixture._replace(log_weight=left)])


def divergences(family: AnyClass, mixture: Mixture) -> np.ndarray:
    """KL(a‖b) + KL(b‖a) for every pair of components: (..., W, W).

    In an exponential family, that is the difference of the natural parameters (ν and Ψ) times the
    difference of the expected statistics (log|R| and R⁻¹).
    """
    h, dof = 0.5 if family.real else 1.0, mixture.dof
    scale = mixture.mean * (dof - family.offset)[..., None, None]
    precision = dof[..., None, None] * np.linalg.inv(scale)
    digammas = digamma(h * (dof[..., None] - np.arange(family.size))).sum(-1)
    log_determinant = np.linalg.slogdet(scale).logabsdet - digammas
    cross = dof[..., :, None] * log_determinant[..., None, :]
    cross = cross + np.einsum("...aij,...bji->...ab", scale, precision).real
    excess = cross - np.diagonal(cross, axis1=-2, axis2=-1)[..., None, :]
    return h * (excess + excess.swapaxes(-1, -2))


def collapse(family: AnyClass, mixture: Mixture) -> Mixture:
    """One component with the weight, the mean and the total variance of them all (Appendix II)."""
    share = softmax(mixture.log_weight, -1)
    mean = (share[..., None, None] * mixture.mean).sum(-3, keepdims=True)
    within = wishart.matched_variance(family, mixture.dof) * wishart.relative_square(mixture.mean, mean)
    between = wishart.relative_square(mixture.mean - mean, mean)
    return Mixture(
        np.logaddexp.reduce(mixture.log_weight, -1, keepdims=True),
        mean,
        wishart.matched_dof(family, (share * (within + between)).sum(-1, keepdims=True)),
        (share * mixture.variance).sum(-1, keepdims=True),
    )
