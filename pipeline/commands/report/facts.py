"""The figures at the head of each part of the page, in words."""

import math

import numpy as np
import xarray as xr

from mciwm.blocks.quality import Quality
from pipeline.plot import clutter, views
from pipeline.plot.statistics import Amplitudes, Profile

STEADY = 1.05  # of ``steadiness``, beyond which no K distribution is near
TAIL = 1e-3


def of_amplitudes(found: Amplitudes | None, along: str) -> dict[str, str]:
    """The K fit, and how far the samples' tail is from it."""
    if found is None:
        return {}
    if found.steadiness > STEADY:
        return {"K fit": "none: the amplitudes are steadier than Gaussian clutter's, as fixed echoes are"}
    words = f"shape ν = {found.shape:.2g}" if math.isfinite(found.shape) else "Gaussian: ν is over 50"
    if any(map(math.isfinite, found.zones)):
        shapes = ", ".join(f"{shape:.2g}" if math.isfinite(shape) else "over 50" for shape in found.zones)
        words += f"; by thirds of the {along} axis: {shapes}"
    if not (found.shares < TAIL).any():
        return {"K fit": words}
    seen, fitted = (
        np.interp(-math.log(TAIL), -np.log(shares[shares > 0]), found.levels[shares > 0])
        for shares in (found.shares, found.law(found.shape))
    )
    tail = f"one sample in 1,000 is {seen:.1f} dB over the RMS; the fit gives {fitted:.1f} dB"
    return {"K fit": words, "Tail": tail}


def of_doppler(labelled: xr.Dataset, profile: Profile) -> dict[str, str]:
    """The medians of the centroid and the width."""
    factor, scale = clutter.doppler_unit(labelled)
    unit = scale.label.rpartition("(")[2].removesuffix(")")
    decimals = max(3 - math.floor(math.log10(abs(factor))), 0)  # a thousandth of the span
    words = [
        f"{name} {times * np.nanmedian(values):z.{decimals}f} {unit}"
        for name, times, values in (
            ("centroid", factor, profile.centroid),
            ("width", abs(factor), profile.width),
        )
        if np.isfinite(values).any()
    ]
    return (
        {clutter.doppler_name(labelled): f"{', '.join(words)}, as medians along {profile.along}"}
        if words
        else {}
    )


def of_filter(result: xr.Dataset, shares: np.ndarray) -> dict[str, str]:
    """The classes, given each one's share, and the flags."""
    classes = [
        f"{name} {share:.1%}"
        for name, share in zip(result["structure"].values, shares, strict=True)
        if np.isfinite(share)
    ]
    cells = result.sizes["scan"] * result.sizes["range"]
    flags = [
        f"{name.lower()} {count:,.0f} ({count / cells:.1%})"
        for name, count in zip(
            Quality.__members__, views.flag_counts(result, views.WHOLE).ravel(), strict=True
        )
        if count
    ]
    return {"Classes": ", ".join(classes) or "no estimate", "Flagged cells": ", ".join(flags) or "none"}
