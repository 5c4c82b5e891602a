"""The Rao-Blackwellised filter: Σ is integrated out, and the particles sample what is left.

Fifty draws cannot cover the hundreds of dimensions of Σ. So a particle holds an inverse Wishart
law for it, matched to the mean and the variance of the prediction. Under that law the scatterers
are Gaussian given one number, a texture, and the posterior mean of Σ then has a closed form.
Particles draw the texture, and the law of motion where the model leaves it open.
"""

import numpy as np

from mciwm.matrices import adjoint
from mciwm.scattering.dynamics import Dynamics, diagonal, rescale
from mciwm.scattering.observation import Dwell
from mciwm.scattering.particles import Particles, reweigh

SWITCH = 0.03  # the probability, per dwell, that a particle draws its law afresh


def predict(particles: Particles, dynamics: Dynamics, rng: np.random.Generator) -> Particles:
    """Carry the mean and the variance of each particle's Σ to the next dwell."""
    shape = particles.law.shape
    law = np.where(rng.random(shape) < SWITCH, rng.integers(len(dynamics.dof), size=shape), particles.law)
    own = dynamics.take(law)
    covariance = own.predict(particles.covariance)
    new = (own.noise / diagonal(covariance)).mean(-1)  # the share of Σ that is this dwell's noise
    spread = (1 - new) ** 2 * particles.spread + own.coupled * new**2 / own.dof
    moved = np.vecdot(own.transition**4, particles.cell_variance[..., None, :])
    return Particles(covariance, particles.weight, law, spread, moved + own.noise**2 / own.dof[..., None])


def update(particles: Particles, dwell: Dwell, rng: np.random.Generator, censor: bool) -> Particles:
    """Condition each particle on a dwell whose noise has the power 1; R is taken at its mean.

    With ``censor``, a cell's power follows its neighbours' and not its own, so that a target too weak
    to be cut out does not mask itself either.
    """
    prior, spread = particles.covariance, particles.spread
    z, signal = dwell.z[:, None], dwell.signal[:, None]
    dof = 1 / np.maximum(spread, 1e-12)
    textured = prior * (dof / rng.gamma(dof + 1))[..., None, None]

    # Given the texture, a Kalman update gives the scatterers a, and their expected a aᴴ.
    cross = signal @ textured
    total = cross @ adjoint(signal) + np.eye(z.shape[-1])
    solved = np.linalg.solve(
        total, np.concatenate([cross, np.broadcast_to(z, cross.shape[:-1])[..., None]], -1)
    )
    product = adjoint(cross) @ solved
    explained, a = product[..., :-1], product[..., -1]
    scatter = textured - explained + a[..., :, None] * a[..., None, :].conj()
    likelihood = -np.vecdot(z, solved[..., -1]).real - np.linalg.slogdet(total).logabsdet

    # The conjugate update. One spread cannot say that some cells are less certain than others,
    # so each cell's power then moves by a gain of its own. Both steps keep Σ positive definite.
    covariance = prior + (scatter - prior) / (dof + 1)[..., None, None]
    power = diagonal(prior)
    cell_spread = particles.cell_variance / power**2
    ratio = diagonal(scatter) / power
    if censor:
        ratio = _neighbours(ratio)
    new_power = power * (1 + (ratio - 1) * cell_spread / (1 + cell_spread))
    covariance = rescale(covariance, new_power / diagonal(covariance))

    # A cell that lies under the noise, or that the waveform does not resolve, tells less than one look.
    looks = (diagonal(explained) / diagonal(textured)) ** 2
    return Particles(
        (covariance + adjoint(covariance)) / 2,
        reweigh(particles.weight, likelihood),
        particles.law,
        spread / (1 + spread * looks.mean(-1)),
        new_power**2 * cell_spread / (1 + cell_spread * looks),
    )


def _neighbours(values: np.ndarray) -> np.ndarray:
    padded = np.concatenate([values[..., 1:2], values, values[..., -2:-1]], -1)
    return (padded[..., :-2] + padded[..., 2:]) / 2
