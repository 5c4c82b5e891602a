"""Classes M = f(R) of any form (Braca et al., (4)). ``mciwm.filter.montecarlo`` filters them."""

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from functools import cached_property
from numbers import Integral

import numpy as np

from mciwm.classes.structures import Structure, require_name
from mciwm.errors import InputError
from mciwm.matrices import cholesky, digest, require_hermitian

LEAST_DRAWS = 100


@dataclass(frozen=True, eq=False)
class Arbitrary:
    """The class M = f(R), for a positive definite R of size p, where no closed form exists.

    ``function`` is f, from (..., p, p) to (..., m, m). ``projection`` goes back: it gives an R whose
    f(R) is near a given covariance, the nearer the better. Both must work over leading axes, and give
    positive definite values. An update takes ``draws`` Monte Carlo draws for each component.

    >>> root = Arbitrary("root", lambda r: r**2 * np.eye(3), lambda m: m[..., :1, :1] ** 0.5, 3, 1, real=True)
    >>> root.embed(np.array([[2.0]])).diagonal()
    array([4., 4., 4.])
    """

    name: str
    function: Callable[[np.ndarray], np.ndarray]
    projection: Callable[[np.ndarray], np.ndarray]
    channels: int  # m
    size: int  # p
    _: KW_ONLY
    real: bool = False  # whether R is real
    draws: int = 1000

    def __post_init__(self) -> None:
        require_name(self.name)
        for field, least in (("channels", 1), ("size", 1), ("draws", LEAST_DRAWS)):
            value = getattr(self, field)
            if not (isinstance(value, Integral) and int(value) >= least):
                raise InputError(
                    f"the class {self.name!r} has {field}={value!r}. Give a whole number of at least {least}."
                )
        value = self.embed(self.white(np.ones(2)))
        eigenvalues = np.linalg.eigvalsh(value)
        # The data's units are not known yet, so a noise floor may be lost in rounding here.
        if eigenvalues.min() <= -1e-12 * eigenvalues.max():
            self.factor(value)

    @property
    def offset(self) -> int:
        """o, such that an inverse Wishart IW(Ψ, ν) has the mean Ψ / (ν − o)."""
        return self.size + self.real

    @cached_property
    def fingerprint(self) -> str:
        """The name, and a digest of both functions' values. The faint probe shows a noise floor in f."""
        parameter = _probe(self.size, self.real)
        value, faint = self.embed(parameter), self.embed(1e-18 * parameter)
        back = self.project(value + _probe(self.channels, real=True))
        return f"{self.name}#{digest(value, faint, back, self.draws, self.real)}"

    def embed(self, parameter: np.ndarray) -> np.ndarray:
        """M = f(R): from (..., p, p) to (..., m, m)."""
        return self._call("function", parameter, self.channels)

    def factor(self, value: np.ndarray) -> np.ndarray:
        """The Cholesky factors of values of f, which are refused if they have none."""
        return cholesky(value, self._subject("function"))

    def project(self, matrix: np.ndarray) -> np.ndarray:
        """An R that explains a covariance: from (..., m, m) to (..., p, p)."""
        parameter = self._call("projection", matrix, self.size)
        cholesky(parameter, self._subject("projection"))
        return parameter.real if self.real else parameter.astype(complex)

    def white(self, power: np.ndarray) -> np.ndarray:
        """The R that stands for white noise of a given power."""
        return self.project(power[..., None, None] * np.eye(self.channels))

    def _subject(self, role: str) -> str:
        return f"a value of the {role} of the class {self.name!r}"

    def _call(self, role: str, matrices: np.ndarray, size: int) -> np.ndarray:
        value = np.asarray(getattr(self, role)(matrices.copy()))  # the user's code may write in place
        wanted = (*matrices.shape[:-2], size, size)
        if value.shape != wanted:
            raise InputError(
                f"the {role} of the class {self.name!r} turns the shape {matrices.shape} into {value.shape}. "
                f"It must give {wanted}: a matrix for each along the leading axes."
            )
        require_hermitian(value, self._subject(role))
        return value


AnyClass = Structure | Arbitrary


def _probe(size: int, real: bool) -> np.ndarray:
    """A fixed positive definite matrix that has no structure."""
    index = np.arange(1.0, size + 1)
    tone = np.cos(index**2) if real else np.exp(1j * index**2)
    return np.diag(np.sqrt(index)) + np.outer(tone, tone.conj())
