"""Classes to test, and a Monte Carlo oracle that shares no sampling code with the product."""

import numpy as np
import pytest

from mciwm import Arbitrary, Structure
from mciwm.classes.structures import standard


class Oracle:
    """Definitions applied by brute force, for whole degrees of freedom."""

    def __init__(self):
        self.rng = np.random.default_rng(0)

    def normal(self, shape, real=False):
        if real:
            return self.rng.normal(size=shape)
        return (self.rng.normal(size=shape) + 1j * self.rng.normal(size=shape)) / np.sqrt(2)

    def covariance(self, size, real=False):
        root = self.normal((size, size + 2), real)
        return root @ root.conj().T / (size + 2) + 0.2 * np.eye(size)

    def snapshots(self, covariance, shape, real=False):
        """Of the shape (..., m, N), given (..., N)."""
        white = self.normal((*shape[:-1], covariance.shape[-1], shape[-1]), real)
        return np.linalg.cholesky(covariance) @ white

    def wishart(self, scale, dof, count, real):
        z = self.snapshots(scale, (count, dof), real)
        return z @ z.conj().swapaxes(-1, -2)

    def inverse_wishart(self, mean, dof, count, real):
        scale = mean * (dof - len(mean) - real)
        return np.linalg.inv(self.wishart(np.linalg.inv(scale), dof, count, real))

    def log_gaussian(self, z, covariances):
        """log p(Z | M) for each M."""
        misfit = (z.conj() * np.linalg.solve(covariances, z)).real.sum((-2, -1))
        if np.iscomplexobj(z):
            return -z.shape[-1] * np.linalg.slogdet(np.pi * covariances)[1] - misfit
        return -(z.shape[-1] * np.linalg.slogdet(2 * np.pi * covariances)[1] + misfit) / 2

    def total_variance(self, draws, weights=None):
        diagonal = np.einsum("nii->ni", draws).real
        centred = diagonal - np.average(diagonal, 0, weights)
        return np.average((centred**2).sum(-1), 0, weights)

    def inverse_wishart_variance(self, mean, dof, real):
        """Appendix II."""
        squares = (np.diagonal(mean).real ** 2).sum()
        return 2 * squares / (dof - len(mean) - 3) if real else squares / (dof - len(mean) - 1)


@pytest.fixture
def oracle():
    return Oracle()


@pytest.fixture
def family():
    """A class of four channels by its name. The skewed ones have an A that is far from unitary."""

    def make(name, real=False):
        skew = np.eye(4) + 0.6 * Oracle().normal((4, 4), real)
        if name == "skewed-real":
            return Structure(name, skew, blocks=2, real=True)
        if name == "skewed-complex":
            return Structure(name, 1.5 * skew.T, blocks=2, real=real)
        if name == "shape":
            return Structure.from_shape(name, skew @ skew.conj().T)
        return standard(name, 4, real)

    return make


@pytest.fixture
def disguised():
    """A class that has a closed form, sent down the Monte Carlo route. ``bias`` spoils its projection."""

    def make(structure, bias=1.0, draws=1000):
        def projection(matrix):
            return bias * structure.project(matrix)

        shape = structure.channels, structure.size
        name = f"drawn-{structure.name}"
        return Arbitrary(name, structure.embed, projection, *shape, real=structure.real, draws=draws)

    return make
