"""Optional corrections of the samples, as lazy views. No value depends on which block is read."""

import json
import warnings
from dataclasses import replace
from math import prod

import numpy as np

from mciwm import DataWarning, InputError
from mciwm.filter.training import present
from mciwm.signals import conditioning
from mciwm.signals.conditioning import HILBERT_REACH, Correction
from pipeline.cube import stated
from pipeline.cube.excerpt import excerpt
from pipeline.cube.folding import kept_axes
from pipeline.cube.frontend import wrapping
from pipeline.cube.frontend.ranging import rate_along
from pipeline.cube.labelled import Labelled
from pipeline.cube.settings import Reading
from pipeline.readers.lazy import Box, Lazy, Mapped, replaced, within

BUDGET = 2**21  # samples that a correction is estimated from, at each position of the kept axes


def make_analytic(array: Labelled, reading: Reading) -> Labelled:
    """The analytic signal along fast time: the first of range, pulse, snapshot and scan that is there."""
    if not reading.analytic:
        return array
    if array.data.dtype.kind == "c":
        raise InputError(f"--analytic needs real samples, and '{array.name}' is complex. Leave it out.")
    dim = next((d for d in ("range", "pulse", "snapshot", "scan") if array.sizes.get(d, 1) > 1), None)
    if dim is None:
        raise InputError(
            f"--analytic needs an axis of time, and '{array.name}' is {array.outline}. Give --dims."
        )
    channel = array.dims.index("channel") if array.sizes.get("channel", 1) > 1 else None
    array = replace(array, data=Analytic(array.data, array.dims.index(dim), channel))
    return _upright(array.noted(f"analytic signal along {dim}"), dim)


def _upright(array: Labelled, dim: str) -> Labelled:
    """Sampling turns the spectrum over in every second Nyquist zone, and with it the sign of each phase."""
    said = stated.quantities(array.attrs)
    if "carrier" not in said:
        return array
    if not (rate := said.get("sample_rate") or rate_along(array, dim)):
        return array.noted(
            "  the carrier is taken to lie below half the sample rate. If not, give --sample-rate"
        )
    if (zone := conditioning.nyquist_zone(said["carrier"], rate)) is None:
        return array.noted(
            "  the samples were mixed down from the carrier, so the mixer sets the Doppler's sign"
        )
    if zone % 2:
        return array
    data, measured = (
        Mapped(np.conjugate, array.data.dtype, array.data),
        {**array.measured, "nyquist_zone": zone},
    )
    return replace(array, data=data, measured=measured).noted(
        f"  conjugated, since the carrier lies in Nyquist zone {zone}"
    )


def correct_raw(array: Labelled, reading: Reading) -> Labelled:
    """The receiver's faults lie in its samples, so they are corrected before those are transformed."""
    if not (reading.transforms and (reading.balance_iq or reading.remove_dc)):
        return array
    order, flat = as_records(array)
    corrected = _correct(flat, reading)
    return replace(
        order,
        data=corrected.data.reshape(order.data.shape),
        notes=corrected.notes,
        measured=corrected.measured,
    )


def as_records(array: Labelled) -> tuple[Labelled, Labelled]:
    """The array with its axes in order, and the same as a cube or a train with one axis for all its times."""
    kept, sizes = kept_axes(array), array.sizes
    times = [dim for dim in ("scan", "pulse", "snapshot") if dim in sizes]
    order = array.transpose([*kept, *times, *(dim for dim in ("range", "channel") if dim in sizes)])
    count, channels = prod(sizes[dim] for dim in times), sizes.get("channel", 1)
    rest = {"scan" if channels > 1 else "pulse": count, "range": sizes.get("range", 1)}
    rest |= {"channel": channels} if channels > 1 else {}
    data = order.data.reshape((*(sizes[dim] for dim in kept), *rest.values()))
    return order, replace(order, data=data, dims=(*kept, *rest), coords={}, receivers=channels)


def correct(array: Labelled, reading: Reading) -> Labelled:
    return array if reading.transforms else _correct(array, reading)


def _correct(array: Labelled, reading: Reading) -> Labelled:
    """Remove the DC offset, and perhaps the I/Q imbalance, of a cube or a train of pulses.

    Each receiver has one correction: each of those that take turns along the vector, at
    each position of the kept axes.
    """
    if not ((balance := reading.balance_iq) or reading.remove_dc):
        return array
    if balance and array.data.dtype.kind != "c":
        raise InputError(f"--balance-iq needs complex samples, and '{array.name}' is real. Use --remove-dc.")
    vectors, channels = "pulse" not in array.dims, array.receivers
    data = array.data if vectors else array.data.reshape((*array.data.shape, 1))
    lead = data.shape[: len(kept_axes(array))]
    found, wrapped = [], None
    for index in np.ndindex(lead):
        part = data[index]
        values = excerpt(part.read, part.shape, BUDGET)
        values = values[present(values)] if vectors else values
        wrapped = wrapped or wrapping.finding(values)  # the correction would hide it from the survey
        found.append(conditioning.estimate(values.reshape(-1, channels).T, balance))
    if wrapped and not reading.transforms:  # whose raw samples have been looked at
        warnings.warn(wrapped, DataWarning, stacklevel=2)
    offset = np.reshape([correction.offset for correction in found], (*lead, channels))
    mixing = np.reshape([c.mixing for c in found], (*lead, channels, 2, 2)) if balance else None

    measured = {"dc_offset": json.dumps(np.stack([offset.real, offset.imag], -1).tolist())}
    measured |= {} if mixing is None else {"iq_mixing": json.dumps(mixing.tolist())}
    corrected = Corrected(data, Correction(offset, mixing), vectors).reshape(array.data.shape)
    note = f"DC offset removed (up to {abs(offset).max():.3g})" + (", I and Q balanced" if balance else "")
    return replace(array, data=corrected, measured={**array.measured, **measured}).noted(note)


class Analytic(Lazy):
    """Where there is a ``channel`` axis, a sample that is zero all along it is a gap, and stays one."""

    def __init__(self, source: Lazy, axis: int, channel: int | None) -> None:
        super().__init__(source.shape, np.result_type(source.dtype, "c8"), source.chunks)
        self.source, self.axis, self.channel = source, axis, channel

    def fetch(self, box: Box) -> np.ndarray:
        part, size = box[self.axis], self.shape[self.axis]
        wide = replaced(
            box, self.axis, slice(max(part.start - HILBERT_REACH, 0), min(part.stop + HILBERT_REACH, size))
        )
        if self.channel is not None:
            wide = replaced(wide, self.channel, slice(0, self.shape[self.channel]))
        real = self.source.read(wide)
        values = conditioning.analytic(real, self.axis)
        if self.channel is not None:
            values = np.where(real.any(self.channel, keepdims=True), values, 0)
        return values[within(box, wide)]


class Corrected(Lazy):
    """With ``vectors``, one that is zero in every channel is a gap, and stays as it is."""

    def __init__(self, source: Lazy, correction: Correction, vectors: bool) -> None:
        super().__init__(source.shape, source.dtype, source.chunks)
        self.source, self.correction, self.vectors = source, correction, vectors

    def fetch(self, box: Box) -> np.ndarray:
        values = self.source.read((*box[:-1], slice(0, self.shape[-1])))
        offset, mixing = self.correction
        kept = offset.ndim - 1
        channel = np.arange(self.shape[-1]) % offset.shape[-1]
        index = (*box[:kept], *[None] * (self.ndim - kept - 1), channel)
        corrected = conditioning.correct(
            values, Correction(offset[index], None if mixing is None else mixing[index])
        )
        if self.vectors:
            corrected[~values.any(-1)] = 0
        return corrected[..., box[-1]]
