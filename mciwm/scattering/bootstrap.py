"""The paper's multiple particle filter: a particle is a draw of Σ, proposed from the prior.

The paper weighs one filter's particles with the other filters at their means. The likelihood is a
product over the Doppler bins, so those other factors cancel when the weights are normalised.
"""

import numpy as np

from mciwm.matrices import adjoint
from mciwm.scattering.dynamics import Dynamics, rescale
from mciwm.scattering.model import Model
from mciwm.scattering.observation import Dwell, log_density
from mciwm.scattering.particles import Particles, reweigh
from mciwm.scattering.sampling import receiver_covariance, wishart


def predict(particles: Particles, dynamics: Dynamics, rng: np.random.Generator) -> Particles:
    """Draw each particle's next Σ (10)."""
    own = dynamics.take(particles.law[:, :1])
    noise = wishart(rng, int(own.dof[0, 0]), own.noise.shape[-1], particles.weight.shape)
    return particles._replace(covariance=own.move(particles.covariance) + rescale(noise, own.noise))


def update(particles: Particles, dwell: Dwell, rng: np.random.Generator, model: Model) -> Particles:
    """Weigh each particle, with its own draw of R, by a dwell whose noise has the mean power 1."""
    z, signal = dwell.z[:, None], dwell.signal[:, None]
    noise = receiver_covariance(rng, model, z.shape[-1], particles.weight.shape)
    likelihood = log_density(z, signal @ particles.covariance @ adjoint(signal) + noise)
    return particles._replace(weight=reweigh(particles.weight, likelihood))
