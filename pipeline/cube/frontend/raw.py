"""Faults that show in a converter's own samples, and that a transform would hide."""

import warnings
from dataclasses import replace
from functools import partial

import numpy as np

from mciwm import DataWarning, InputError
from pipeline.cube.advice import Advice
from pipeline.cube.excerpt import excerpt
from pipeline.cube.folding import kept_axes
from pipeline.cube.frontend import frames, wrapping
from pipeline.cube.frontend.conditioning import as_records
from pipeline.cube.labelled import Labelled, elementwise
from pipeline.cube.settings import Reading
from pipeline.readers.parts import to_complex

BUDGET = 2**16  # samples
LARGE_OFFSET = 0.5  # of the standard deviation
LOPSIDED = 4.0  # times the power of the near half of the cells, in the far half
CLIPPED = 1e-3  # share of the values that lie at an extreme
# Of a record's mean spectrum and its mean power, as the mean square over the squared mean.
FEW_TONES, STEADY = 8.0, 2.5


def _excerpt(array: Labelled) -> np.ndarray:
    """Whole sample vectors (sample, channel), from the first position of the kept axes."""
    records = as_records(array)[1]
    first = records.data[(0,) * len(kept_axes(array))]
    values = excerpt(first.read, first.shape, BUDGET).reshape(-1, records.receivers)
    return values[np.isfinite(values).all(-1)]


def swap_parts(array: Labelled, reading: Reading) -> Labelled:
    if not reading.swap_iq:
        return array
    if array.data.dtype.kind != "c":
        raise InputError(f"--swap-iq needs complex samples, and '{array.name}' is real. Leave it out.")
    return replace(array, data=elementwise(_swapped, array.data.dtype, array.data)).noted("I and Q swapped")


def _swapped(values: np.ndarray) -> np.ndarray:
    return to_complex(values.imag, values.real)


def centre(array: Labelled, reading: Reading) -> Labelled:
    """Subtract the mid-scale of unsigned samples, if they lie nearer to it than to zero.

    A converter with fewer bits than its words has a lower one, which only --remove-dc can find.
    """
    if not array.mid_scale or reading.remove_dc or reading.balance_iq or reading.reinterpret:
        return array
    if not (values := _excerpt(array)).size or wrapping.finding(values):
        return array
    middle = array.mid_scale * (1 + 1j if values.dtype.kind == "c" else 1)
    if abs(values.mean() - middle) < abs(values.mean()):
        data = elementwise(partial(np.add, -middle), array.data.dtype, array.data)
        array = replace(array, data=data, measured={**array.measured, "mid_scale": array.mid_scale})
        array = array.noted(f"unsigned integers, less their mid-scale of {array.mid_scale:,}")
        unseen = abs(values.mean() - middle) > abs(middle) / 16
        values = values - middle
    else:
        unseen = not reading.transforms  # ``look`` finds it in the others
    if unseen and (finding := offset(values)):
        warnings.warn(finding, DataWarning, stacklevel=2)
    return array


def look(array: Labelled, reading: Reading) -> Labelled:
    """Warn of wrapping, clipping and an offset, at the first position of the kept axes."""
    if reading.transforms and (values := _excerpt(array)).size:
        wrapped = wrapping.finding(values)  # which would pass for either of the others
        for finding in [wrapped] if wrapped else [clipping(values), _hidden_offset(values, reading)]:
            if finding:
                warnings.warn(finding, DataWarning, stacklevel=2)
    return array


def _hidden_offset(values: np.ndarray, reading: Reading) -> str | None:
    """That of unsigned samples, and one that falls into the bins of --stft."""
    unsigned = min(values.real.min(), values.imag.min()) >= 0
    in_band = reading.stft and (values.dtype.kind == "c" or frames.limits(reading.band)[0] <= 0)
    return offset(values) if (unsigned or in_band) and not (reading.remove_dc or reading.balance_iq) else None


def offset(z: np.ndarray) -> str | None:
    """What to tell the user, if a live channel of ``z`` (sample, channel) has a large mean."""
    z = z.astype(np.result_type(z, float)) / (abs(z).max() or 1)
    if len(z) < 64 or not np.any((abs(z.mean(0)) > LARGE_OFFSET * z.std(0)) & (z != z[0]).any(0)):
        return None
    text = "there is a large DC offset. If it is the receiver's, and not still clutter, use --remove-dc."
    return Advice(text, remove_dc=True)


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
    ) + " Most lie at negative frequencies, as when Q is stored before I: see --swap-iq." * _is_lopsided(
        spectrum
    )


def mirrored(cells: np.ndarray) -> str | None:
    """What to tell the user, if the spectra (..., range) of complex chirps are strongest at their far end."""
    power = np.abs(cells.reshape(-1, cells.shape[-1])) ** 2
    if not len(power := power[np.isfinite(power).all(-1)]) or not _is_lopsided(power.mean(0)):
        return None
    text = (
        "the spectrum lies on the wrong side: the far half of the range cells is much stronger than the near "
        "half. Unless the targets are that far, the file holds Q before I, which mirrors range, "
        "speed and angle. Undo that with --swap-iq."
    )
    return Advice(text, swap_iq=True)


def _is_lopsided(spectrum: np.ndarray) -> bool:
    """By the power above the noise. The bins next to zero are left out, since an offset fills both sides."""
    half, floor = len(spectrum) // 2, np.median(spectrum)
    near, far = ((side - floor).clip(0) for side in (spectrum[2:half], spectrum[-half + 1 : -1]))
    return half >= 8 and bool(far.sum() > LOPSIDED * near.sum() and far.max() > floor)
