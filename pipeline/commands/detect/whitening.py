"""Where a block's forms in M⁻¹ come from: the result's own, or new steering vectors whitened anew."""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from mciwm import InputError, band, detectors, engines
from mciwm.detectors import Forms
from mciwm.pairs import Pairs
from mciwm.steering import is_per_bin, of_cells
from mciwm.thresholds.rule import Tests
from pipeline.geometry.bank import Bank

LAGGED = "lagged_scan"  # the scan axis of the matrices, from the scan whose estimate tests the block's first


@dataclass(frozen=True)
class Stored:
    chosen: slice | np.ndarray  # the vectors' positions among the result's
    scratch: int = 0  # numbers for a cell-scan

    @property
    def inputs(self) -> dict[str, str]:
        """The variables that it reads, with their scan axes."""
        return dict.fromkeys(Forms._fields, "scan")

    def __call__(self, tests: Tests) -> Forms:
        mahalanobis, matched, gain = (tests.inputs[name] for name in Forms._fields)
        return Forms(mahalanobis, matched[..., self.chosen], gain[..., self.chosen])


@dataclass(frozen=True)
class Recomputed:
    matrix: str  # icm or inverse_band
    vectors: np.ndarray
    shortcut: band.Shortcut
    in_kernel: bool  # the kernel needs a positive definite icm, and single precision may not keep one
    scratch: int

    @property
    def inputs(self) -> dict[str, str]:
        return {"samples": "scan", self.matrix: LAGGED}

    def __call__(self, tests: Tests) -> Forms:
        estimate, vectors = tests.of_estimate(tests.inputs[self.matrix]), of_cells(self.vectors, tests.cells)
        missing = np.isnan(tests.inputs["mahalanobis"])[..., None]
        z = np.where(missing, np.nan, tests.inputs["samples"])
        if self.matrix != "icm":
            return band.stored_forms(estimate, z, vectors, self.shortcut)
        if not isinstance(self.shortcut, Pairs):
            return (engines.algebra() if self.in_kernel else detectors).forms(estimate, z, vectors)
        inverse = detectors.invert(estimate)
        entries = band.from_matrix(inverse, inverse.shape[-2:])
        return band.forms(entries, z, z @ inverse.mT, vectors, self.shortcut)


Whitening = Stored | Recomputed


def whitening(result: xr.Dataset, own: np.ndarray, bank: Bank) -> Whitening:
    """For a bank, on a result whose vectors are ``own``."""
    vectors = bank.vectors.values
    if np.array_equal(own, vectors):
        return Stored(slice(None))
    if (places := _places(own, vectors)) is not None:
        return Stored(places)
    (*_, count, m), pairs = vectors.shape, bank.pairs
    scratch = 2 * m * len(pairs.spatial) // 5 if pairs else 0
    if "icm" in result:
        in_kernel = result["mahalanobis"].dtype == float and not (is_per_bin(vectors) or pairs)
        # The kernel whitens matrices where they lie. Elsewhere an entry takes half the scratch of a test.
        scratch += m * m // 8 if in_kernel else m * (m + (m if pairs else count)) // 2
        return Recomputed("icm", vectors, bank.shortcut, in_kernel, scratch)
    if "inverse_band" not in result:
        raise InputError(
            "new steering vectors need icm, and the result was stored without it. "
            "Run `process` again with these vectors, or without --no-icm."
        )
    scratch += result.sizes["band_row"] * result.sizes["band_lag"] + result.sizes.get("snapshot", 1) * m
    return Recomputed("inverse_band", vectors, bank.shortcut, False, scratch)


def are_the_same(own: np.ndarray, vectors: np.ndarray) -> bool:
    """In any order, and to the precision of the result's ``own``."""
    return own.shape == vectors.shape and (np.array_equal(own, vectors) or _places(own, vectors) is not None)


def _places(own: np.ndarray, vectors: np.ndarray) -> np.ndarray | None:
    """Where the vectors lie among the result's own. None if some do not."""
    if own.shape[:-2] != vectors.shape[:-2]:
        return None
    # One number for each vector finds its only possible twin, without comparing every pair.
    probe = np.cos(np.arange(own.shape[-1]) ** 2 + 1.0) + 1j * np.sin(np.arange(own.shape[-1]) ** 1.5)
    theirs, ours = ((each @ probe).reshape(-1, each.shape[-2]).sum(0) for each in (own, vectors))
    nearest = np.array([np.abs(theirs - number).argmin() for number in ours])
    distance = np.abs(own[..., nearest, :] - vectors).max(-1)
    return nearest if (distance <= 8 * np.finfo(own.dtype).eps * np.abs(vectors).max(-1)).all() else None
