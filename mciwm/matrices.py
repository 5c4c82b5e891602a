"""Checks and digests of the matrices that define a user's class."""

from hashlib import sha256

import numpy as np
from numpy.typing import ArrayLike

from mciwm.errors import InputError

# A matrix typed or printed with six digits is Hermitian to this share of its largest entry.
ASYMMETRY = 1e-5


def adjoint(matrices: np.ndarray) -> np.ndarray:
    """The conjugate transpose, over any leading axes."""
    return matrices.conj().swapaxes(-1, -2)


def diagonal(matrices: np.ndarray) -> np.ndarray:
    """The real diagonals of Hermitian matrices."""
    return np.diagonal(matrices, axis1=-2, axis2=-1).real


def square(matrix: ArrayLike, subject: str) -> np.ndarray:
    """A copy of one finite square matrix, in double precision, and complex only if it must be."""
    try:
        values = np.array(matrix, complex)
    except (TypeError, ValueError):
        raise InputError(f"{subject} is not a table of numbers. Give a square matrix.") from None
    if values.ndim != 2 or values.shape[0] != values.shape[1] or not values.size:
        raise InputError(f"{subject} has the shape {values.shape}. Give a square matrix.")
    if not np.isfinite(values).all():
        raise InputError(f"{subject} has an entry that is not finite. Give finite numbers.")
    return values if values.imag.any() else values.real.copy()


def require_hermitian(matrices: np.ndarray, subject: str) -> None:
    """Refuse matrices that are not finite and Hermitian. A Cholesky factorisation checks neither."""
    if not np.isfinite(matrices).all():
        raise InputError(f"{subject} is not finite. It must be Hermitian and positive definite.")
    largest = np.abs(diagonal(matrices)).max(-1)[..., None, None]
    if (np.abs(matrices - adjoint(matrices)) > ASYMMETRY * largest).any():
        raise InputError(f"{subject} is not Hermitian. Entry (i, j) must be the conjugate of entry (j, i).")


def cholesky(matrices: np.ndarray, subject: str) -> np.ndarray:
    """The lower Cholesky factors of Hermitian matrices, or an error that names the ``subject``."""
    try:
        return np.linalg.cholesky(matrices)
    except np.linalg.LinAlgError:
        raise InputError(
            f"{subject} is not positive definite: it has the eigenvalue "
            f"{np.linalg.eigvalsh(matrices).min():.3g}. Add a noise floor to its diagonal."
        ) from None


def digest(*arrays: ArrayLike) -> str:
    """A short text that tells arrays apart to seven digits, so that a machine's rounding is not in it."""
    hashed = sha256()
    for array in arrays:
        values = np.asarray(array, complex)
        largest = np.abs(values).max() or 1.0
        hashed.update(f"{values.shape} {largest:.6e}".encode())
        hashed.update(np.rint(np.stack([values.real, values.imag]) / largest * 1e7).astype("<i8").tobytes())
    return hashed.hexdigest()[:12]
