"""From a way of drawing to the pixels of the page."""

import io
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from matplotlib import style
from matplotlib.axes import Axes
from matplotlib.collections import PathCollection
from matplotlib.figure import Figure
from PIL import Image

from pipeline.plot.axes import FIGURE_INCHES

DPI = 120
FRAME = (0.115, 0.15, 0.715, 0.76)  # the same in every picture, so that their scans line up
FLAT = 1e-4  # values that differ by less differ by their rounding


def png(draw: Callable[..., object]) -> bytes | None:
    """A picture of the page, whatever the user's Matplotlib style. None if it would be blank."""
    with style.context("default"), warnings.catch_warnings():
        # A label in a script that the font lacks is drawn as boxes, which the reader will see.
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        figure = Figure(FIGURE_INCHES, DPI)
        draw(ax=(ax := figure.add_axes(FRAME)))
        return None if is_blank(ax) else small_png(figure)


def is_blank(ax: Axes) -> bool:
    """Whether the axes show no dot, nothing named, and no value that differs from another."""
    if ax.texts or any(_has_marks(each) for each in ax.collections):
        return False
    drawn: list[Any] = [image.get_array() for each in (ax, *ax.child_axes) for image in each.images]
    drawn += [line.get_ydata() for line in ax.lines]
    values = np.concatenate([[], *(np.ma.masked_invalid(each).compressed() for each in drawn)])
    return not len(values) or bool(np.ptp(values) < FLAT)


def _has_marks(collection: object) -> bool:
    return not isinstance(collection, PathCollection) or bool(np.size(collection.get_offsets()))


def small_png(figure: Figure) -> bytes:
    """A figure as a PNG of 256 colours, which takes a third of the bytes."""
    full, small = io.BytesIO(), io.BytesIO()
    figure.savefig(full, format="png", pil_kwargs={"compress_level": 0})
    # This method spends colours by their distance, not their number, and so keeps a lone peak's.
    picture = Image.open(full).convert("RGB").quantize(256, Image.Quantize.MAXCOVERAGE)
    picture.save(small, "png")
    return small.getvalue()
