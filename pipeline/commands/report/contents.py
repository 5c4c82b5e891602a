"""The pictures that a result can give to each part of the page: how to draw each, and how to read it."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
import xarray as xr

from pipeline.commands.report.units import Shown
from pipeline.cube import bins
from pipeline.plot import bearings, clutter, maps, paths, pictures, spectra, views
from pipeline.plot.checks import Fit
from pipeline.plot.pooling import BINS
from pipeline.plot.statistics import Amplitudes, Profile

Draw = Callable[..., object]
PEAK = "at its peak over the scans and all else that the picture does not show."
PLANES = (
    (maps.range_doppler, ("range", "doppler")),
    (maps.range_angle, ("range", "angle")),
    (maps.angle_doppler, ("angle", "doppler")),
)


class Panel(NamedTuple):
    name: str
    draw: Draw
    caption: str


def tracks(shown: Shown) -> Iterator[Panel]:
    """The tracks, over the truth and the alarms."""
    result, hits, table, truth = shown
    count = 0 if table is None else table["track"].nunique()
    if count or (truth is not None and len(truth)):
        which = "Each" if count <= paths.MOST_NUMBERED else f"Each of the {paths.MOST_NUMBERED} longest"
        caption = (
            f"A thin line is a track. {which} has its number at its start. " * bool(count)
            + "A broad band is the true path of the target that it names. " * (truth is not None)
            + "The alarms are grey." * (hits is not None)
        )
        yield Panel("tracks", partial(paths.tracks, hits or result, table, truth=truth), caption.strip())


def alarms(result: xr.Dataset, hits: xr.Dataset | None, count: int) -> Iterator[Panel]:
    """Where targets are: by the detector, or else by their SINR."""
    if hits is not None and (count or 1 in (hits.sizes["scan"], hits.sizes["range"])):
        untested = " Grey cells were not tested." * (result.sizes["range"] > 1)
        caption = f"A large dot is an alarm, at any steering vector.{untested}{_peaks(result)}"
        yield Panel("detections", partial(pictures.detections, hits), caption)
    for draw, axes in PLANES:
        name = "-".join(axes)
        if hits is not None and maps.has(hits, *axes):
            caption = f"The detector's statistic, {PEAK} Above 0 dB it is an alarm. The strongest is ringed."
            yield Panel(f"{name}-detections", partial(draw, hits), caption)
        elif maps.has(result, *axes) and "range" in axes:
            caption = f"A target's estimated SINR once interference is cancelled, {PEAK}"
            yield Panel(name, partial(draw, result), caption)


def sources(result: xr.Dataset) -> Iterator[Panel]:
    """What a passive sonar's operator reads."""
    if bearings.has(result):
        yield Panel(
            "bearing-time",
            partial(bearings.both_records, result),
            "The power from each bearing, as a mean in dB over the band. A source is a line. Adaptive beams "
            "cancel a loud source where plain ones show its sidelobes.",
        )
        caption = f"{_spectrum(result)} A broadband source is a line, and a tone a spot."
        yield Panel("frequency-bearing", partial(bearings.frequency_bearing, result), caption)
    if bins.are_cells_of(result):
        caption = (
            "How far each bin stands out from those around it, at any bearing. A tone is an upright line."
        )
        yield Panel("frequency-time", partial(bearings.frequency_time, result), caption)


def interference(
    result: xr.Dataset, labelled: xr.Dataset, amplitudes: Amplitudes | None, profile: Profile
) -> Iterator[Panel]:
    """The samples as they are. ``labelled`` gives the Doppler its unit."""
    gaps = " Any grey is missing." * (1 not in (result.sizes["scan"], result.sizes["range"]))
    caption = f"The samples' power per channel.{gaps}{_peaks(result)}"
    yield Panel("power", partial(pictures.power, result), caption)
    if amplitudes:
        yield Panel(
            "amplitudes",
            partial(clutter.draw_amplitudes, amplitudes),
            f"{amplitudes.samples:,} evenly spread samples, each over the RMS at its range. The smaller "
            "the shape ν, the spikier they are. Noise raises ν, and targets lift the right end.",
        )
    if profile.along == "range" and result.sizes["scan"] > 1:  # or else the first picture shows it
        yield Panel(
            "power-profile",
            partial(clutter.draw_power, result, profile),
            "The power per channel. The usual power is a median over stretches of time, which leaves out "
            "what passes through.",
        )
    if np.isfinite(profile.centroid).any():
        yield Panel(
            "doppler-profile",
            partial(clutter.draw_doppler, labelled, profile),
            "From the correlation within each vector. The width is the standard deviation of a Gaussian "
            "spectrum. There are no dots where the samples cannot be told from white noise."
            + " It is the Doppler if the channels are pulses, and --prf then gives its unit."
            * (clutter.doppler_name(labelled) != "Doppler"),
        )
    if result.sizes["range"] > 1 and not bearings.has(result):
        yield Panel("capon-range", partial(pictures.capon, result, along="range"), _spectrum(result))
    if maps.has(result, "angle", "doppler"):
        caption = "The Capon spectrum, as a mean in dB. Clutter is a ridge, and a jammer fills one angle."
        yield Panel("angle-doppler", partial(maps.angle_doppler, result), caption)


def diagnostics(result: xr.Dataset, fit: Fit, mixed: bool) -> Iterator[Panel]:
    """How the filter fared. ``mixed``: whether it found more than one class."""
    if fit.curves:
        yield Panel(
            "fit",
            partial(pictures.draw_fit, fit),
            f"From {fit.samples:,} evenly spread samples. Where the model holds, the curves stay in the grey "
            "band; real targets lift their right ends."
            + " The compound model makes no claim on the power, so only the direction is checked."
            * fit.compound,
        )
    yield Panel(
        "gain",
        partial(pictures.gain, result),
        "How much less power MVDR weights pass than the plain beam, measured on samples that the weights "
        "have not seen. Expect about 0 dB in noise alone, and at the centre of the clutter. Below 0 dB, the "
        "estimate did not fit the sample, as at a spike or a change.",
    )
    if not bearings.has(result):
        over = views.name_of(result, "range")
        caption = f"The estimated interference at each steering vector, as a mean in dB over {over}."
        yield Panel("capon-scan", partial(pictures.capon, result), caption)
    if "icm" in result:
        yield Panel(
            "eigenvalues",
            partial(pictures.eigenvalues, result),
            "The estimate's, as medians over up to 15 cells. The lowest mark the noise, and the number "
            "well above it is the rank of the interference.",
        )
    window = " It describes the training cells around each cell." * spectra.borrows(result)
    if mixed:
        yield Panel(
            "classes",
            partial(pictures.classes, result),
            f"The structure that the covariance most probably has.{window} White is noise alone. "
            "Persymmetric is typical of clutter on evenly spaced channels or pulses. General is all else, "
            "such as unmatched channels. Ar is clutter in which each pulse follows from the few before it.",
        )
    if views.has_changes(result):
        reading = (
            "Where the filter began afresh: at its first data, and at abrupt changes. Slow ones do not show."
            if views.restarts(result)
            else "Without restarts, a change shows as the Capon spectrum's step between scans."
        )
        yield Panel("changes", partial(pictures.changes, result), reading + window + _peaks(result))
    yield Panel(
        "flags",
        partial(pictures.flags, result),
        "The gravest flag of each cell: its own sample is missing; some or all of its training data are; "
        "it has had no data yet; or its channels are dead or dependent.",
    )


def _peaks(result: xr.Dataset) -> str:
    pooled = result.sizes["scan"] > BINS[0] or result.sizes["range"] > BINS[1]
    return " Neighbours share a point of the picture, which shows their peak." * pooled


def _spectrum(result: xr.Dataset) -> str:
    if spectra.is_capon(result):
        return "The Capon power of each cell's own samples, over all the scans."
    return "The mean power of the plain beams, with their sidelobes. A cell has too few samples for Capon's."
