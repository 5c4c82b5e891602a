"""Axes in the input's coordinates and units, and the ways of drawing on them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.axis import Axis, YAxis
from matplotlib.cm import ScalarMappable
from matplotlib.colorbar import Colorbar
from matplotlib.colors import ListedColormap
from matplotlib.image import AxesImage
from matplotlib.patches import Patch
from matplotlib.ticker import FuncFormatter, MaxNLocator

from pipeline.cube.bins import are_cells_of

# Okabe and Ito's palette, which stays distinct under every common colour blindness.
PALETTE = ("#56B4E9", "#E69F00", "#0072B2", "#009E73", "#D55E00", "#CC79A7", "#F0E442", "#000000")
BLUE, RED, BLANK = PALETTE[2], PALETTE[4], "#d9d9d9"
FIGURE_INCHES = (9.0, 3.4)


def plain(text: object, limit: int = 60) -> str:
    """Text from an input, cut to fit a label, and safe from Matplotlib's reading of $...$ as a formula."""
    words = "".join(c if c.isprintable() else " " for c in str(text))
    return (words if len(words) <= limit else words[: limit - 1] + "…").replace("$", r"\$")


@dataclass(frozen=True)
class Scale:
    """Where the positions of a dim lie on an axis.

    An evenly spaced coordinate is the axis itself. Any other labels the ticks of an axis of
    positions, so that a gap in time cannot squeeze the scans out of sight.
    """

    label: str
    size: int
    origin: float = 0.0
    pitch: float = 1.0
    ticks: np.ndarray | None = None

    @classmethod
    def of(cls, dataset: xr.Dataset, dim: str) -> "Scale":
        """The scale of a dim, from its coordinate if it has one."""
        if are_cells_of(dataset):
            dim = {"scan": "time", "range": "frequency"}.get(dim, dim)
        if dim not in dataset.coords:
            return cls(dim, dataset.sizes[dim])
        return cls.along(dataset[dim].values, dataset[dim])

    @classmethod
    def along(cls, values: np.ndarray, coordinate: xr.DataArray) -> "Scale":
        """The scale of some values of a coordinate."""
        size, attrs = len(values), coordinate.attrs
        name, units = plain(attrs.get("long_name", coordinate.name), 36), attrs.get("units")
        if values.dtype.kind == "M":
            start = np.fmin.reduce(values).astype("datetime64[s]")
            units, values = f"s since {start}".replace("T", " "), (values - start) / np.timedelta64(1, "s")
        elif values.dtype.kind == "m":
            units, values = "s", values / np.timedelta64(1, "s")
        label = f"{name} ({plain(units, 44)})" if units else name
        if values.dtype.kind in "iuf" and size > 1:
            even, pitch = np.linspace(float(values[0]), float(values[-1]), size, retstep=True)
            if np.all(np.abs(values - even) < abs(pitch) / 4):
                return cls(label, size, even[0], float(pitch))
        return cls(label, size, ticks=values)

    @property
    def limits(self) -> tuple[float, float]:
        """The outer edges of the first and the last position."""
        return self.origin - self.pitch / 2, self.origin + self.pitch * (self.size - 0.5)

    def centres(self, bins: int) -> np.ndarray:
        """The middles of this many equal bins."""
        return np.linspace(*self.limits, 2 * bins + 1)[1::2]

    def mark(self, axis: Axis) -> None:
        """Label an axis and its ticks."""
        self.label_on(axis)
        if self.pitch == 1 and self.origin % 1 == 0:
            axis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10], min_n_ticks=1))
        if self.ticks is not None:
            axis.set_major_formatter(FuncFormatter(self._tick))

    def label_on(self, axis: Axis) -> None:
        """Label an axis, and leave its ticks alone."""
        cramped = isinstance(axis, YAxis) and len(self.label) > 30
        axis.set_label_text("\n(".join(self.label.rsplit(" (", 1)) if cramped else self.label)

    def _tick(self, position: float, _: int | None) -> str:
        if self.ticks is None or not 0 <= round(position) < self.size:
            return ""
        value = self.ticks[round(position)]
        return f"{value:.6g}" if isinstance(value, float | np.floating) else plain(value, 20)


def prepare(ax: Axes | None, title: str, x: Scale | None = None, y: Scale | None = None) -> Axes:
    """The axes to draw on: new ones, if none are given."""
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.figure(figsize=FIGURE_INCHES, layout="constrained").add_subplot()
    ax.set_title(title, loc="left")
    # The frame stands off, or it would hide the first and the last bin.
    ax.spines[["top", "right"]].set_visible(False)
    ax.spines[["left", "bottom"]].set_position(("outward", 3))
    if x:
        x.mark(ax.xaxis)
        ax.set_xlim(x.limits)
    if y:
        y.mark(ax.yaxis)
        ax.set_ylim(y.limits)
    return ax


def field(
    ax: Axes | None,
    title: str,
    values: np.ndarray,
    x: Scale,
    y: Scale,
    label: str,
    colours: str = "viridis",
    limits: tuple[float, float] | None = None,
) -> Axes:
    """Draw binned values (x, y): as an image, or as a line if one dim has a single position."""
    if y.size == 1 or x.size == 1:
        along = x if y.size == 1 else y
        ax = prepare(ax, title, along)
        ax.plot(along.centres(values.size), values.ravel(), ".-", color=BLUE, linewidth=1, markersize=3)
        ax.set_ylabel(label)
        if limits:
            ax.update_datalim([(along.origin, limit) for limit in limits])
        return ax
    ax = prepare(ax, title, x, y)
    finite = values[np.isfinite(values)]
    low, high = limits or (np.percentile(finite, [1, 100]) if finite.size else (0, 1))
    image = _image(ax, values, x, y, cmap=colormaps[colours].with_extremes(bad=BLANK), vmin=low, vmax=high)
    if label:
        colour_bar(ax, image, label)
    return ax


def categories(
    ax: Axes | None, title: str, index: np.ndarray, x: Scale, y: Scale, legend: Sequence[tuple[str, str]]
) -> Axes:
    """Draw a map (x, y) of indices into ``legend``, whose entries are a name and a colour."""
    ax = prepare(ax, title, x, y)
    colours = ListedColormap([colour for _, colour in legend])
    _image(ax, index, x, y, cmap=colours, vmin=-0.5, vmax=len(legend) - 0.5)
    return _key(ax, [legend[entry] for entry in np.unique(index)])


def stacked(
    ax: Axes | None, title: str, shares: np.ndarray, x: Scale, legend: Sequence[tuple[str, str]]
) -> Axes:
    """Draw shares (x, entry of ``legend``) on top of each other."""
    ax = prepare(ax, title, x)
    edges = np.linspace(*x.limits, len(shares) + 1)
    steps = np.nan_to_num(np.vstack([shares, shares[-1]])).T
    ax.stackplot(edges, steps, colors=[colour for _, colour in legend], step="post", linewidth=0)
    ax.set(ylim=(0, 1), ylabel="share of the scans")
    return _key(ax, legend)


def _key(ax: Axes, shown: Sequence[tuple[str, str]]) -> Axes:
    patches = [Patch(facecolor=colour, edgecolor="grey", label=plain(name, 16)) for name, colour in shown]
    return key(ax, handles=patches)


def key(ax: Axes, **entries: Any) -> Axes:
    """A legend beside the axes, where it hides nothing."""
    ax.legend(**entries, loc="upper left", bbox_to_anchor=(1, 1), frameon=False, handlelength=1)
    return ax


def colour_bar(ax: Axes, colouring: ScalarMappable, label: str) -> Colorbar:
    """A key to the colours, which takes no room from the axes: pictures set in a column line up."""
    return ax.figure.colorbar(colouring, cax=ax.inset_axes((1.02, 0, 0.02, 1)), label=label)


def _image(ax: Axes, values: np.ndarray, x: Scale, y: Scale, **colouring: Any) -> AxesImage:
    extent = (*x.limits, *y.limits)
    return ax.imshow(
        values.T, origin="lower", aspect="auto", interpolation="none", extent=extent, **colouring
    )
