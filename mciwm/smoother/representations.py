"""The matrices that the smoother averages, and how they come from and go to a result's variables.

It averages covariances, since a mean of inverses would drop interference that only one side holds.
"""

from dataclasses import dataclass
from types import ModuleType

import numpy as np

from mciwm import band
from mciwm.blocks.block import Block
from mciwm.detectors import Forms
from mciwm.estimators.base import Estimator
from mciwm.filter.training import present

Arrays = dict[str, np.ndarray]


def is_windowed(estimator: Estimator) -> bool:
    """Whether the estimates are long autoregressions, whose windows can stand for the whole vector."""
    shape, ar = estimator.band, estimator.model.ar
    return shape is not None and shape[0] == 2 * shape[1] - (ar.elements if ar else 1)


def stored_band_shape(estimator: Estimator) -> tuple[int, int]:
    """A mean of whole covariances has an inverse that is no narrow band. The lags are the matrices' size."""
    m = estimator.model.channels
    return estimator.band if estimator.band and is_windowed(estimator) else (m, m)


@dataclass(frozen=True)
class Whole:
    """The m × m covariance itself."""

    estimator: Estimator
    algebra: ModuleType  # as ``mciwm.blocks.dense``
    needs_icm = True

    def read(self, arrays: Arrays, known: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """From the filter's variables: the matrix, its inverse, and the logarithm of its determinant."""
        matrix = arrays["icm"]
        matrix[~known] = np.eye(self.estimator.model.channels)
        inverse, log_det = self.algebra.invert(matrix)
        return matrix, inverse, log_det

    def variables(self, matrix: np.ndarray, icm: bool) -> Arrays:
        """``icm`` and ``inverse_band``, as far as they are needed."""
        if icm or not self.estimator.band:
            return {"icm": matrix}
        inverse = self.algebra.invert(matrix)[0]
        return {"icm": matrix, "inverse_band": band.from_matrix(inverse, stored_band_shape(self.estimator))}

    def forms(self, variables: Arrays, block: Block) -> Forms:
        return self.algebra.forms(variables["icm"], _tested(block), block.vectors)


@dataclass(frozen=True)
class Windowed:
    """The covariance of p + 1 pulses, which settles an autoregression of the order p."""

    estimator: Estimator
    algebra: ModuleType
    needs_icm = False

    def read(self, arrays: Arrays, known: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """A band's first rows differ from its middle ones by one term, and its last rows by another.

        The inverse for a vector of one window has both (Gohberg and Semencul).
        """
        entries = arrays["inverse_band"]
        rows, size = entries.shape[-2:]
        lead = rows - size
        middle = entries[..., lead + np.arange(size) % (size - lead), :]
        inverse = band.to_matrix(entries[..., :size, :] + entries[..., lead:, :] - middle, size)
        inverse = np.ascontiguousarray(inverse)
        inverse[~known] = np.eye(size)
        matrix, log_det = self.algebra.invert(inverse)
        return matrix, inverse, -log_det

    def variables(self, matrix: np.ndarray, icm: bool) -> Arrays:
        """As ``mciwm.filter.multimodel.autoregression.inverse``, on the band's rows alone."""
        rows, size = stored_band_shape(self.estimator)
        lead = rows - size
        inverse = self.algebra.invert(matrix)[0]
        entries = np.zeros((*matrix.shape[:-2], rows, size), matrix.dtype)
        entries[..., :size, :] = band.from_matrix(inverse, (size, size))
        if lead:
            inverse[..., :lead, :lead] -= self.algebra.invert(matrix[..., :lead, :lead])[0]
            added = band.from_matrix(inverse, (size, size))
            for start in range(size - lead, lead + 1, size - lead):
                entries[..., start : start + size, :] += added
        if not icm:
            return {"inverse_band": entries}
        whole = self.algebra.invert(band.to_matrix(entries, self.estimator.model.channels))[0]
        return {"inverse_band": entries, "icm": whole}

    def forms(self, variables: Arrays, block: Block) -> Forms:
        entries, z = variables["inverse_band"], _tested(block)
        return band.forms(entries, z, band.whiten(entries, z), block.vectors, block.shortcut)


Representation = Whole | Windowed


def representation(estimator: Estimator, algebra: ModuleType) -> Representation:
    return (Windowed if is_windowed(estimator) else Whole)(estimator, algebra)


def _tested(block: Block) -> np.ndarray:
    samples = block.samples[:, block.tested]
    return np.where(present(samples)[..., None], samples, np.nan).astype(np.result_type(samples, float))
