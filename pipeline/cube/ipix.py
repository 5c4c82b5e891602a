"""The McMaster IPIX radar's .cdf files: adc_data(nsweep, [ntxpol], nrange, nadc)."""

from dataclasses import replace

import numpy as np
import xarray as xr

from mciwm import InputError
from pipeline.cube import samples
from pipeline.cube.decoding import FILLS, decode
from pipeline.cube.labelled import Labelled, deferred
from pipeline.cube.variables import coordinate, labelled
from pipeline.readers.archive import ELAPSED, Archive
from pipeline.readers.lazy import Ramp, stacked

# By what is transmitted: the polarisations that the like and the cross receiver give.
POLARISATIONS = {"H": ("HH", "HV"), "V": ("VV", "VH")}
RECEIVERS = ("like", "cross")


def find(archive: Archive) -> list[tuple[str, ...]]:
    is_ipix = str(archive.attrs.get("Instrument_name", "")).strip().startswith("IPIX")
    return [("adc_data",)] if is_ipix and "adc_data" in archive.variables else []


def read(archive: Archive, path: str) -> Labelled:
    stored = labelled(archive, path)
    sizes = stored.sizes
    if (
        set(sizes) - {"ntxpol"} != {"nsweep", "nrange", "nadc"}
        or sizes["nadc"] not in (2, 4)
        or sizes.get("ntxpol", 1) > 2
    ):
        raise InputError(
            f"{archive.place} is from IPIX, but '{path}' has the axes {stored.outline}, not "
            "(nsweep, [ntxpol], nrange, nadc) with 2 or 4 converters. Export its I and Q to another format."
        )
    # The Dartmouth files declare signed bytes, and hold unsigned ones. No value is a fill.
    attrs = {key: value for key, value in stored.attrs.items() if key not in FILLS}
    attrs |= {"_Unsigned": "true"} if stored.data.dtype.itemsize == 1 else {}
    adc = decode(replace(stored, attrs=attrs, coords={})).transpose(["ntxpol", "nsweep", "nrange", "nadc"])
    converters, note = _converters(archive, sizes["nadc"])

    transmitted = (
        ["H", "V"] if sizes.get("ntxpol") == 2 else [str(archive.attrs.get("TX_polarization")).strip()]
    )
    signals = {}
    for index, letter in enumerate(transmitted):
        for name, pair in zip(POLARISATIONS.get(letter, RECEIVERS), converters, strict=False):
            parts = replace(
                adc.take("nadc", list(pair)).take("ntxpol", index), dims=("pulse", "range", "complex")
            )
            signals[name] = samples.join_axis(parts).data

    coords = {"polarisation": xr.Variable("polarisation", np.array(list(signals), object))}
    attrs = dict(adc.attrs)
    if "range" in archive.variables and archive.variables["range"].dims == ("nrange",):
        ranges = coordinate(archive, "range")
        coords["range"] = xr.Variable("range", ranges.values, {"units": "m", **ranges.attrs})
    if (prf := _scalar(archive, "PRF")) and prf > 0:
        attrs["prf"] = prf
        coords["pulse"] = xr.Variable("pulse", deferred(Ramp(sizes["nsweep"], prf)), ELAPSED)
    if gigahertz := _scalar(archive, "RF_frequency"):
        attrs["carrier"] = gigahertz * 1e9
    data = stacked(list(signals.values()))
    return Labelled(path, data, ("polarisation", "pulse", "range"), coords, attrs, (note, *adc.notes))


def _converters(archive: Archive, count: int) -> tuple[list[tuple[int, int]], str]:
    """The positions along nadc of I and Q, for the like receiver and then the cross one."""
    names = [f"adc_{receiver}_{part}" for receiver in RECEIVERS for part in "IQ"][:count]
    found = [_scalar(archive, name) for name in names]
    if all(position is None for position in found):
        positions, origin = list(range(count)), "as usual: the file does not say"
    elif set(found) == set(range(count)):
        positions, origin = [int(position or 0) for position in found], "as the file says"
    else:
        raise InputError(
            f"{archive.place} gives {', '.join(names)} as {found}, which are not the positions 0 to "
            f"{count - 1} of its converters. Correct its header."
        )
    pairs = list(zip(positions[::2], positions[1::2], strict=True))
    listed = " and ".join(f"{receiver} {pair}" for receiver, pair in zip(RECEIVERS, pairs, strict=False))
    return pairs, f"IPIX layout; I and Q converters: {listed}, {origin}"


def _scalar(archive: Archive, name: str) -> float | None:
    if name not in archive.variables or archive.variables[name].data.size != 1:
        return None
    value = float(coordinate(archive, name).values.item())
    return value if np.isfinite(value) else None
