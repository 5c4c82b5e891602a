"""Arrays that read nothing until asked, and the views that rearrange them.

They index, transpose and reshape as NumPy's do, so the code that lays out a cube serves files,
NumPy and Dask alike. Each can be pickled, and read from any thread.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from itertools import product
from math import ceil, prod
from typing import Any

import numpy as np

Box = tuple[slice, ...]  # a start and a stop along every axis
Shape = tuple[int, ...]

SLACK = 2**18  # elements that a view may read in vain, to save a second read


def extent(box: Box) -> Shape:
    return tuple(part.stop - part.start for part in box)


def within(inner: Box, outer: Box) -> Box:
    """Where one box lies among the values of another."""
    return tuple(slice(i.start - o.start, i.stop - o.start) for i, o in zip(inner, outer, strict=True))


def chunks_in(box: Box, lengths: Shape, shape: Shape) -> Iterator[tuple[tuple[int, ...], Box, Box]]:
    """Each chunk of an array that a box touches: its index, its own box, and the part that they share."""
    spans = (range(part.start // n, (part.stop - 1) // n + 1) for part, n in zip(box, lengths, strict=True))
    for index in product(*spans):
        chunk = tuple(
            slice(i * n, min((i + 1) * n, end)) for i, n, end in zip(index, lengths, shape, strict=True)
        )
        pairs = zip(chunk, box, strict=True)
        yield index, chunk, tuple(slice(max(a.start, b.start), min(a.stop, b.stop)) for a, b in pairs)


def assembled(box: Box, lengths: Shape, array: "Lazy", read: Callable[..., np.ndarray]) -> np.ndarray:
    """A box of an array, from ``read`` of each part that ``chunks_in`` gives."""
    if len(parts := list(chunks_in(box, lengths, array.shape))) == 1:
        return read(*parts[0])
    values = np.empty(extent(box), array.dtype)
    for index, chunk, shared in parts:
        values[within(shared, box)] = read(index, chunk, shared)
    return values


def replaced(items: tuple, axis: int, item: Any) -> tuple:
    return (*items[:axis], item, *items[axis + 1 :])


class Lazy(ABC):
    """``chunks`` gives the lengths that the storage reads at once: 1 where any cut is cheap."""

    def __init__(self, shape: Sequence[int], dtype: Any, chunks: Sequence[int] | None = None) -> None:
        self.shape = tuple(map(int, shape))
        self.dtype = np.dtype(dtype)
        self.ndim, self.size = len(self.shape), prod(self.shape)
        self.chunks = tuple(
            max(1, min(chunk, size))
            for chunk, size in zip(chunks or [1] * self.ndim, self.shape, strict=True)
        )

    @abstractmethod
    def fetch(self, box: Box) -> np.ndarray:
        """Read a box that is not empty, in one go."""

    def wasteful_axis(self, box: Box) -> int | None:
        """The axis along which to halve a box that would read far more than it keeps."""
        return None

    def read(self, box: Box | None = None) -> np.ndarray:
        """The values in a box, or all of them."""
        box = tuple(slice(0, size) for size in self.shape) if box is None else box
        if 0 in extent(box):
            return np.empty(extent(box), self.dtype)
        if self.wasteful_axis(box) is None:
            return self.fetch(box)
        values = np.empty(extent(box), self.dtype)
        for piece in self._pieces(box):
            values[within(piece, box)] = self.fetch(piece)
        return values

    def _pieces(self, box: Box) -> Iterator[Box]:
        axis = self.wasteful_axis(box)
        if axis is None:
            yield box
            return
        start, stop = box[axis].start, box[axis].stop
        for half in slice(start, (start + stop) // 2), slice((start + stop) // 2, stop):
            yield from self._pieces(replaced(box, axis, half))

    def __getitem__(self, key: tuple) -> "Lazy":
        """A view. Each entry, a position, a slice or a list of positions, acts on its own axis."""
        view: Lazy = self
        for axis, entry in reversed(list(enumerate(key))):
            everything = range(self.shape[axis])
            if isinstance(entry, slice):
                view = view if everything[entry] == everything else Taken(view, axis, everything[entry])
            elif np.ndim(entry):
                view = Taken(view, axis, np.asarray(entry, int))
            else:
                view = Taken(view, axis, range(everything[entry], everything[entry] + 1))
                view = view.reshape(view.shape[:axis] + view.shape[axis + 1 :])
        return view

    def transpose(self, order: Sequence[int]) -> "Lazy":
        return self if list(order) == sorted(order) else Transposed(self, order)

    def reshape(self, shape: Sequence[int]) -> "Lazy":
        return self if tuple(shape) == self.shape else Reshaped(self, shape)


class Held(Lazy):
    """Anything that takes slices: an ndarray, or a lazy xarray Variable."""

    def __init__(self, array: Any, chunks: Sequence[int] | None = None) -> None:
        super().__init__(array.shape, array.dtype, chunks)
        self.array = array

    def fetch(self, box: Box) -> np.ndarray:
        return np.array(self.array[box])


class Ramp(Lazy):
    """0, 1, 2, ..., or with a ``rate`` the times of so many samples a second."""

    def __init__(self, size: int, rate: float | None = None) -> None:
        super().__init__([size], float if rate else "i8")
        self.rate = rate

    def fetch(self, box: Box) -> np.ndarray:
        positions = np.arange(box[0].start, box[0].stop)
        return positions / self.rate if self.rate else positions


class Mapped(Lazy):
    """A function of equally shaped arrays, element by element."""

    def __init__(self, function: Callable[..., np.ndarray], dtype: Any, *sources: Lazy) -> None:
        super().__init__(sources[0].shape, dtype, sources[0].chunks)
        self.function, self.sources = function, sources

    def fetch(self, box: Box) -> np.ndarray:
        return self.function(*(source.read(box) for source in self.sources))


class Joined(Lazy):
    """Arrays one after the other along an axis."""

    def __init__(self, sources: Sequence[Lazy], axis: int) -> None:
        self.sources, self.axis = list(sources), axis
        self.edges = np.cumsum([0, *(source.shape[axis] for source in sources)])
        dtype = np.result_type(*{source.dtype for source in sources})
        super().__init__(replaced(sources[0].shape, axis, self.edges[-1]), dtype, sources[0].chunks)

    def fetch(self, box: Box) -> np.ndarray:
        start, stop, parts = box[self.axis].start, box[self.axis].stop, []
        for n in range(np.searchsorted(self.edges, start, "right") - 1, np.searchsorted(self.edges, stop)):
            low, high = map(int, self.edges[n : n + 2])
            own = slice(max(start, low) - low, min(stop, high) - low)
            parts.append(self.sources[n].read(replaced(box, self.axis, own)))
        return np.concatenate(parts, self.axis, dtype=self.dtype)


def stacked(sources: Sequence[Lazy]) -> Lazy:
    """Equally shaped arrays, along a new first axis."""
    return Joined([source.reshape((1, *source.shape)) for source in sources], 0)


class Extended(Lazy):
    """A larger shape, with ``fill`` beyond the source's ends. None is NaN, or else zero."""

    def __init__(self, source: Lazy, shape: Sequence[int], fill: Any) -> None:
        super().__init__(shape, source.dtype, source.chunks)
        self.source, self.fill = source, fill

    def fetch(self, box: Box) -> np.ndarray:
        values = np.zeros(extent(box), self.dtype)
        if self.dtype.kind == "O":  # text, or vectors of varying length
            values.fill("" if (self.dtype.metadata or {}).get("vlen") in (str, bytes) else np.empty(0))
        elif self.dtype.kind in "iufc" and self.fill is not None:
            values.fill(self.fill)
        else:
            for part in [values[name] for name in self.dtype.names or ()] or [values]:
                part.fill(np.nan if part.dtype.kind in "fc" else part.dtype.type())
        if all(part.start < size for part, size in zip(box, self.source.shape, strict=True)):
            held = tuple(slice(p.start, min(p.stop, n)) for p, n in zip(box, self.source.shape, strict=True))
            values[within(held, box)] = self.source.read(held)
        return values


class Transposed(Lazy):
    def __init__(self, source: Lazy, order: Sequence[int]) -> None:
        super().__init__([source.shape[a] for a in order], source.dtype, [source.chunks[a] for a in order])
        self.source, self.order = source, tuple(order)

    def fetch(self, box: Box) -> np.ndarray:
        return self.source.read(tuple(box[axis] for axis in np.argsort(self.order))).transpose(self.order)


class Taken(Lazy):
    """Some positions along one axis."""

    def __init__(self, source: Lazy, axis: int, positions: range | np.ndarray) -> None:
        super().__init__(replaced(source.shape, axis, len(positions)), source.dtype, source.chunks)
        self.source, self.axis, self.positions = source, axis, positions

    def _cover(self, box: Box) -> slice:
        wanted = self.positions[box[self.axis]]
        ends = np.array([wanted[0], wanted[-1]]) if isinstance(wanted, range) else wanted
        return slice(int(ends.min()), int(ends.max()) + 1)

    def wasteful_axis(self, box: Box) -> int | None:
        cover = replaced(box, self.axis, self._cover(box))
        if extent(cover)[self.axis] <= self.source.chunks[self.axis]:
            return None
        return self.axis if prod(extent(cover)) > 4 * prod(extent(box)) + SLACK else None

    def fetch(self, box: Box) -> np.ndarray:
        wanted, cover = self.positions[box[self.axis]], self._cover(box)
        values = self.source.read(replaced(box, self.axis, cover))
        if isinstance(wanted, range):
            return values[(slice(None),) * self.axis + (slice(None, None, wanted.step),)]
        return values.take(wanted - cover.start, self.axis)


class Reshaped(Lazy):
    """Another shape, in row-major order.

    The axes fall into runs that hold the same elements before and after. Within each run, a box
    spans an interval of the flattened elements, and that interval is what is read.
    """

    def __init__(self, source: Lazy, shape: Sequence[int]) -> None:
        self.source, self.runs = source, list(runs_of_axes(source.shape, tuple(shape)))
        chunks: list[int] = []
        for old, new in self.runs:
            chunks += _rechunked(source.shape[old], source.chunks[old], tuple(shape[new]))
        super().__init__(shape, source.dtype, chunks)

    def _covers(self, box: Box) -> Iterator[Box]:
        for old, new in self.runs:
            first = _flat([part.start for part in box[new]], self.shape[new])
            last = _flat([part.stop - 1 for part in box[new]], self.shape[new])
            yield _cover(first, last, self.source.shape[old])

    def wasteful_axis(self, box: Box) -> int | None:
        sizes = extent(box)
        for (_, new), cover in zip(self.runs, self._covers(box), strict=True):
            wanted = prod(sizes[new])
            if wanted > 1 and (prod(extent(cover)) - 4 * wanted) * (prod(sizes) // wanted) > SLACK:
                # A run of adjacent elements is the least that can be asked of the source.
                long = [axis for axis in range(new.start, new.stop) if sizes[axis] > 1]
                if sizes[long[0] + 1 : new.stop] != self.shape[long[0] + 1 : new.stop]:
                    return long[0]
        return None

    def fetch(self, box: Box) -> np.ndarray:
        covers = list(self._covers(box))
        values = self.source.read(sum(covers, ())).reshape([prod(extent(cover)) for cover in covers])
        for axis, ((old, new), cover) in enumerate(zip(self.runs, covers, strict=True)):
            if values.shape[axis] > prod(extent(box[new])):
                wanted = np.ravel(_flat(np.ogrid[box[new]], self.shape[new]))
                values = values.take(wanted - _flat([c.start for c in cover], self.source.shape[old]), axis)
        return values.reshape(extent(box))


def runs_of_axes(old: Shape, new: Shape) -> Iterator[tuple[slice, slice]]:
    """The shortest runs of old and of new axes whose sizes have equal products."""
    i = j = 0
    while i < len(old) or j < len(new):
        if old[i : i + 1] == (1,) != new[j : j + 1]:
            k, n = i + 1, j
        elif new[j : j + 1] == (1,) != old[i : i + 1]:
            k, n = i, j + 1
        else:
            k, n = i + 1, j + 1
            while prod(old[i:k]) != prod(new[j:n]):
                if k >= len(old) and n >= len(new):
                    raise ValueError(f"cannot reshape {old} to {new}")
                longer = n >= len(new) or (k < len(old) and prod(old[i:k]) < prod(new[j:n]))
                k, n = k + longer, n + (not longer)
        yield slice(i, k), slice(j, n)
        i, j = k, n


def _rechunked(old: Shape, chunks: Shape, new: Shape) -> Shape:
    if prod(chunks) == 1 or not new:
        return (1,) * len(new)
    return (ceil(chunks[0] * prod(old[1:]) / max(1, prod(new[1:]))), *new[1:])


def _flat(index: Sequence[Any], shape: Shape) -> Any:
    return sum(position * prod(shape[axis + 1 :]) for axis, position in enumerate(index))


def _cover(first: int, last: int, shape: Shape) -> Box:
    """The smallest box that holds an interval of flat positions."""
    box: list[slice] = []
    for axis, size in enumerate(shape):
        stride = prod(shape[axis + 1 :])
        box.append(slice(first // stride % size, last // stride % size + 1))
        if first // stride != last // stride:
            return (*box, *(slice(0, rest) for rest in shape[axis + 1 :]))
    return tuple(box)
