"""An angle-Doppler bank: every pair of a tone over the pulses and a vector over the elements.

The pairs share their two factors, so the detectors' inputs cost about as much for the whole bank as
for its Dopplers and its angles apart.
"""

from typing import NamedTuple

import numpy as np

from mciwm.steering import tones


class Pairs(NamedTuple):
    """The bank is Doppler-major, and each of its vectors is pulse-major."""

    frequencies: np.ndarray  # in cycles per pulse
    pulses: int
    spatial: np.ndarray  # (angle, element)

    def vectors(self) -> np.ndarray:
        """All of them, (Doppler × angle, pulse × element)."""
        return np.kron(tones(self.frequencies, self.pulses), self.spatial)

    def matched(self, whitened: np.ndarray) -> np.ndarray:
        """vᴴw, for ``whitened`` (..., m)."""
        dopplers = tones(self.frequencies, self.pulses).conj() @ whitened.reshape(
            -1, self.pulses, self.spatial.shape[1]
        )
        both = dopplers.reshape(-1, self.spatial.shape[1]) @ self.spatial.conj().T
        return both.reshape(*whitened.shape[:-1], -1)

    def gain(self, band: np.ndarray, rows: np.ndarray) -> np.ndarray:
        """vᴴM⁻¹v, from a ``band`` and its ``rows``, as in ``mciwm.band``.

        The blocks of M⁻¹ whose pulses lie τ apart all take the phase of τ, so they are summed first.
        """
        j, lags = self.spatial.shape[1], band.shape[-1]
        counts = np.zeros((j, band.shape[-2]))
        np.add.at(counts, (np.arange(len(rows)) % j, rows), 1)
        sums = counts @ band * np.minimum(np.arange(lags) + 1, 2)  # a lag lies on both sides
        apart, row, column = np.ogrid[: min((lags + j - 2) // j + 1, self.pulses), :j, :j]
        lag = apart * j + row - column
        inside = (lag >= 0) & (lag < lags)
        blocks = sums[..., row, lag * inside] * inside
        steered = (blocks.reshape(-1, j) @ self.spatial.T).reshape(*blocks.shape[:-1], -1)
        by_angle = np.einsum("ac,...ca->...a", self.spatial.conj(), steered)
        phases = np.exp(-2j * np.pi * np.outer(self.frequencies, apart)) / self.pulses
        return (phases @ by_angle).real.reshape(*band.shape[:-2], -1)
