"""Draws from the model: Wishart noise, and whole dwells with their true covariance."""

import numpy as np

from mciwm.clutter import draw
from mciwm.errors import InputError
from mciwm.matrices import adjoint
from mciwm.scattering.dynamics import paper_law, tabulate
from mciwm.scattering.model import Model


def wishart(rng: np.random.Generator, dof: int, size: int, shape: tuple[int, ...]) -> np.ndarray:
    """Complex Wishart matrices of mean I, (*shape, size, size). They are singular if ``dof`` < ``size``.

    Bartlett's triangular factor costs the same however large ``dof`` is.
    """
    rank = min(dof, size)
    rows, columns = np.tril_indices(size, -1, rank)
    factor = np.zeros((*shape, size, rank), complex)
    factor[..., rows, columns] = rng.normal(0, np.sqrt(0.5), (*shape, len(rows), 2)).view(complex)[..., 0]
    pivots = np.arange(rank)
    factor[..., pivots, pivots] = np.sqrt(rng.gamma(dof - pivots, size=(*shape, rank)))
    return factor @ adjoint(factor) / dof


def receiver_covariance(
    rng: np.random.Generator, model: Model, size: int, shape: tuple[int, ...]
) -> np.ndarray:
    """R over the receiver's mean noise power."""
    return np.eye(size) if model.receiver_dof is None else wishart(rng, model.receiver_dof, size, shape)


def simulate(model: Model, dwells: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """Dwells Y (dwell, gate, pulses), and their true Σ (dwell, Doppler bin, scatterers, scatterers).

    The covariance starts from its stationary mean. The model must give both noise powers.
    """
    if model.process_noise is None or model.receiver_noise is None:
        raise InputError(
            "There are no data to estimate the noise from. Give process_noise and receiver_noise."
        )
    law, bins = paper_law(model), (model.pulses,)
    dynamics, level = tabulate(model, [law]), np.reshape(model.process_noise, (-1, 1, 1))
    relative, truth, spectra = dynamics.stationary(), [], []
    for _ in range(dwells):
        relative = dynamics.move(relative) + wishart(rng, int(law.dof), model.scatterers, bins)
        truth.append(level * relative[0])
        clutter = model.signal_matrix @ truth[-1] @ adjoint(model.signal_matrix)
        noise = model.receiver_noise * receiver_covariance(rng, model, model.gate, bins)
        spectra.append(draw(rng, clutter + noise, bins))
    return np.array(spectra).mT @ adjoint(model.dft_matrix), np.array(truth)
