"""Faults that show in a converter's own samples, and that a transform would hide."""

import warnings

import numpy as np

from mciwm import DataWarning
from pipeline.cube.excerpt import excerpt
from pipeline.cube.folding import kept_axes
from pipeline.cube.frontend import wrapping
from pipeline.cube.frontend.conditioning import as_records
from pipeline.cube.labelled import Labelled
from pipeline.cube.settings import Reading

BUDGET = 2**16  # samples
CLIPPED = 1e-3  # share of the values that lie at an extreme
# Of a record's mean spectrum and its mean power, as the mean square over the squared mean.
FEW_TONES, STEADY = 8.0, 2.5


def look(array: Labelled, reading: Reading) -> Labelled:
    """Warn of wrapping and clipping, at the first position of the kept axes."""
    if reading.transforms:
        first = as_records(array)[1].data[(0,) * len(kept_axes(array))]
        values = excerpt(first.read, first.shape, BUDGET)
        values = values[np.isfinite(values)]
        if values.size and (finding := wrapping.finding(values) or clipping(values)):
            warnings.warn(finding, DataWarning, stacklevel=2)
    return array


def clipping(z: np.ndarray) -> str | None:
    """What to tell the user, if values pile up at an extreme, more of them than at the level next to it."""
    piled = 0
    parts = (z.real, z.imag) if z.dtype.kind == "c" else (z,)
    for part in (sign * part.ravel() for part in parts for sign in (1, -1)):
        at_top = part == part.max()
        if 10 <= (count := int(at_top.sum())) < part.size and part.max() > 0:
            piled += count if count > 3 * np.sum(part == part[~at_top].max()) else 0
    share = piled / (z.size * len(parts))
    return (
        f"the samples look clipped: {share:.1%} of their values lie at an extreme."
        if share >= CLIPPED
        else None
    )


def uncompressed(records: np.ndarray) -> str | None:
    """What to tell the user, if complex ``records`` (..., range) hold a few tones at a steady level."""
    records = records.reshape(-1, records.shape[-1])
    records = records[np.isfinite(records).all(-1) & records.any(-1)]
    if records.dtype.kind != "c" or min(records.shape) < 32:
        return None
    records = records / np.abs(records).max()
    records = records - records.mean(-1, keepdims=True)
    level, spectrum = ((np.abs(each) ** 2).mean(0) for each in (records, np.fft.fft(records)))
    if not level.any() or np.mean(level**2) > STEADY * level.mean() ** 2:
        return None
    if np.mean(spectrum**2) < FEW_TONES * spectrum.mean() ** 2:
        return None
    return (
        "along range the samples are a few steady tones, as an FMCW radar's are before their FFT. "
        "If these are raw samples, give --compress fmcw:SLOPE."
    )
