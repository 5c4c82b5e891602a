"""One function for each picture."""

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import ListedColormap, Normalize
from matplotlib.ticker import MaxNLocator

from mciwm import InputError
from mciwm.blocks.quality import Quality
from mciwm.classes.structures import STANDARD
from pipeline.geometry import grid
from pipeline.plot import maps, spectra, views
from pipeline.plot.axes import (
    BLANK,
    BLUE,
    PALETTE,
    RED,
    Scale,
    categories,
    colour_bar,
    field,
    prepare,
    stacked,
)
from pipeline.plot.checks import Fit, allowed, check_fit


def _plane(dataset: xr.Dataset) -> tuple[Scale, Scale]:
    return Scale.of(dataset, "scan"), Scale.of(dataset, "range")


def power(result: xr.Dataset, ax: Axes | None = None) -> Axes:
    """The received power per channel, over scan and range. A bin shows its strongest snapshot."""
    return field(ax, "Received power", views.peak_power(result), *_plane(result), views.level(result))


def classes(result: xr.Dataset, ax: Axes | None = None) -> Axes:
    """The most probable class, over scan and range. A bin shows the commonest in it."""
    shares = views.class_shares(result)
    names = [str(name) for name in result["structure"].values]
    # A standard class has the same colour in every picture.
    order = list(dict.fromkeys([*STANDARD, *names]))
    legend = [(name, PALETTE[order.index(name) % len(PALETTE)]) for name in names]
    if result.sizes["range"] == 1:
        return stacked(ax, "Most probable class", shares[:, 0], Scale.of(result, "scan"), legend)
    index = np.where(np.isnan(shares).any(-1), len(names), shares.argmax(-1))
    return categories(ax, "Most probable class", index, *_plane(result), [*legend, ("no estimate", BLANK)])


def changes(result: xr.Dataset, ax: Axes | None = None) -> Axes:
    """Where the covariance changed: the probability of a fresh start, at its highest in each bin.

    For an estimator without restarts it is the largest step of the Capon spectrum between scans.
    """
    label, limits = ("probability of a fresh start", (0, 1)) if views.restarts(result) else ("step, dB", None)
    return field(ax, "Changes", views.peak_change(result), *_plane(result), label, "magma_r", limits)


def capon(result: xr.Dataset, ax: Axes | None = None, *, along: str = "scan") -> Axes:
    """The Capon spectrum 1 / vᴴM⁻¹v at the result's steering vectors.

    Along "scan", M is the filter's estimate, and the picture is a mean in dB over range. Along "range",
    M is made of each cell's own samples; where those are too few, it is the power of the plain beams.
    """
    if along not in ("scan", "range"):
        raise InputError(f"along must be 'scan' or 'range', not {along!r}.")
    values = spectra.along_range(result) if along == "range" else views.capon_spectrum(result, along)
    spectrum, steering = _by_label(result, values)
    kind = "Capon" if along == "scan" or spectra.is_capon(result) else "Power"
    title = f"{kind} spectrum along {views.name_of(result, along)}"
    return field(ax, title, spectrum, Scale.of(result, along), steering, views.level(result))


def _by_label(result: xr.Dataset, values: np.ndarray) -> tuple[np.ndarray, Scale]:
    """Values (..., steering) along Doppler, or else angle, as a mean over the other."""
    if "steering" in grid.axes(result):
        return values, Scale.of(result, "steering")
    found = maps.spread(result, values)
    return found.values.reshape(*found.values.shape[:2], -1).mean(-1), list(found.scales.values())[1]


def eigenvalues(result: xr.Dataset, ax: Axes | None = None) -> Axes:
    """The eigenvalues of ``icm`` over the scans: medians over up to 15 evenly spread cells."""
    levels = views.eigenvalues(result)
    scans, count = Scale.of(result, "scan"), levels.shape[1]
    ax = prepare(ax, "Eigenvalues", scans)
    shades = ListedColormap(colormaps["viridis"](np.linspace(0, 0.85, count)))
    colours = ScalarMappable(Normalize(0.5, count + 0.5), shades)
    for rank, level in enumerate(levels.T):
        ax.plot(scans.centres(len(level)), level, ".-", color=shades(rank), linewidth=1.2, markersize=2.5)
    ax.set_ylabel(views.level(result))
    key = colour_bar(ax, colours, "1 is the largest")
    key.locator = MaxNLocator(integer=True, min_n_ticks=1)
    key.ax.invert_yaxis()
    return ax


def gain(result: xr.Dataset, ax: Axes | None = None) -> Axes:
    """The gain from adaptation: how much less power the MVDR weights pass than the plain beam does.

    It is measured on the samples under test, and is a mean in dB over range.
    """
    values, steering = _by_label(result, views.adaptive_gain(result))
    scales = Scale.of(result, "scan"), steering
    limits = np.fmin.reduce(values, axis=None, initial=0), np.fmax.reduce(values, axis=None, initial=3)
    return field(ax, "Gain from adaptation", values, *scales, "dB", limits=limits)


def detections(hits: xr.Dataset, ax: Axes | None = None) -> Axes:
    """The alarms of ``detect``, by their margin over the threshold. A bin shows its strongest."""
    margin, alarm = views.peak_margin(hits)
    scans, cells = _plane(hits)
    label = "dB over the threshold"
    if 1 in margin.shape:
        ax = field(ax, "Detections", margin, scans, cells, label)
        ax.axhline(0, color="grey", linewidth=1)
        places = (scans if cells.size == 1 else cells).centres(margin.size)
        ax.scatter(places[alarm.ravel()], margin[alarm], color=RED, s=18, zorder=3)
        return ax
    ax = field(ax, "Detections", np.where(np.isnan(margin), np.nan, 0), scans, cells, "", "Greys", (0, 1))
    order = np.argsort(margin[alarm])
    x, y = (
        scale.centres(bins)[index[order]]
        for scale, bins, index in zip((scans, cells), margin.shape, np.nonzero(alarm), strict=True)
    )
    strengths = margin[alarm][order]
    colouring = Normalize(0, np.fmax.reduce(strengths, initial=1))
    size = 18 if len(order) < 500 else 5
    dots = ax.scatter(x, y, size, strengths, norm=colouring, cmap="viridis", linewidths=0, clip_on=False)
    colour_bar(ax, dots, label)
    return ax


def flags(result: xr.Dataset, ax: Axes | None = None) -> Axes:
    """The cells that ``quality`` flags. A bin shows the gravest flag in it."""
    raised = views.flag_counts(result) > 0
    gravest = (raised * np.arange(1, len(Quality) + 1)).max(-1)
    legend = [(name.lower(), colour) for name, colour in zip(Quality.__members__, PALETTE, strict=False)]
    return categories(ax, "Flagged cells", gravest, *_plane(result), [("clean", "#f7f7f7"), *legend])


def fit(result: xr.Dataset, ax: Axes | None = None) -> Axes:
    """How often the samples pass the model's thresholds, against how often they should."""
    return draw_fit(check_fit(result), ax)


def draw_fit(check: Fit, ax: Axes | None = None) -> Axes:
    """The picture of ``fit``, for a check that has been made."""
    ax = prepare(ax, "Fit of the model")
    rates = np.geomspace(1, min(check.power, default=1e-4) / 1.5, 100)
    low, high = allowed(rates, max(check.samples, 1))
    ax.fill_between(rates, low, high, color=BLANK, linewidth=0, label="a factor of 2, and chance")
    styles = {"power": ("power, $z^H M^{-1} z$", BLUE, "o-"), "direction": ("direction, ACE", RED, "s--")}
    for name, found in check.curves.items():
        label, colour, style = styles[name]
        seen = np.array(list(found.values()))
        ax.plot(list(found), np.where(seen > 0, seen, np.nan), style, color=colour, label=label)
    ax.set(xscale="log", yscale="log", xlim=rates[[0, -1]], ylim=(rates[-1] / 5, 1.5))
    ax.set(xlabel="share above the threshold, by the model", ylabel="share found")
    ax.legend(loc="lower left", frameon=False)
    return ax
