"""A look at a bounded part of a cube, for what its user should know before it is filtered."""

import shlex
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from math import prod

import numpy as np
import xarray as xr

from mciwm import DataWarning, InputError
from mciwm.filter.training import present
from mciwm.signals.channels import diagnose, is_dominated
from pipeline.cube.advice import Advice, options_in
from pipeline.cube.axes import CUBE_ROLES
from pipeline.cube.excerpt import excerpt
from pipeline.cube.frontend import raw, wrapping
from pipeline.cube.frontend.ranging import CIRCULAR
from pipeline.cube.selection import ORIGINAL, POSITION

BUDGET = 2**16  # samples looked at for each position of the kept axes
POSITIONS = 32  # of the kept axes
SEARCH = 2**26  # samples searched for a valid one, where the excerpts hold none


@dataclass(frozen=True)
class Survey:
    missing: float  # share of the samples looked at
    complete: bool  # they were all of the cube's
    findings: list[str]


def survey(cube: xr.DataArray) -> Survey:
    """Warn of what ``examine`` finds, and refuse a cube that has no valid sample."""
    found = examine(cube)
    require_data(cube, found)
    for finding in found.findings:
        warnings.warn(finding, DataWarning, stacklevel=2)
    return found


def require_data(cube: xr.DataArray, found: Survey) -> None:
    """Refuse a cube that has no valid sample, with the findings that may say why."""
    if found.missing < 1 or (seen := not found.complete and has_valid_sample(cube, "scan")):
        return
    if seen is None:
        message = "no valid sample was found in the parts of the input that were looked at."
        warnings.warn(message, DataWarning, stacklevel=3)
        return
    source = cube.encoding.get("source", f"'{cube.name}'")
    causes = " ".join(f"{text[0].upper()}{text[1:]}" for text in found.findings[:2])
    raise InputError(
        f"{source} has no valid sample: each is zero in every channel, or not finite in some. "
        + (causes or "Check --var and --select.")
    )


def examine(cube: xr.DataArray) -> Survey:
    """Look for missing samples, faulty channels, wrapping, an offset, clipping and a lost imaginary part."""
    kept = [str(dim) for dim in cube.dims if dim not in CUBE_ROLES]
    lead = cube.shape[: len(kept)]
    places: dict[str, list[str]] = {}
    looked = missing = 0
    chosen = np.unique(np.linspace(0, prod(lead) - 1, POSITIONS).round().astype(int))
    for flat in chosen:
        index = tuple(map(int, np.unravel_index(flat, lead)))
        part = cube.variable[index]
        values = excerpt(lambda box, part=part: part[box].values, part.shape, BUDGET)  # type: ignore[misc]
        hints = [_along_range(cube, np.moveaxis(values, 1, -1)), _lanes(cube)]
        values = values.reshape(-1, cube.sizes["channel"])
        valid = present(values)
        looked, missing = looked + valid.size, missing + int(np.sum(~valid))
        place = ", ".join(_label(cube, dim, position) for dim, position in zip(kept, index, strict=True))
        for finding in [*_findings(cube, values, valid, alone=not kept), *filter(None, hints)]:
            places.setdefault(finding, []).append(place)
    findings = [
        finding
        if len(where) == prod(lead)
        else Advice(f"at {_some(where, '; ')}: {finding}", **options_in(finding))
        for finding, where in places.items()
    ]
    return Survey(missing / looked, looked * cube.sizes["channel"] == cube.size, findings)


def _along_range(cube: xr.DataArray, records: np.ndarray) -> str | None:
    """Signs of chirps that are not compressed, or whose spectrum is mirrored."""
    reading = cube.encoding.get("reading", {})
    if not reading.keys() & {"compress", "stft"}:
        return raw.uncompressed(records)
    whole = cube.attrs.get(CIRCULAR) == records.shape[-1] and "range=" not in reading.get("select", "")
    return raw.mirrored(records) if whole and "swap_iq" not in reading else None


def _lanes(cube: xr.DataArray) -> str | None:
    reading = cube.encoding.get("reading", {})
    if reading.get("interleave") != 4 or not reading.get("dims", "").lower().endswith(",range"):
        return None
    return (
        "with four lanes, a DCA1000 writes each sample's four receivers together. Put the channel last, "
        "as in --shape -1,256,4 --dims pulse,range,channel."
    )


def _findings(cube: xr.DataArray, values: np.ndarray, valid: np.ndarray, alone: bool) -> Iterator[str]:
    # A space-time vector holds each receiver several times.
    receivers = cube.coords.get("vector_channel", cube.coords.get("channel"))
    labels = list(range(values.shape[1])) if receivers is None else receivers.values.tolist()
    labels = list(dict.fromkeys(labels)) if "vector_channel" in cube.coords else labels
    labels = labels if values.shape[1] % len(labels) == 0 else list(range(values.shape[1]))
    names = [f"{n}" if label == n else f"{n} ('{label}')" for n, label in enumerate(labels)]
    positions = list(range(len(labels)))
    if _counts_positions(receivers):
        positions, names = labels, [str(label) for label in labels]

    if faulty := diagnose(values.reshape(-1, len(labels)), names):
        effect = "The covariance is singular or nearly so" if valid.any() else "So every sample is missing"
        sound = [position for n, position in enumerate(positions) if n not in faulty]
        mend = _leave_out(cube, receivers, sound, alone)
        yield Advice(f"{_some(list(faulty.values()), '; ')}. {effect}.{mend}", **options_in(mend))
    elif is_dominated(values.reshape(-1, len(labels))):
        yield (
            "one or two sources make up all but −120 dB of the samples, or else most channels are copies. "
            "The covariance is singular or nearly so."
        )
    if not valid.any():
        if not faulty and not alone:
            yield "every sample that was looked at is missing."
        return
    z = values[valid].reshape(-1, len(labels))
    z = np.delete(z, list(faulty), axis=1) if len(faulty) < len(labels) else z
    if wrapped := wrapping.finding(z):  # which would pass for an offset, or for clipping
        yield wrapped
        return
    z = z.astype(np.result_type(z, float)) / (abs(z).max() or 1)
    if z.dtype.kind == "c" and not z.imag.any():
        yield "the samples are complex, but every imaginary part is zero. It may have been lost in an export."
    yield from filter(None, [raw.offset(z), raw.clipping(z)])


def _leave_out(cube: xr.DataArray, receivers: xr.DataArray | None, sound: list[int], alone: bool) -> str:
    """The option that keeps the sound channels, where their positions in the input are known."""
    axis = cube.encoding.get("axes", {}).get("channel")
    if not alone or not sound or not axis:
        return ""
    if receivers is not None and ORIGINAL in receivers.attrs:
        sound = np.ravel(receivers.attrs[ORIGINAL])[sound].tolist()
    runs = np.split(sound, np.flatnonzero(np.diff(sound) != 1) + 1)
    terms = ",".join(f"{run[0]}:{run[-1] + 1}" if len(run) > 1 else f"{run[0]}" for run in runs)
    name = axis if "source_channel" in {*cube.dims, *cube.coords} else "channel"
    return Advice(
        f" Keep the others with --select {shlex.quote(f'{name}={terms}')}.", select=f"{name}={terms}"
    )


def _counts_positions(coordinate: xr.DataArray | None) -> bool:
    return coordinate is not None and coordinate.attrs.get("long_name") == POSITION


def _label(cube: xr.DataArray, dim: str, position: int) -> str:
    label = cube[dim].values[position]
    return f"{dim} {position}" + (f" ('{label}')" if str(label) != str(position) else "")


def _some(items: list[str], separator: str) -> str:
    return separator.join(items[:4]) + (f" (and {len(items) - 4} more)" if len(items) > 4 else "")


def has_valid_sample(samples: xr.DataArray, along: str, most: float = SEARCH) -> bool | None:
    """Search a cube or a train of pulses from its start. None: it is too large to search to the end."""
    axis, searched = samples.get_axis_num(along), 0
    step = max(1, 2**20 // prod(samples.shape[axis + 1 :]))
    for start in range(0, samples.sizes[along], step):
        for index in np.ndindex(samples.shape[:axis]):
            if searched > most:
                return None
            values = samples.variable[(*index, slice(start, start + step))].values
            if present(values if "channel" in samples.dims else values[..., None]).any():
                return True
            searched += values.size
    return False
