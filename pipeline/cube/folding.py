"""From axes with roles to the cube's own: pulses are cut into scans, snapshots and vectors."""

import warnings
from dataclasses import replace

import numpy as np
import xarray as xr

from mciwm import DataWarning, InputError
from pipeline.cube import stated
from pipeline.cube.axes import ALIASES, Undecided, lacking
from pipeline.cube.labelled import Labelled
from pipeline.cube.selection import POSITION

USUAL_BIN, SHORTEST_FRAME = 20, 32  # Hz and samples, in the advice to give --stft


def kept_axes(array: Labelled) -> list[str]:
    return [dim for dim in array.dims if dim not in ALIASES]


def as_pulses(array: Labelled) -> Labelled:
    """Give the dims (*kept, pulse, range)."""
    if "pulse" not in array.dims:
        raise lacking(array, "pulse")
    return array.transpose([*kept_axes(array), "pulse", "range"])


def as_cube(array: Labelled, fold: int | None, snapshots: int | None, explicit: bool) -> Labelled:
    """Give the dims (*kept, scan, range, [snapshot], channel).

    Only ``explicit`` roles, given for every axis, may leave out the channel: the vector then has one entry.
    """
    array = replace(array, receivers=array.sizes.get("channel", 1))
    if "pulse" in array.dims:
        array = _fold(array, _vector_pulses(array, fold, snapshots), snapshots or 1)
    elif fold or snapshots:
        raise InputError(f"--fold and --snapshots cut a pulse axis, but {lacking(array, 'pulse')}")
    if "scan" not in array.dims:
        raise lacking(array, "scan")
    if "channel" not in array.dims and (kept_axes(array) or not explicit):
        raise lacking(array, "channel")
    snapshot = ["snapshot"] if "snapshot" in array.dims else []
    return array.transpose([*kept_axes(array), "scan", "range", *snapshot, "channel"])


def _vector_pulses(array: Labelled, fold: int | None, snapshots: int | None) -> int:
    if fold:
        return fold
    if snapshots and "channel" in array.dims:
        return 1
    if "scan" in array.dims and not snapshots:
        return array.sizes["pulse"]
    pulses = array.sizes["pulse"]
    rate = stated.quantities(array.attrs).get("sample_rate")
    could_be_iq = (
        array.data.dtype.kind != "c" and array.dims == ("pulse", "channel") and array.sizes["channel"] == 2
    )
    remark = " If the two channels are I and Q, give --dims pulse,complex." * could_be_iq
    other = {"dims": "pulse,complex"} if could_be_iq else None
    if rate and array.data.dtype.kind != "c" and not (snapshots or {"range", "snapshot"} & set(array.dims)):
        longest = pulses // (4 * max(array.sizes.get("channel", 1), 8))  # that leaves some scans
        if (length := 2 ** int(np.log2(max(min(rate / USUAL_BIN, longest), 1)))) >= SHORTEST_FRAME:
            raise Undecided(
                f"'{array.name}' {array.outline} is real sound. If it is passive, try --stft {length}, "
                "with --band LOW:HIGH in Hz; for bearings add --wave-speed, and --spacing or --positions. "
                "For pings, see --compress. --snapshots S alone filters the samples as they are." + remark,
                other,
                stft=length,
            )
    if "channel" in array.dims and "snapshot" not in array.dims:
        option, value = "snapshots", min(4 * array.sizes["channel"], max(pulses // 8, 1))
    else:
        option, value = "fold", 1 if "channel" in array.dims else min(8, pulses)
    raise Undecided(
        f"'{array.name}' {array.outline} is a train of pulses. Cut it into scans: --fold M makes vectors "
        f"of M pulses, and --snapshots S takes S vectors a scan. Try --{option} {value}.{remark}",
        other,
        **{option: value},
    )


def _fold(array: Labelled, fold: int, snapshots: int) -> Labelled:
    sizes, kept = array.sizes, kept_axes(array)
    if snapshots > 1 and "snapshot" in sizes:
        raise InputError(f"'{array.name}' has a snapshot axis already. Leave out --snapshots.")
    step = fold * snapshots
    cuts, leftover = divmod(sizes["pulse"], step)
    if not cuts:
        raise InputError(
            f"a scan of {snapshots} × {fold} pulses needs more than the {sizes['pulse']} that "
            f"'{array.name}' has. "
            "Lower --fold or --snapshots."
        )
    if leftover:
        where = " of each scan" if "scan" in sizes else ""
        message = (
            f"the last {leftover} of the {sizes['pulse']} pulses{where} are dropped: a scan takes {step}."
        )
        warnings.warn(message, DataWarning, stacklevel=2)
        array = array.take("pulse", slice(0, cuts * step))

    lead = tuple(sizes[dim] for dim in kept)
    bursts, cells, channels = (sizes.get(dim, 1) for dim in ("scan", "range", "channel"))
    own = sizes.get("snapshot", 1)
    data = array.transpose([*kept, "scan", "pulse", "range", "snapshot", "channel"]).data
    data = data.reshape((*lead, bursts, cuts, snapshots, fold, cells, own, channels))
    data = data.transpose([*range(len(lead)), *(len(lead) + axis for axis in (0, 1, 4, 2, 5, 3, 6))])
    snapshot = {"snapshot": snapshots * own} if snapshots > 1 or "snapshot" in sizes else {}
    new = {"scan": bursts * cuts, "range": cells, **snapshot, "channel": fold * channels}
    vector = f"{fold} pulses × {channels} channels, pulse-major" if channels > 1 else f"{fold} pulses"
    vector = f"{channels} channels" if fold == 1 and channels > 1 else vector
    folded = replace(
        array,
        data=data.reshape((*lead, *new.values())),
        dims=(*kept, *new),
        coords=_coordinates(array, fold, step),
    )
    return folded.noted(f"folded: a scan is {snapshots * own} × a vector of {vector}")


def _coordinates(array: Labelled, fold: int, step: int) -> dict[str, xr.Variable]:
    """A scan takes the coordinates of its first pulse."""
    sizes = array.sizes
    bursts, cuts, channels = sizes.get("scan", 1), sizes["pulse"] // step, sizes.get("channel", 1)
    coords = {}
    for name, coordinate in array.coords.items():
        if "pulse" in coordinate.dims:
            coordinate = coordinate.isel(pulse=slice(0, None, step))
        if "scan" not in sizes and "pulse" in coordinate.dims:
            dims = ["scan" if dim == "pulse" else dim for dim in coordinate.dims]
            name, coordinate = (
                "scan" if name == "pulse" else name,
                xr.Variable(dims, coordinate.values, coordinate.attrs),
            )
        elif "pulse" in coordinate.dims or ("scan" in coordinate.dims and cuts > 1):
            others = {dim: size for dim, size in coordinate.sizes.items() if dim not in ("scan", "pulse")}
            spread = coordinate.compute().set_dims({"scan": bursts, "pulse": cuts, **others})
            values = spread.values.reshape(bursts * cuts, *others.values())
            name, coordinate = (
                f"source_{name}" if name in ALIASES else name,
                xr.Variable(("scan", *others), values, coordinate.attrs),
            )
        if "channel" in coordinate.dims and fold > 1:
            coordinate = coordinate.compute().isel(channel=np.tile(np.arange(channels), fold))
            name = "vector_channel" if name == "channel" else name
        coords[name] = coordinate
    if fold > 1 and channels > 1:
        positions = xr.Variable("channel", np.tile(np.arange(channels), fold), {"long_name": POSITION})
        coords.setdefault("vector_channel", positions)
        coords["vector_pulse"] = xr.Variable("channel", np.repeat(np.arange(fold), channels))
    return coords
