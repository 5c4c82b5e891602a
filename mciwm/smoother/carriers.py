"""The matrices that the smoother averages, and how they come from and go to a result's variables.

It averages covariances, since a mean of inverses would drop interference that only one side holds.
"""

from dataclasses import dataclass
from types import ModuleType

import numpy as np

from mciwm import band
from mciwm.blocks.block import Block
from mciwm.detectors import Forms
from mciwm.filter.ladder.rungs import band_shape
from mciwm.filter.model import Model
from mciwm.filter.training import present

Arrays = dict[str, np.ndarray]


def is_windowed(model: Model) -> bool:
    """Whether the estimates are long autoregressions, whose windows can stand for the whole vector."""
    if not model.banded:
        return False
    rows, lags = band_shape(model)
    return rows == 2 * lags - (model.ar.elements if model.ar else 1)


def matrix_size(model: Model) -> int:
    return band_shape(model)[1] if is_windowed(model) else model.channels


def stored_band_shape(model: Model) -> tuple[int, int]:
    """A mean of whole covariances has an inverse that is no narrow band."""
    return band_shape(model) if is_windowed(model) else (model.channels, model.channels)


@dataclass(frozen=True)
class Whole:
    """The m × m covariance itself."""

    model: Model
    algebra: ModuleType  # as ``mciwm.blocks.dense``
    needs_icm = True

    def read(self, arrays: Arrays, known: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """From the filter's variables: the matrix, its inverse, and the logarithm of its determinant."""
        matrix = arrays["icm"]
        matrix[~known] = np.eye(self.model.channels)
        inverse, log_det = self.algebra.invert(matrix)
        return matrix, inverse, log_det

    def variables(self, matrix: np.ndarray, icm: bool) -> Arrays:
        """``icm`` and ``inverse_band``, as far as they are needed."""
        if icm or not self.model.banded:
            return {"icm": matrix}
        inverse = self.algebra.invert(matrix)[0]
        return {"icm": matrix, "inverse_band": band.from_matrix(inverse, stored_band_shape(self.model))}

    def forms(self, variables: Arrays, block: Block) -> Forms:
        return self.algebra.forms(variables["icm"], _tested(block), block.vectors)


@dataclass(frozen=True)
class Windowed:
    """The covariance of p + 1 pulses, which settles an autoregression of the order p."""

    model: Model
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
        """As ``mciwm.filter.ladder.autoregression.inverse``, on the band's rows alone."""
        rows, size = band_shape(self.model)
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
        whole = self.algebra.invert(band.to_matrix(entries, self.model.channels))[0]
        return {"inverse_band": entries, "icm": whole}

    def forms(self, variables: Arrays, block: Block) -> Forms:
        entries, z = variables["inverse_band"], _tested(block)
        return band.forms(entries, z, band.whiten(entries, z), block.vectors, block.shortcut)


Carrier = Whole | Windowed


def carrier(model: Model, algebra: ModuleType) -> Carrier:
    return Windowed(model, algebra) if is_windowed(model) else Whole(model, algebra)


def _tested(block: Block) -> np.ndarray:
    samples = block.samples[:, block.tested]
    return np.where(present(samples)[..., None], samples, np.nan).astype(np.result_type(samples, float))
