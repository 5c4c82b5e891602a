"""Lazy views that make cells from raw samples."""

from abc import abstractmethod
from collections.abc import Callable, Sequence
from math import prod
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from pipeline.readers.lazy import Box, Lazy, extent, replaced

if TYPE_CHECKING:
    from mciwm.signals.compression import MatchedFilter, Spectrum

READ_AT_ONCE, TRANSFORMED_AT_ONCE = 2**20, 2**15  # raw samples. The second stays in the processor's cache.


class Transformed(Lazy):
    """Its last axis is made from the source's, ``segment`` cells at a time.

    The segments are counted from the first cell, so no value depends on the box that is read.
    """

    def __init__(self, source: Lazy, shape: Sequence[int], segment: int, dtype: Any = complex) -> None:
        super().__init__(shape, dtype, (*source.chunks[: len(shape) - 1], segment))
        self.source, self.segment = source, segment

    @abstractmethod
    def raw(self, box: Box) -> Box:
        """The part of the source that a box takes."""

    def wasteful_axis(self, box: Box) -> int | None:
        if prod(extent(self.raw(box))) <= READ_AT_ONCE:
            return None
        lengths = zip(extent(box), self.chunks, strict=True)
        return next((axis for axis, (length, chunk) in enumerate(lengths) if length >= 2 * chunk), None)

    def by_rows(self, function: Callable[[np.ndarray], np.ndarray], samples: np.ndarray) -> np.ndarray:
        rows = samples.reshape(-1, samples.shape[-1])
        step = max(TRANSFORMED_AT_ONCE // rows.shape[1], 1)
        parts = [function(rows[start : start + step]) for start in range(0, len(rows), step)]
        return np.concatenate(parts, dtype=self.dtype).reshape(*samples.shape[:-1], -1)


class Compressed(Transformed):
    def __init__(self, source: Lazy, matched: "MatchedFilter") -> None:
        cells = matched.cells(source.shape[-1])
        super().__init__(source, (*source.shape[:-1], cells), matched.segment(cells))
        self.matched = matched

    def _whole(self, cells: slice) -> range:
        """The first cell of each segment that holds some of these."""
        return range(cells.start - cells.start % self.segment, cells.stop, self.segment)

    def _samples(self, first: int, stop: int) -> slice:
        start = first * self.matched.step
        return slice(start, start + self.matched.span(min(stop, self.shape[-1]) - first))

    def raw(self, box: Box) -> Box:
        firsts = self._whole(box[-1])
        return (*box[:-1], self._samples(firsts[0], firsts[-1] + self.segment))

    def fetch(self, box: Box) -> np.ndarray:
        wanted, wide = box[-1], self.raw(box)
        samples, parts = self.source.read(wide), []
        for first in self._whole(wanted):
            span = self._samples(first, first + self.segment)
            own = samples[..., span.start - wide[-1].start : span.stop - wide[-1].start]
            kept = slice(max(wanted.start - first, 0), wanted.stop - first)
            parts.append(self.by_rows(lambda rows: self.matched(rows, first)[:, kept], own))  # noqa: B023
        return parts[0] if len(parts) == 1 else np.concatenate(parts, -1)


class Bins(Transformed):
    """The spectrum of each record."""

    def __init__(self, source: Lazy, spectrum: "Spectrum") -> None:
        super().__init__(source, (*source.shape[:-1], len(spectrum.bins)), len(spectrum.bins))
        self.spectrum = spectrum

    def raw(self, box: Box) -> Box:
        return replaced(box, self.ndim - 1, slice(0, self.source.shape[-1]))

    def fetch(self, box: Box) -> np.ndarray:
        return self.by_rows(lambda rows: self.spectrum(rows)[:, box[-1]], self.source.read(self.raw(box)))


class Frames(Transformed):
    """The spectra (..., frame, channel, bin) of a stream (..., time, channel)."""

    def __init__(self, source: Lazy, spectrum: "Spectrum", hop: int, frames: int) -> None:
        *kept, _, channels = source.shape
        super().__init__(source, (*kept, frames, channels, len(spectrum.bins)), len(spectrum.bins))
        self.chunks = (*source.chunks[:-2], 1, *self.chunks[-2:])
        self.spectrum, self.hop = spectrum, hop

    def raw(self, box: Box) -> Box:
        *kept, frames, channels, _ = box
        last = (frames.stop - 1) * self.hop + len(self.spectrum.taper)
        return (*kept, slice(frames.start * self.hop, last), channels)

    def fetch(self, box: Box) -> np.ndarray:
        streams = np.ascontiguousarray(self.source.read(self.raw(box)).swapaxes(-1, -2))
        frames = sliding_window_view(streams, len(self.spectrum.taper), -1)[..., :: self.hop, :]
        return self.by_rows(lambda rows: self.spectrum(rows)[:, box[-1]], frames.swapaxes(-2, -3))
