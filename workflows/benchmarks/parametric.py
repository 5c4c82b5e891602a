"""The autoregressive rivals: Burg's method, and the parametric adaptive matched filter (PAMF).

Each takes sample covariances (..., m, m) of pulse-major vectors, with ``elements`` entries to a pulse.
Those hold all the sums that a fit to the training vectors needs, however the vectors were weighted.
Each gives a whitener W (..., rows, m) for every order asked for, and WᴴW stands for M⁻¹.
"""

from collections.abc import Callable, Collection, Iterator

import numpy as np

from mciwm.detectors import Forms
from mciwm.matrices import adjoint

Whiteners = Iterator[tuple[int, np.ndarray]]


def pamf(scm: np.ndarray, orders: Collection[int], elements: int = 1) -> Whiteners:
    """The least-squares prediction errors, of unit variance. The first ``order`` pulses have none."""
    for order in orders:
        errors = _whitener(_window_covariance(scm, order, elements))[..., -elements:, :]
        yield order, _banded([errors] * (scm.shape[-1] // elements - order), scm.shape[-1])


def burg(scm: np.ndarray, orders: Collection[int], elements: int = 1) -> Whiteners:
    """Burg's lattice, which for several elements is that of Nuttall and Strand.

    The lower orders whiten the first pulses, so WᴴW is the exact inverse of the model's covariance.
    """
    forward = backward = _whitener(_window_covariance(scm, 0, elements))
    lower_orders, zero, unit = [], np.zeros_like(forward), np.eye(elements)
    for order in range(1, max(orders) + 1):
        lower_orders.append(forward)
        f, b = np.concatenate([zero, forward], -1), np.concatenate([backward, zero], -1)
        k = _reflection(f, b, _window_covariance(scm, order, elements))
        forward = _whitener(unit - k @ adjoint(k)) @ (f - k @ b)
        backward = _whitener(unit - adjoint(k) @ k) @ (b - adjoint(k) @ f)
        if order in orders:
            filters = lower_orders + [forward] * (scm.shape[-1] // elements - order)
            yield order, _banded(filters, scm.shape[-1])


METHODS: dict[str, Callable[..., Whiteners]] = {"Burg": burg, "PAMF": pamf}


def whitened_forms(whitener: np.ndarray, samples: np.ndarray, vectors: np.ndarray) -> Forms:
    """The detectors' inputs, for ``samples`` (..., snapshot, m) and ``vectors`` (steering, m)."""
    z, v = samples @ whitener.mT, whitener @ vectors.T
    return Forms(np.vecdot(z, z).real, (z.conj() @ v).conj(), np.vecdot(v.mT, v.mT).real)


def _window_covariance(scm: np.ndarray, order: int, elements: int) -> np.ndarray:
    """The covariance of ``order`` + 1 consecutive pulses, in the mean over their places in the vector."""
    size = (order + 1) * elements
    starts = range(0, scm.shape[-1] - size + 1, elements)
    return sum((scm[..., n : n + size, n : n + size] for n in starts), np.zeros(())) / len(starts)


def _whitener(covariance: np.ndarray) -> np.ndarray:
    return np.linalg.inv(np.linalg.cholesky(covariance))


def _reflection(f: np.ndarray, b: np.ndarray, covariance: np.ndarray) -> np.ndarray:
    """The K that leaves the least forward and backward error together: R_ff K + K R_bb = 2 R_fb."""
    (f_powers, u), (b_powers, v) = (np.linalg.eigh(x @ covariance @ adjoint(x)) for x in (f, b))
    cross = adjoint(u) @ f @ covariance @ adjoint(b) @ v
    return u @ (2 * cross / (f_powers[..., :, None] + b_powers[..., None, :])) @ adjoint(v)


def _banded(filters: list[np.ndarray], channels: int) -> np.ndarray:
    """Stack filters (..., elements, taps) that end at consecutive pulses, up to the last."""
    *lead, elements, _ = filters[0].shape
    rows = np.zeros((*lead, len(filters), elements, channels), complex)
    for row, taps in enumerate(filters):
        end = channels - (len(filters) - 1 - row) * elements
        rows[..., row, :, end - taps.shape[-1] : end] = taps
    return rows.reshape(*lead, -1, channels)
