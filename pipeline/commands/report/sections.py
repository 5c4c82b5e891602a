"""What the page says and shows of one position of the kept axes."""

import base64
import io
import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib import style
from matplotlib.figure import Figure
from PIL import Image

from mciwm.blocks.quality import Quality
from pipeline.commands.report.advice import Finding, advise
from pipeline.commands.report.trials import Trials
from pipeline.cube import bins
from pipeline.plot import bearings, maps, paths, pictures, views
from pipeline.plot.axes import FIGURE_INCHES
from pipeline.plot.checks import Fit, check_fit
from pipeline.plot.pooling import BINS

DPI = 120
EXCESS, FEWEST_EXCESS = 10, 200  # alarms that call for a remark: times those of chance, and in all
FRAME = (0.115, 0.15, 0.715, 0.76)  # the same in every picture, so that their scans line up

Draw = Callable[..., object]


class Picture(NamedTuple):
    name: str
    png: str  # in base 64
    caption: str


@dataclass(frozen=True)
class Section:
    heading: str
    facts: dict[str, str]
    findings: list[Finding]
    pictures: list[Picture]
    tracks: Sequence[dict[str, str]] = ()


def section(
    heading: str, result: xr.Dataset, hits: xr.Dataset | None, tracks: pd.DataFrame | None = None
) -> Section:
    """Reduce and draw a result that has no kept axes."""
    flagged = views.flag_counts(result, views.WHOLE).ravel()
    facts, excess = _facts(result, flagged), []
    if hits is not None:
        alarms, tests = views.alarm_counts(hits)
        chance = tests * hits.attrs["mciwm_pfa"]
        facts["Alarms"] = f"{alarms:,} in {tests:,} tests; chance alone would give about {chance:,.1f}"
        if alarms > max(EXCESS * chance, FEWEST_EXCESS):
            excess = [
                Finding(
                    f"The check of the fit found nothing, but there are {alarms / chance:,.0f} times as many "
                    "alarms as chance gives. Unless targets account for them, the thresholds are too low."
                )
            ]
    cells, trials = views.cells_in_use(result), Trials(result)
    if not cells:
        return Section(heading, facts, [Finding("Every sample is missing: there is nothing to draw.")], [])
    if cells < 0.9 * result.sizes["range"]:
        facts["Drawn"] = f"the first {cells:,} cells; the rest hold no data"
        result, hits = result.isel(range=slice(cells)), hits and hits.isel(range=slice(cells))
    fit = check_fit(result)
    chosen = list(_choose(result, hits, fit, bool(flagged.any())))
    if tracks is not None and len(tracks):
        caption = (
            "Each line is a track, with its number at its start." + " Any alarms lie under them." * bool(hits)
        )
        chosen.insert(0, ("tracks", partial(paths.tracks, hits or result, tracks), caption))
    shown = [Picture(name, base64.b64encode(png(draw)).decode(), caption) for name, draw, caption in chosen]
    return Section(heading, facts, advise(fit, result.attrs, trials.helps) or excess, shown)


def _facts(result: xr.Dataset, flagged: np.ndarray) -> dict[str, str]:
    shares = views.class_shares(result, views.WHOLE).ravel()
    classes = [
        f"{name} {share:.1%}"
        for name, share in zip(result["structure"].values, shares, strict=True)
        if np.isfinite(share)
    ]
    cells = result.sizes["scan"] * result.sizes["range"]
    flags = [
        f"{name.lower()} {count:,.0f} ({count / cells:.1%})"
        for name, count in zip(Quality.__members__, flagged, strict=True)
        if count
    ]
    return {"Classes": ", ".join(classes) or "no estimate", "Flagged cells": ", ".join(flags) or "none"}


def _choose(
    result: xr.Dataset, hits: xr.Dataset | None, fit: Fit, flagged: bool
) -> Iterator[tuple[str, Draw, str]]:
    """The pictures that this result can give: each one's name, how to draw it, and how to read it."""
    pooled = result.sizes["scan"] > BINS[0] or result.sizes["range"] > BINS[1]
    peaks = " Neighbours share a point of the picture, which shows their peak." * pooled
    gaps = " In every map, grey is missing." * bool(flagged)
    yield from _passive(result)
    yield "power", partial(pictures.power, result), f"The samples' power per channel.{gaps}{peaks}"
    yield from _maps(result, hits)
    yield (
        "classes",
        partial(pictures.classes, result),
        "The structure that the covariance most probably has. White is noise alone. Persymmetric is typical "
        "of clutter on evenly spaced channels or pulses. General is all else, such as unmatched channels. "
        "Ar, if it is listed, is clutter in which each pulse follows from the few before it.",
    )
    reading = (
        "Where the filter began afresh: at its first data, and at abrupt changes. Slow ones do not show."
        if views.restarts(result)
        else "This estimator does not restart, so change shows as the Capon spectrum's step between scans."
    )
    yield "changes", partial(pictures.changes, result), reading + peaks
    for along, over in (("scan", "range"), ("range", "the scans")):
        if (along == "scan" or result.sizes["range"] > 1) and not bearings.has(result):
            caption = f"The estimated interference at each steering vector, as a mean in dB over {over}."
            yield f"capon-{along}", partial(pictures.capon, result, along=along), caption
    if "icm" in result:
        yield (
            "eigenvalues",
            partial(pictures.eigenvalues, result),
            "The estimate's, as medians over up to 15 cells. The lowest mark the noise, and the number "
            "well above it is the rank of the interference.",
        )
    yield (
        "gain",
        partial(pictures.gain, result),
        "How much less power MVDR weights pass than the plain beam, measured on samples that the weights "
        "have not seen. Expect about 0 dB in noise alone, and at the centre of the clutter. Below 0 dB, the "
        "estimate did not fit the sample, as at a spike or a change.",
    )
    if hits is not None:
        untested = " Grey cells were not tested." * (result.sizes["range"] > 1)
        caption = f"A large dot is an alarm, at any steering vector.{untested}{peaks}"
        yield "detections", partial(pictures.detections, hits), caption
    if flagged:
        yield (
            "flags",
            partial(pictures.flags, result),
            "The gravest flag of each cell: its own sample is missing; some or all of its training data are; "
            "it has had no data yet; or its channels are dead or dependent.",
        )
    if fit.power:
        compound = result.attrs.get("mciwm_clutter") == "compound"
        yield (
            "fit",
            partial(pictures.draw_fit, fit),
            f"From {fit.samples:,} evenly spread samples. Where the model holds, the curves follow the grey "
            "band; real targets lift their right ends."
            + " The compound model makes no claim on the power: judge it by the direction."
            * compound,
        )


def _passive(result: xr.Dataset) -> Iterator[tuple[str, Draw, str]]:
    if bearings.has(result):
        yield (
            "bearing-time",
            partial(bearings.both_records, result),
            "The power from each bearing, as a mean in dB over the band. A source is a line. Adaptive beams "
            "cancel a loud source where plain ones show its sidelobes.",
        )
        caption = (
            "The Capon power, as a mean in dB over time. A broadband source is a line, and a tone a spot."
        )
        yield "frequency-bearing", partial(bearings.frequency_bearing, result), caption
    if bins.are_cells_of(result):
        caption = (
            "How far each bin stands out from those around it, at any bearing. A tone is an upright line."
        )
        yield "frequency-time", partial(bearings.frequency_time, result), caption


def _maps(result: xr.Dataset, hits: xr.Dataset | None) -> Iterator[tuple[str, Draw, str]]:
    peak = "at its peak over the scans and all else that the picture does not show."
    for draw, axes in (
        (maps.range_doppler, ("range", "doppler")),
        (maps.range_angle, ("range", "angle")),
        (maps.angle_doppler, ("angle", "doppler")),
    ):
        name = "-".join(axes)
        if maps.has(result, *axes) and "range" not in axes:
            caption = "The Capon spectrum, as a mean in dB. Clutter is a ridge, and a jammer fills one angle."
            yield name, partial(draw, result), caption
        elif maps.has(result, *axes) and not (hits is not None and maps.has(hits, *axes)):
            yield (
                name,
                partial(draw, result),
                f"A target's estimated SINR once interference is cancelled, {peak}",
            )
        if hits is not None and maps.has(hits, *axes):
            caption = f"The detector's statistic, {peak} Above 0 dB it is an alarm. The strongest is ringed."
            yield f"{name}-detections", partial(draw, hits), caption


def png(draw: Draw) -> bytes:
    """A picture of the page, whatever the user's Matplotlib style."""
    with style.context("default"), warnings.catch_warnings():
        # A label in a script that the font lacks is drawn as boxes, which the reader will see.
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        figure = Figure(FIGURE_INCHES, DPI)
        draw(ax=figure.add_axes(FRAME))
        return small_png(figure)


def small_png(figure: Figure) -> bytes:
    """A figure as a PNG of 256 colours, which takes a third of the bytes."""
    full, small = io.BytesIO(), io.BytesIO()
    figure.savefig(full, format="png", pil_kwargs={"compress_level": 0})
    # This method spends colours by their distance, not their number, and so keeps a lone peak's.
    picture = Image.open(full).convert("RGB").quantize(256, Image.Quantize.MAXCOVERAGE)
    picture.save(small, "png")
    return small.getvalue()
