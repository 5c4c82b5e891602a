"""The particles of the K filters, one filter to a Doppler bin (Li et al., section 3)."""

from typing import NamedTuple

import numpy as np

from mciwm.matrices import adjoint
from mciwm.scattering.dynamics import Dynamics, diagonal, rescale


class Particles(NamedTuple):
    """The leading axes are (Doppler bin, particle)."""

    covariance: np.ndarray  # (..., scatterers, scatterers): Σ, or its mean where it is integrated out
    weight: np.ndarray  # sums to 1 in each filter
    law: np.ndarray  # an index into the dynamics
    spread: np.ndarray  # the variance of Σ_ij over Σ_ii Σ_jj; 0 where Σ is a draw
    cell_variance: np.ndarray  # (..., scatterers): the variance of Σ_ii

    def mean(self) -> np.ndarray:
        """Each filter's estimate of Σ, exactly Hermitian."""
        mean = np.einsum("kp,kpij->kij", self.weight, self.covariance.view(float)).view(complex)
        return (mean + adjoint(mean)) / 2


def start(dynamics: Dynamics, count: int) -> Particles:
    """Particles that share the laws among them, each at its law's stationary mean."""
    laws, bins, cells = dynamics.noise.shape
    law = np.tile(np.arange(count) % laws, (bins, 1))
    covariance = dynamics.stationary()[law, np.arange(bins)[:, None]]
    return Particles(
        covariance, np.full(law.shape, 1 / count), law, np.zeros(law.shape), np.zeros((*law.shape, cells))
    )


def rebase(particles: Particles, growth: np.ndarray) -> Particles:
    """Restate the particles after the levels, (Doppler bin, scatterer), are multiplied by ``growth``.

    A change that both the particles and the levels have learnt must count once. So a cell's relative
    power gives up as much of the growth as brings it nearer to 1.
    """
    power = diagonal(particles.covariance)
    undone = power / growth[:, None]
    factor = np.clip(1, np.minimum(power, undone), np.maximum(power, undone)) / power
    return particles._replace(
        covariance=rescale(particles.covariance, factor), cell_variance=particles.cell_variance * factor**2
    )


def reweigh(weight: np.ndarray, log_likelihood: np.ndarray) -> np.ndarray:
    """Multiply the weights by the likelihood, and normalise each filter's."""
    with np.errstate(divide="ignore"):
        log_weight = np.log(weight) + log_likelihood
    weight = np.exp(log_weight - log_weight.max(-1, keepdims=True))
    return weight / weight.sum(-1, keepdims=True)


def resample(particles: Particles, rng: np.random.Generator) -> Particles:
    """Resample, systematically, each filter that has less than half of its particles in effect."""
    bins, count = particles.weight.shape
    chosen, weight = np.tile(np.arange(count), (bins, 1)), particles.weight.copy()
    points = (np.arange(count) + rng.random((bins, 1))) / count
    for k in np.flatnonzero((weight**2).sum(-1) > 2 / count):
        chosen[k] = np.searchsorted(np.cumsum(weight[k])[:-1], points[k])
        weight[k] = 1 / count
    return Particles(*(part[np.arange(bins)[:, None], chosen] for part in particles))._replace(weight=weight)
