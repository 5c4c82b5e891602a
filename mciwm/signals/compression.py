"""From a receiver's raw samples to cells: the matched filter, and the FFT of a chirp or of a frame."""

from dataclasses import dataclass
from functools import cached_property
from math import ceil

import numpy as np
from scipy import fft

CELLS_A_RESOLUTION = 2  # that decimation leaves. A target between two cells then loses under 1 dB.
PULSES_A_SEGMENT, SHORTEST_SEGMENT = 4, 256  # the length of one FFT
SKIRT = 0.01  # of a compressed pulse's peak power: where it ends


def sweep(duration: float, bandwidth: float, rate: float) -> np.ndarray:
    """A linear sweep of modulus 1 from −bandwidth/2 to +bandwidth/2, sampled from its start."""
    times = np.arange(round(duration * rate)) / rate - duration / 2
    return np.exp(1j * np.pi * bandwidth / duration * times**2)


def occupied(replica: np.ndarray) -> tuple[float, float]:
    """The centre and the width of the band that holds 95% of a pulse's energy, in cycles per sample."""
    size = fft.next_fast_len(8 * len(replica))
    power = np.abs(fft.fft(replica, size)) ** 2
    centre = np.angle(np.vdot(replica[:-1], replica[1:])) / (2 * np.pi)
    shares = np.cumsum(np.roll(power, size // 2 - round(centre * size))) / power.sum()
    low, high = np.searchsorted(shares, [0.025, 0.975])
    return float(centre), float(high - low + 1) / size


def decimation(width: float) -> int:
    """The samples to a cell, for a pulse that is ``width`` cycles per sample wide."""
    return max(int(1 / (CELLS_A_RESOLUTION * width) + 1e-9), 1)


@dataclass(frozen=True)
class MatchedFilter:
    """Cell k is Σ x[kD + n] conj(replica[n]), for the ``step`` D.

    With a ``carrier`` in cycles per sample, x is 2·exp(−j2π·carrier·n) times the real samples. The
    replica itself is then the low-pass filter that removes the image.
    """

    replica: np.ndarray
    step: int = 1
    carrier: float = 0.0

    def cells(self, samples: int) -> int:
        """Those whose whole echo lies within so many samples."""
        return (samples - len(self.replica)) // self.step + 1

    def span(self, cells: int) -> int:
        """The samples that so many cells take."""
        return (cells - 1) * self.step + len(self.replica)

    def segment(self, cells: int) -> int:
        """How many of a record's cells one FFT should give."""
        usual = max(PULSES_A_SEGMENT * len(self.replica), SHORTEST_SEGMENT) - len(self.replica)
        return ceil(cells / ceil(cells * self.step / max(usual, self.step)))

    @cached_property
    def _spectra(self) -> dict[int, np.ndarray]:
        return {}

    def _spectrum(self, size: int) -> np.ndarray:
        if size not in self._spectra:
            passband = self.replica * self._turns(np.arange(len(self.replica))) * (2 if self.carrier else 1)
            self._spectra[size] = fft.fft(passband, size).conj() / self.step
        return self._spectra[size]

    def _turns(self, samples: np.ndarray) -> np.ndarray:
        return np.exp(2j * np.pi * (self.carrier * samples % 1))

    def __call__(self, samples: np.ndarray, first: int = 0) -> np.ndarray:
        """The cells of rows of samples that begin at the cell ``first``.

        A cell is NaN if it reaches a sample that is not finite, and exactly 0 if it reaches only zeros.

        >>> pulse = sweep(16, 0.5, rate=1)
        >>> int(abs(MatchedFilter(pulse)(np.pad(pulse, (7, 20))[None])).argmax())
        7
        """
        cells, short = self.cells(samples.shape[-1]), fft.next_fast_len(ceil(samples.shape[-1] / self.step))
        finite = np.isfinite(samples)
        known = (samples if finite.all() else np.where(finite, samples, 0)).astype(
            np.result_type(samples, float), copy=False
        )
        spectrum = fft.fft(known, short * self.step)
        spectrum *= self._spectrum(short * self.step)
        if self.step > 1:  # which is to keep every D-th value of the inverse
            spectrum = spectrum.reshape(-1, self.step, short).sum(1)
        values = fft.ifft(spectrum, overwrite_x=True)[:, :cells]
        if self.carrier:
            values *= self._turns((first + np.arange(cells)) * self.step).conj()
        if not (nonzero := known != 0).all():
            rows = np.flatnonzero(np.count_nonzero(~nonzero, -1) >= len(self.replica))
            values[rows] = np.where(self._reaches(nonzero[rows]), values[rows], 0)
        if not finite.all():
            values[self._reaches(~finite)] = np.nan
        return values

    def _reaches(self, marked: np.ndarray) -> np.ndarray:
        """Whether each cell takes a marked sample."""
        counts, length = np.pad(marked, ((0, 0), (1, 0))).cumsum(-1), len(self.replica)
        return (counts[:, length:] > counts[:, :-length])[:, :: self.step]

    def reach(self, echo: np.ndarray) -> int:
        """The cells on each side of its peak that the compressed ``echo`` covers."""
        size = fft.next_fast_len(2 * len(echo))
        response = np.abs(fft.ifft(fft.fft(echo, size) * fft.fft(self.replica, size).conj())) ** 2
        return ceil(_skirt(response[: len(echo) + 1]) / self.step)


@dataclass(frozen=True)
class Spectrum:
    """Some ``bins`` of the FFT of tapered samples. Every bin is NaN if a sample is not finite."""

    taper: np.ndarray
    bins: np.ndarray  # negative ones count from the end

    def __call__(self, samples: np.ndarray) -> np.ndarray:
        """Along the last axis."""
        with np.errstate(invalid="ignore"):
            tapered = np.multiply(samples, self.taper, order="C")
        values = (fft.fft if np.iscomplexobj(samples) else fft.rfft)(tapered, overwrite_x=True)
        values = values.take(self.bins, -1)
        values[~np.isfinite(values).all(-1)] = np.nan
        return values

    def reach(self) -> int:
        """The bins on each side of the nearest that a tone covers."""
        fine = 8
        response = np.abs(fft.rfft(self.taper, fine * len(self.taper))) ** 2
        return ceil(_skirt(response) / fine + 0.5)


def frame_overlap(taper: np.ndarray, hop: int) -> tuple[float, float]:
    """How many frames of white noise are worth an independent one: in one bin, and in a run of bins.

    Each is the sum of the squared correlations with all the others. Over bins, Parseval's theorem gives it.

    >>> frame_overlap(np.ones(8), 8)
    (1.0, 1.0)
    """
    length = len(taper)
    lags = np.abs(np.arange(-(length // hop), length // hop + 1)) * hop
    products = [taper[lag:] * taper[: length - lag] / np.sum(taper**2) for lag in lags]
    return float(sum(each.sum() ** 2 for each in products)), float(
        length * sum(each @ each for each in products)
    )


def _skirt(power: np.ndarray) -> int:
    """Where a response that falls from its peak at 0 has passed its main lobe, and is 20 dB down for good."""
    rising = np.flatnonzero(np.diff(power) >= 0)
    main = rising[0] if len(rising) else len(power) - 1
    return int(max(main, np.flatnonzero(power >= SKIRT * power.max())[-1]))
