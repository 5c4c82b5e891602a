"""Classes of covariance matrices of the form M = A diag_K(R) Aᴴ (Braca et al., (42))."""

import re
from dataclasses import dataclass
from functools import cached_property
from numbers import Integral

import numpy as np
from numpy.typing import ArrayLike

from mciwm.errors import InputError
from mciwm.matrices import adjoint, cholesky, digest, require_hermitian, square

STANDARD = ("white", "persymmetric", "general")
# Beyond this condition number of A, the smallest eigenvalue of A Aᴴ is rounding error.
SINGULAR = 1e7


@dataclass(frozen=True, eq=False)
class Structure:
    """The class M = A diag_K(R) Aᴴ, whose parameter R is positive definite and of size p = m/K."""

    name: str
    transform: np.ndarray  # A, of shape (m, m)
    blocks: int = 1  # K
    real: bool = False  # whether R is real

    def __post_init__(self) -> None:
        require_name(self.name)
        subject = f"the matrix A of the class {self.name!r}"
        object.__setattr__(self, "transform", square(self.transform, subject))
        if not (isinstance(self.blocks, Integral) and self.blocks > 0 and self.channels % self.blocks == 0):
            divisors = [k for k in range(1, self.channels + 1) if self.channels % k == 0]
            raise InputError(
                f"the class {self.name!r} has K = {self.blocks!r} blocks, which does not divide "
                f"m = {self.channels}. Choose K among {', '.join(map(str, divisors))}."
            )
        if (rank := np.linalg.matrix_rank(self.transform, rtol=1 / SINGULAR)) < self.channels:
            raise InputError(
                f"{subject} is singular, or nearly: its rank is {rank} of {self.channels}. "
                f"Give one whose condition number is below {SINGULAR:g}."
            )

    @classmethod
    def from_shape(cls, name: str, shape: ArrayLike) -> "Structure":
        """The class of the positive multiples of one known covariance matrix."""
        subject = f"the matrix of the class {name!r}"
        matrix = square(shape, subject)
        require_hermitian(matrix, subject)
        return cls(name, cholesky((matrix + adjoint(matrix)) / 2, subject), blocks=len(matrix), real=True)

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

    @cached_property
    def fingerprint(self) -> str:
        """The name, and a digest of A, K and the field of R."""
        return f"{self.name}#{digest(self.transform, self.blocks, self.real)}"

    def embed(self, parameter: np.ndarray) -> np.ndarray:
        """M = f(R): from (..., p, p) to (..., m, m)."""
        return self.transform @ np.kron(np.eye(self.blocks), parameter) @ adjoint(self.transform)

    def project(self, matrix: np.ndarray) -> np.ndarray:
        """Π(S), the R that best explains a sample covariance S: from (..., m, m) to (..., p, p)."""
        whitened = self.inverse @ matrix @ adjoint(self.inverse)
        grid = whitened.reshape(*matrix.shape[:-2], self.blocks, self.size, self.blocks, self.size)
        mean = np.einsum("...kikj->...ij", grid) / self.blocks
        return mean.real if self.real else mean.astype(complex, copy=False)

    def white(self, power: np.ndarray) -> np.ndarray:
        """The R nearest to white noise, scaled so that ``power`` is the geometric mean eigenvalue of f(R)."""
        return power[..., None, None] * self._unit_white

    @cached_property
    def _unit_white(self) -> np.ndarray:
        nearest = self.project(np.eye(self.channels))
        return nearest / np.exp(np.linalg.slogdet(self.embed(nearest)).logabsdet / self.channels)


def require_name(name: object) -> None:
    """Refuse a name that could not stand in a list with commas, or among CF flag meanings."""
    if not (isinstance(name, str) and re.fullmatch(r"[\w.:+-]+", name)):
        raise InputError(f"a class has the name {name!r}. Use letters, digits and _ . : + - only.")


def persymmetric_basis(channels: int) -> np.ndarray:
    """The unitary U for which U M Uᴴ is real whenever M is persymmetric."""
    half = channels // 2
    eye = np.eye(channels)
    front, back = eye[:half], eye[::-1][:half]
    middle = eye[half : channels - half]
    return np.concatenate([(front + back) / np.sqrt(2), middle, 1j * (front - back) / np.sqrt(2)])


def standard(name: str, channels: int, real: bool = False) -> Structure:
    """A class by its name, for real or for complex data: one of the papers', ``real`` or ``blocks:K``.

    >>> standard("white", 4).embed(np.array([[2.0]])).diagonal()
    array([2., 2., 2., 2.])
    """
    if name == "white":
        return Structure(name, np.eye(channels), blocks=channels, real=True)
    if name == "general":
        return Structure(name, np.eye(channels), real=real)
    if name == "real":
        return Structure(name, np.eye(channels), real=True)
    if blocks := re.fullmatch(r"blocks:([0-9]{1,9})", name):
        return Structure(name, np.eye(channels), blocks=int(blocks[1]), real=real)
    if name != "persymmetric":
        raise InputError(
            f"there is no class {name!r}. Choose among {', '.join(STANDARD)}, ar, real, "
            "blocks:K with a whole number K, and (in the pipeline) shape:FILE."
        )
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
