"""The filters against posteriors that are computed by brute force."""

import numpy as np
import pytest
from scipy import stats

from mciwm.scattering import Model, Tracker


def posterior_mean(model, dwells, method, particles):
    tracker = Tracker(model, method=method, particles=particles)
    return [tracker.step(y) for y in dwells][-1].covariance


@pytest.mark.parametrize(("method", "tolerance"), [("paper", 0.015), ("rao-blackwell", 0.04)])
def test_one_cell_agrees_with_a_grid(method, tolerance):
    model = Model(1, 1, damping=0.8, drift=1, dof=2, process_noise=1, receiver_noise=0.5)
    dwells = np.array([4, 3j, -4.5, 3.5]).reshape(-1, 1, 1)
    grid = np.linspace(0, 30, 1201)
    density = np.isclose(grid, 1 / (1 - 0.8)).astype(float)
    step = stats.gamma.pdf(grid[:, None] - 0.8 * grid, 2, scale=1 / 2)
    for y in dwells.ravel():
        density = step @ density * stats.expon.pdf(abs(y) ** 2, scale=grid + 0.5)
    exact = grid @ density / density.sum()

    assert exact > 1.1 * 5  # the data have moved it from the prior
    assert posterior_mean(model, dwells, method, 5000).item() == pytest.approx(exact, rel=tolerance)


@pytest.fixture(scope="module")
def tiny():
    """Whole paths from the prior, weighed by the joint likelihood of all Doppler bins."""
    rng, paths = np.random.default_rng(0), 60_000
    model = Model(3, 2, [1, 0.5j], damping=0.7, drift=1, dof=3, process_noise=1, receiver_noise=0.3)
    dwells = 1.6 * rng.normal(size=(3, 2, 3, 2)) @ [1, 1j]
    shift = np.sqrt(0.7) * model.transition()
    prior = np.zeros((3, 3, 3))
    for _ in range(100):
        prior = shift @ prior @ shift.mT + np.eye(3)
    whole = np.kron(model.dft_matrix.conj(), model.signal_matrix).reshape(6, 3, 3)
    observation = np.einsum("aki,bkj->kijab", whole, whole.conj()).reshape(27, 36)

    blocks, log_weight = np.broadcast_to(prior, (paths, 3, 3, 3)), 0
    for y in dwells:
        factor = rng.normal(size=(paths, 3, 3, 6)).view(complex) / np.sqrt(6)
        blocks = (
            np.einsum("kai,nkij,kbj->nkab", shift, blocks, shift, optimize=True) + factor @ factor.conj().mT
        )
        covariance = (blocks.reshape(paths, 27) @ observation).reshape(paths, 6, 6) + 0.3 * np.eye(6)
        vector = y.T.ravel()
        log_weight -= (
            np.linalg.slogdet(covariance)[1] + (np.linalg.solve(covariance, vector) @ vector.conj()).real
        )
    return model, dwells, prior, np.average(blocks, 0, np.exp(log_weight - log_weight.max()))


# The paper's filter has only sampling error. The default matches moments, so part of its error stays.
@pytest.mark.parametrize(
    ("method", "particles", "tolerance"), [("paper", 20_000, 0.2), ("rao-blackwell", 50, 0.3)]
)
def test_three_bins_agree_with_importance_sampling_of_the_joint_posterior(tiny, method, particles, tolerance):
    model, dwells, prior, exact = tiny
    error = np.linalg.norm(posterior_mean(model, dwells, method, particles) - exact)
    assert error < tolerance * np.linalg.norm(prior - exact)
