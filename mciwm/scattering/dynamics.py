"""How the covariance moves on from dwell to dwell (Li et al., (6)), under each law that it may follow.

The filters work on Σ relative to each cell's level: they hold Σ_ij / √(level_i level_j). A given
process noise is its bin's level, so that here it has the mean I. An estimated level is the power
that the cell keeps to, and the process noise is then what holds a relative power of 1.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mciwm.scattering.model import Model


class Law(NamedTuple):
    """One candidate for the settings that a model leaves open."""

    drift: int
    dof: float
    coupled: bool = True  # False: the noise is Wishart cell by cell, a gamma texture of shape ``dof``


class Dynamics(NamedTuple):
    """Laws as arrays. The leading axes are (law, Doppler bin), or (Doppler bin, particle) once taken."""

    transition: np.ndarray  # (..., scatterers, scatterers): √damping · F_k
    noise: np.ndarray  # (..., scatterers): the diagonal of E[W]
    dof: np.ndarray
    coupled: np.ndarray

    def take(self, law: np.ndarray) -> "Dynamics":
        """Each particle's own, given the index of its law, (Doppler bin, particle)."""
        return Dynamics(*(part[law, np.arange(len(law))[:, None]] for part in self))

    def move(self, covariance: np.ndarray) -> np.ndarray:
        """F Σ Fᴴ, as F (F Σ)ᴴ. F is real, and products of real views take a third of the time."""
        half = (self.transition @ covariance.view(float)).view(complex)
        return (self.transition @ np.conjugate(half.mT, order="C").view(float)).view(complex)

    def predict(self, covariance: np.ndarray) -> np.ndarray:
        """The mean of the next dwell's covariance."""
        return self.move(covariance) + diagonal_matrix(self.noise)

    def stationary(self) -> np.ndarray:
        """The covariance that ``predict`` leaves as it is. Each round doubles the dwells summed."""
        total, power = diagonal_matrix(self.noise), self.transition
        while np.abs(power).max() > 1e-9:
            total, power = total + power @ total @ power.mT, power @ power
        return total.astype(complex)


def paper_law(model: Model) -> Law:
    """The model's own law. What it leaves open is the paper's drift, and noise of full rank."""
    return Law(1 if model.drift is None else model.drift, model.dof or model.scatterers)


def candidate_laws(model: Model) -> list[Law]:
    """The laws among which particles choose: just one, if the model leaves nothing open."""
    drifts = (0, 1) if model.drift is None else (model.drift,)
    noises = [(model.dof, True)] if model.dof else [(1, True), (32, True), (0.1, False)]
    return [Law(drift, dof, coupled) for drift in drifts for dof, coupled in noises]


def tabulate(model: Model, laws: Sequence[Law]) -> Dynamics:
    """The arrays of these laws, for every Doppler bin."""
    transition = np.sqrt(model.damping) * np.stack([model.transition(law.drift) for law in laws])
    noise = _level_noise(transition) if model.process_noise is None else np.ones(transition.shape[:-1])
    dof = np.array([[law.dof] * model.pulses for law in laws], float)
    coupled = np.array([[law.coupled] * model.pulses for law in laws])
    return Dynamics(transition, noise, dof, coupled)


def _level_noise(transition: np.ndarray) -> np.ndarray:
    """The noise that makes good what each cell loses, so that all keep a power of 1.

    Equal noise in every cell would pile up in the direction of the drift.
    """
    covariance = np.eye(transition.shape[-1])
    for _ in range(transition.shape[-1] + 20):  # time to cross the gate, and for its edge to settle
        moved = transition @ covariance @ transition.mT
        noise = 1 - diagonal(moved)
        covariance = moved + diagonal_matrix(noise)
    return noise


def diagonal(matrices: np.ndarray) -> np.ndarray:
    """The diagonals of Hermitian matrices, as real numbers."""
    return np.diagonal(matrices, axis1=-2, axis2=-1).real


def diagonal_matrix(entries: np.ndarray) -> np.ndarray:
    """The matrices with these diagonals."""
    return entries[..., None] * np.eye(entries.shape[-1])


def rescale(covariance: np.ndarray, power: np.ndarray) -> np.ndarray:
    """The covariance after each cell's power is multiplied by ``power``."""
    root = np.sqrt(power)
    return covariance * (root[..., :, None] * root[..., None, :])
