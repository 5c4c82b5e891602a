"""The look of the figures, and the Markdown that goes with them."""

from collections.abc import Iterable, Mapping, Sequence
from io import BytesIO
from pathlib import Path
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from PIL import Image

from mciwm.classes.structures import STANDARD
from workflows.papers.trials import DEFAULT, MCIWM, SMOOTHED, TWO_SIDED

# Okabe and Ito's colours, which the colour-blind can tell apart.
BLUE, ORANGE, GREEN, RED, PURPLE, SKY = "#0072B2", "#E69F00", "#009E73", "#D55E00", "#CC79A7", "#56B4E9"
CLASS_COLOURS = dict(zip(STANDARD, (RED, BLUE, GREEN), strict=True))
STYLES = {
    MCIWM: (BLUE, "-"),
    "KB-MC-IWM": (SKY, "-."),
    DEFAULT: (RED, "-"),
    SMOOTHED: (ORANGE, "-"),
    TWO_SIDED: (ORANGE, ":"),
    "ML": ("grey", "-"),
    "clairvoyant ML": ("black", ":"),
    "cumulative ML": ("black", "-"),
    "KB-RLS": (GREEN, "--"),
    "KB-RLS-P": (PURPLE, "--"),
}


class Claim(NamedTuple):
    """Something that a paper's text says, and what we measure."""

    text: str
    holds: bool | np.bool_
    measured: str


def draw_errors(axes: Axes, errors: Mapping[str, np.ndarray], label: str) -> None:
    """Each estimator's error against the scan, counted from 1."""
    for name, curve in errors.items():
        if name in STYLES:
            colour, line = STYLES[name]
            axes.plot(np.arange(len(curve)) + 1, curve, line, color=colour, label=name, linewidth=1.3)
    axes.set(xlabel="scan", ylabel=label)
    legend(axes)


def legend(axes: Axes) -> None:
    """Beside the panel, where it hides nothing."""
    axes.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False, fontsize="small")


def shade(axes: Axes, start: int, stop: int, colour: str) -> None:
    """Tint the scans of the slice start:stop."""
    axes.axvspan(start + 0.5, stop + 0.5, color=colour, alpha=0.12, linewidth=0)
    axes.margins(x=0)


def save(figure: Figure, path: Path) -> str:
    """Write a PNG with a palette, which is a third of the size, and give the Markdown that shows it."""
    full = BytesIO()
    figure.savefig(full, dpi=100)
    Image.open(full).convert("RGB").quantize().save(path, optimize=True)
    return f"![{figure.get_suptitle()}]({path.name})"


def markdown(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """A table."""
    return "\n".join(f"| {' | '.join(map(str, row))} |" for row in [header, ["---"] * len(header), *rows])


def section(title: str, body: str, claims: Iterable[Claim]) -> str:
    """An experiment's part of results.md."""
    rows = [(claim.text, "yes" if claim.holds else "**no**", claim.measured) for claim in claims]
    return f"## {title}\n\n{body}\n\n{markdown(['claim', 'holds', 'measured'], rows)}"


def decibels(errors: Mapping[str, np.ndarray], names: Iterable[str], scans: slice | np.ndarray) -> str:
    """The mean errors of some estimators over some scans, as text."""
    return "; ".join(f"{name}: {errors[name][scans].mean():.1f}" for name in names) + " dB"
