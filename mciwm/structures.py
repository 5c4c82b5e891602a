"""Classes of covariance matrices of the form M = A diag_K(R) Aᴴ (Braca et al., (42))."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mciwm.errors import InputError

__all__ = ["Structure", "standard"]

STANDARD = ("white", "persymmetric", "general")


def adjoint(matrices: np.ndarray) -> np.ndarray:
    """The conjugate transpose, over any leading axes."""
    return matrices.conj().swapaxes(-1, -2)


@dataclass(frozen=True, eq=False)
class Structure:
    """The class M = A diag_K(R) Aᴴ, whose parameter R is positive definite and of size p = m/K."""

    name: str
    transform: np.ndarray  # A, of shape (m, m)
    blocks: int = 1  # K
    real: bool = False  # whether R is real

    @property
    def channels(self) -> int:
        """m, the size of M."""
        return len(self.transform)

    @property
    def size(self) -> int:
        """p, the size of R."""
        return self.channels // self.blocks

    @property
    def offset(self) -> int:
        """o, such that an inverse Wishart IW(Ψ, ν) has the mean Ψ / (ν − o)."""
        return self.size + self.real

    @cached_property
    def inverse(self) -> np.ndarray:
        """A⁻¹."""
        return np.linalg.inv(self.transform)

    def embed(self, parameter: np.ndarray) -> np.ndarray:
        """M = f(R): from (..., p, p) to (..., m, m)."""
        return self.transform @ np.kron(np.eye(self.blocks), parameter) @ adjoint(self.transform)

    def project(self, matrix: np.ndarray) -> np.ndarray:
        """Π(S), the R that best explains a sample covariance S: from (..., m, m) to (..., p, p)."""
        whitened = self.inverse @ matrix @ adjoint(self.inverse)
        grid = whitened.reshape(*matrix.shape[:-2], self.blocks, self.size, self.blocks, self.size)
        mean = np.einsum("...kikj->...ij", grid) / self.blocks
        return mean.real if self.real else mean


def persymmetric_basis(channels: int) -> np.ndarray:
    """The unitary U for which U M Uᴴ is real whenever M is persymmetric."""
    half = channels // 2
    eye = np.eye(channels)
    front, back = eye[:half], eye[::-1][:half]
    middle = eye[half : channels - half]
    return np.concatenate([(front + back) / np.sqrt(2), middle, 1j * (front - back) / np.sqrt(2)])


def standard(name: str, channels: int, real: bool = False) -> Structure:
    """One of the papers' classes, for real or for complex data.

    >>> standard("white", 4).embed(np.array([[2.0]])).diagonal()
    array([2., 2., 2., 2.])
    """
    if name == "white":
        return Structure(name, np.eye(channels), blocks=channels, real=True)
    if name == "general":
        return Structure(name, np.eye(channels), real=real)
    if name != "persymmetric":
        raise InputError(f"there is no class {name!r}. Choose among {', '.join(STANDARD)}.")
    if real:
        raise InputError("the class 'persymmetric' needs complex samples, and these are real. Leave it out.")
    return Structure(name, adjoint(persymmetric_basis(channels)), real=True)


def is_standard(structure: object, real: bool) -> bool:
    """Whether this is one of the papers' classes, under its own name."""
    names = ("white", "general") if real else STANDARD
    if not isinstance(structure, Structure) or structure.name not in names:
        return False
    model = standard(structure.name, structure.channels, real)
    same_form = (structure.blocks, structure.real) == (model.blocks, model.real)
    return same_form and np.array_equal(structure.transform, model.transform)
