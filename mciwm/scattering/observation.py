"""What a dwell shows of the covariance: its likelihood, the GLRT, and the space-time form.

D is unitary and the process noise is block-diagonal, so the Doppler bins of a dwell are
independent. Everything here works bin by bin, and the paper's Kronecker products are never formed.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from mciwm.errors import InputError
from mciwm.filter.training import present
from mciwm.matrices import adjoint
from mciwm.scattering.model import Model

OUTLIER = 5.3  # a GLRT that Gaussian clutter passes once in 200 tests


class Dwell(NamedTuple):
    """A dwell in Doppler bins, z = P a + v, without the range samples that are missing."""

    z: np.ndarray  # (Doppler bin, sample)
    signal: np.ndarray  # P: (sample, scatterer), or one for each bin


def observe(model: Model, y: ArrayLike) -> Dwell:
    """Transform the dwell Y, (gate, pulses).

    A range sample is left out if one of its pulses is not finite, or if all of them are zero.
    """
    y = np.asarray(y)
    if y.shape != (model.gate, model.pulses):
        raise InputError(
            f"The dwell has the shape {y.shape}. Give (gate {model.gate}, pulses {model.pulses})."
        )
    seen = present(y)
    return Dwell((y[seen] @ model.dft_matrix).T, model.signal_matrix[seen])


def received(signal: np.ndarray, covariance: np.ndarray, noise: float) -> np.ndarray:
    """The covariance of z, P Σ Pᴴ + σ² I (7)."""
    return signal @ covariance @ adjoint(signal) + noise * np.eye(signal.shape[-2])


def log_density(z: np.ndarray, covariance: np.ndarray) -> np.ndarray:
    """log CN(z; 0, covariance), over any leading axes."""
    distance = np.vecdot(z, np.linalg.solve(covariance, z[..., None])[..., 0]).real
    return -distance - np.linalg.slogdet(covariance).logabsdet - z.shape[-1] * np.log(np.pi)


def glrt(model: Model, y: ArrayLike, covariance: np.ndarray, receiver_noise: float) -> np.ndarray:
    """Test the dwell Y, (gate, pulses), for a point target of unknown amplitude: (scatterers, Doppler bin).

    The statistic is |pᴴ S⁻¹ z|² / pᴴ S⁻¹ p, where p is the cell's echo and S is the covariance of the
    bin, made from the clutter's blocks ``covariance``. Without a target it is exponential with mean 1,
    if S is right. It is NaN for a cell whose whole echo is missing.
    """
    dwell = observe(model, y)
    return fit_targets(dwell, received(dwell.signal, covariance, receiver_noise)).statistic.T


class Targets(NamedTuple):
    """A point target fitted to each cell in turn. Both parts are (Doppler bin, scatterer)."""

    amplitude: np.ndarray
    statistic: np.ndarray


def fit_targets(dwell: Dwell, covariance: np.ndarray) -> Targets:
    """The ML amplitudes and the GLRT, where z has this ``covariance`` without a target."""
    weights = np.linalg.solve(covariance, dwell.signal[None]).mT
    output = np.vecdot(weights, dwell.z[:, None])
    gain = np.vecdot(dwell.signal.T, weights).real
    variance = 1 / np.where(gain > 0, gain, np.nan)
    return Targets(output * variance, np.abs(output) ** 2 * variance)


def without_targets(dwell: Dwell, targets: Targets) -> Dwell:
    """Cut each bin's strongest echo down to the clutter's mean, if it stands out as a target.

    A target moves as the model's scatterers do, so a filter would learn it and then mask it. Clutter
    that has changed over several cells is still learnt from the others.
    """
    bins, cell = np.arange(len(dwell.z)), np.nanargmax(targets.statistic, -1)
    statistic = targets.statistic[bins, cell]
    excess = np.where(statistic > OUTLIER, 1 - np.maximum(statistic, 1) ** -0.5, 0)
    echo = (excess * targets.amplitude[bins, cell])[:, None] * dwell.signal.T[cell]
    return dwell._replace(z=dwell.z - echo)


def space_time_covariance(covariance: ArrayLike) -> np.ndarray:
    """Σ_b = E[b bᴴ] of the scatterers, from the blocks (..., Doppler bin, scatterers, scatterers).

    b runs over the cells of the first pulse, then those of the second, and so on. It is
    (conj(D) ⊗ I) a: the paper omits the conjugate.
    """
    blocks = np.asarray(covariance)
    *leading, pulses, cells, _ = blocks.shape
    dft = Model(pulses).dft_matrix
    joint = np.einsum("pk,qk,...kij->...piqj", dft.conj(), dft, blocks, optimize=True)
    return joint.reshape(*leading, pulses * cells, pulses * cells)
