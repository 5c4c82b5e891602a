"""The band of M⁻¹, against the whole matrix."""

import numpy as np
import pytest

from mciwm import band, detectors
from mciwm.steering import dft_frequencies, tones
from tests.mciwm.twins import noise

# Pulses, elements and order. In the last two the band keeps every row.
SHAPES = [(7, 1, 0), (12, 1, 3), (4, 3, 0), (8, 2, 2), (6, 1, 4), (3, 2, 2)]


def banded(rng, pulses, elements, order, real):
    """Inverses (2, 3, m, m) that are one block added at every pulse, and the shape of their band."""
    m, q = pulses * elements, (order + 1) * elements
    root = noise(rng, (2, 3, q, 2 * q), real)
    inverse = np.zeros((2, 3, m, m), root.dtype)
    for start in range(0, m - q + 1, elements):
        inverse[..., start : start + q, start : start + q] += root @ root.conj().mT
    return inverse, (min((2 * order + 1) * elements, m), q)


@pytest.mark.parametrize("real", [False, True])
@pytest.mark.parametrize("size", SHAPES)
def test_the_band_holds_the_whole_matrix(size, real):
    inverse, shape = banded(np.random.default_rng(0), *size, real)
    held = band.from_matrix(inverse, shape)
    assert (held.shape, held.dtype) == ((2, 3, *shape), inverse.dtype)
    np.testing.assert_allclose(band.to_matrix(held, inverse.shape[-1]), inverse, atol=1e-12)


def test_an_entry_of_the_band_lies_its_lag_to_the_left_of_the_diagonal():
    inverse = np.diag([1, 2, 2, 3]) + 5j * np.eye(4, k=-1) - 5j * np.eye(4, k=1)
    assert band.from_matrix(inverse, (3, 2)).tolist() == [[1, 0], [2, 5j], [3, 5j]]


@pytest.mark.parametrize(("real", "bins"), [(True, 0), (False, 0), (False, 3), (False, 12), (False, 25)])
@pytest.mark.parametrize("size", SHAPES)
def test_the_forms_are_those_of_the_whole_matrix(size, real, bins):
    rng = np.random.default_rng(1)
    inverse, shape = banded(rng, *size, real)
    held, m = band.from_matrix(inverse, shape), inverse.shape[-1]
    z = noise(rng, (2, 3, 4, m), real)
    vectors = tones(dft_frequencies(bins), m) if bins else noise(rng, (5, m), real)
    whitened = band.whiten(held, z)
    np.testing.assert_allclose(whitened, z @ inverse.mT, atol=1e-10)
    found = band.forms(held, z, whitened, vectors, shortcut=bool(bins))
    for ours, dense in zip(found, detectors.forms(np.linalg.inv(inverse), z, vectors), strict=True):
        np.testing.assert_allclose(ours, dense, rtol=1e-9, strict=True)


def test_only_a_whole_bank_in_its_order_counts_as_a_dft():
    bank = tones(dft_frequencies(6), 8)
    assert band.is_dft(bank)
    assert not any(map(band.is_dft, (bank[::-1], bank[:5], 2 * bank, tones(dft_frequencies(1), 8).real)))
