"""The settings of one gate's model, and its matrices P, D and F_k (Li et al., section 2)."""

from dataclasses import dataclass
from functools import cached_property
from math import inf, log

import numpy as np

from mciwm.errors import InputError
from mciwm.options import check, require_number, require_whole
from mciwm.scattering.options import ModelOptions
from mciwm.steering import dft_frequencies, tones


def lfm(length: int) -> np.ndarray:
    """A linear chirp of unit energy that sweeps the whole sampled band, upward."""
    require_whole("The chirp's length", length, 1)
    time = np.arange(length) - (length - 1) / 2
    return np.exp(1j * np.pi * time**2 / length) / np.sqrt(length)


@dataclass(frozen=True, eq=False)
class Model(ModelOptions):
    """A gate of ``gate`` samples, seen through dwells of ``pulses`` pulses.

    At dwell n, Doppler bin k holds scatterers a ~ CN(0, Σ_kn), seen as P a + v, where

        Σ_kn = damping · F_k Σ_k,n−1 F_kᴴ + W_kn.

    W is Wishart, with ``dof`` degrees of freedom and the mean ``process_noise`` · I. The covariance
    of v is Wishart too, with ``receiver_dof`` and the mean ``receiver_noise`` · I. A tracker learns
    from the data each of ``drift``, ``dof`` and the two noise powers that is None.
    """

    def __post_init__(self) -> None:
        check(self)
        if self.pulses % 2 == 0:
            raise InputError(
                f"pulses is {self.pulses}, and must be odd so that zero Doppler is the middle bin. "
                f"Give {self.pulses - 1} or {self.pulses + 1}."
            )
        if self.alpha < log(2):
            raise InputError(
                f"alpha is {self.alpha:g}. Below ln 2 the model is unstable: more enters a gate than "
                "leaves it. Give 0.7 or more."
            )
        if self.damping == 1:
            raise InputError("damping is 1, so the power at zero Doppler grows without bound. Give less.")
        if self.drift is not None:
            require_whole("drift", self.drift, -self.gate, self.gate)
        if self.process_noise is not None:
            _check_process_noise(np.asarray(self.process_noise), self.pulses)
        _check_waveform(np.asarray(self.waveform))

    @property
    def scatterers(self) -> int:
        """N_v: the range cells whose echoes reach the gate. Cell i's echo ends at the gate's sample i."""
        return self.gate + np.size(self.waveform) - 1

    @property
    def centred(self) -> slice:
        """The ``gate`` scatterers that have at least half of their echo in the gate."""
        first = np.size(self.waveform) // 2
        return slice(first, first + self.gate)

    @property
    def doppler(self) -> np.ndarray:
        """The Doppler bins, ascending, in cycles per pulse."""
        return dft_frequencies(self.pulses)

    @cached_property
    def signal_matrix(self) -> np.ndarray:
        """P, (gate, scatterers): the convolution with the waveform (3)."""
        taps = np.asarray(self.waveform, complex)[::-1]
        return np.stack([np.pad(taps, (row, self.gate - 1 - row)) for row in range(self.gate)])

    @cached_property
    def dft_matrix(self) -> np.ndarray:
        """D, (pulses, Doppler bins): unitary, with zero Doppler in the middle (2)."""
        return tones(self.doppler, self.pulses).conj().T

    def transition(self, drift: int = 1) -> np.ndarray:
        """F_k of every Doppler bin, (pulses, scatterers, scatterers), without the damping (4)."""
        outward = np.eye(self.scatterers, k=-1)
        outward[0] = np.exp(-self.alpha * np.arange(1, self.scatterers + 1))
        inward = outward[::-1, ::-1]
        moves = drift * (np.arange(self.pulses) - self.pulses // 2)
        return np.stack([np.linalg.matrix_power(inward if k > 0 else outward, abs(k)) for k in moves])


def _check_process_noise(power: np.ndarray, pulses: int) -> None:
    if power.ndim > 1 or power.size not in (1, pulses):
        raise InputError(
            f"process_noise has {power.size} values. Give one, or one for each of the {pulses} Doppler bins."
        )
    for value in power.ravel().tolist():
        require_number("process_noise", value, 0, inf, open_below=True)


def _check_waveform(samples: np.ndarray) -> None:
    if samples.ndim != 1 or samples.dtype.kind not in "iufc":
        raise InputError("The waveform is not one row of numbers. Give its complex samples, as lfm(6) does.")
    if not (np.isfinite(samples).all() and samples.any()):
        raise InputError("The waveform is empty, all zero or not finite. Give the transmitted samples.")
