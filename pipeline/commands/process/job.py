"""A plan as a job for the engine: the result's variables, its blocks, and what tells it from another."""

from math import isqrt, prod
from typing import Any

import numpy as np
import xarray as xr

from mciwm.blocks.packing import LANES
from mciwm.estimators.base import Tile
from mciwm.smoother.representations import stored_band_shape
from pipeline.commands.process.plan import Plan
from pipeline.commands.process.smoothing import smoothed
from pipeline.commands.process.step import Step
from pipeline.engine.job import Field, Job, even_chunk
from pipeline.engine.labels import digest_of_vectors
from pipeline.results import lead_in
from pipeline.schema import HELD_OUT, PREFIX, VARIABLES, stamp

UNDISCOUNTED = (
    "That run took these correlated samples for independent, and so gives too many false alarms. "
    "To keep it all the same, add --oversampling 1"
)
BLOCK_BYTES = 24_000_000
SMALL_BLOCK_BYTES = 3_000_000  # below this, a block's fixed costs outweigh a second core
BLOCK_SCANS = 64  # the state that is saved after a block is then a few percent of its output
COMPILER_BYTES = 330_000_000  # numba, at the peak of the first run's compilation
# An estimator says which of these it has.
OPTIONAL = ("icm", "spikiness", "censored", "ar_order", "memory", "inverse_band")
# Attributes that describe the samples' variable, and would mislead on the result as a whole.
OWN_ATTRIBUTES = {"units", "long_name", "standard_name", "coordinates"}
OWN_ATTRIBUTES |= {"valid_range", "valid_min", "valid_max"}


def make_job(plan: Plan, warn: bool = False) -> Job:
    cube, model = plan.cube, plan.model
    fields, frame = _fields(plan), _frame(plan)
    sizes = {str(dim): size for dim, size in cube.sizes.items()} | {
        "channel_conj": model.channels,
        "structure": len(model.classes),
        "steering": plan.steering.sizes["steering"],
        "state_entry": plan.estimator.state_size,
    }
    if "inverse_band" in fields:
        sizes["band_row"], sizes["band_lag"] = _band_shape(plan)
    step = Step(
        plan.estimator,
        plan.training,
        plan.guard,
        sizes["range"],
        plan.steering.values,
        plan.edges,
        fields,
        warn,
        plan.bank.shortcut,
    )
    inputs = {"samples": cube.variable}
    if plan.previous is not None:
        # Under another name, its range axis is read without the halo.
        state = plan.previous.filter_state.transpose(*fields["filter_state"].dims)
        inputs["previous"] = state.drop_vars(state.coords).rename(range="tile").variable
    chunks = _chunks(plan, sizes)
    job = Job(
        frame=frame,
        fields=fields,
        sizes=sizes,
        chunks=chunks,
        along="scan",
        step=step,
        inputs=inputs,
        needs=step.needs,
        scratch_bytes=plan.estimator.scratch_bytes(_tile(plan, sizes, chunks)),
        fixed_bytes=COMPILER_BYTES + 3 * plan.steering.nbytes,
        identity=_identity(plan),
        remarks={"oversampling": UNDISCOUNTED} if plan.model.oversampling > 1 else {},
        sources=cube.encoding.get("files", ()),
        lead_in=None if plan.horizon or plan.previous is None else lead_in.of(plan.previous, fields, sizes),
    )
    return smoothed(job, step, plan.horizon) if plan.horizon else job


def _kept(cube: xr.DataArray) -> tuple[str, ...]:
    return tuple(map(str, cube.dims[: cube.dims.index("scan")]))


def _band_shape(plan: Plan) -> tuple[int, ...]:
    return stored_band_shape(plan.estimator) if plan.horizon else plan.estimator.band or ()


def _dtype(plan: Plan, name: str) -> np.dtype:
    values, single = VARIABLES[name].values, plan.settings.precision == "single"
    if values == "band":  # double, unless it would then be larger than the matrices that it stands for
        single = single and 2 * prod(_band_shape(plan)) > plan.model.channels**2
    elif values not in ("sample", "real"):
        return np.dtype(values)
    # Samples that came in single precision gain nothing from double.
    single = single or (name == "samples" and np.can_cast(plan.cube.dtype, np.complex64))
    real = np.dtype("float32" if single else "float64")
    return real if values == "real" or plan.model.real else np.promote_types(real, np.complex64)


def _attrs(plan: Plan, name: str) -> dict[str, Any]:
    variable, units = VARIABLES[name], str(plan.cube.attrs.get("units", "")).strip()
    attrs = {"long_name": variable.long_name, **variable.attrs}
    if units and variable.units_power:
        base = units if units.isalpha() else f"({units})"
        attrs["units"] = (
            units if variable.units_power == 1 or units == "1" else f"{base}^{variable.units_power}"
        )
    return attrs


def _fields(plan: Plan) -> dict[str, Field]:
    own = plan.estimator.variables(plan.settings.icm)
    wanted = {name: name in own for name in OPTIONAL} | {"steering_vector": False}  # which is in the frame
    held_out = plan.settings.smooth and not plan.training
    wanted |= {
        name: held_out and wanted.get(name.removeprefix(HELD_OUT), True)
        for name in VARIABLES
        if name.startswith(HELD_OUT)
    }
    absent = set() if "snapshot" in plan.cube.dims else {"snapshot"}
    return {
        name: Field(
            (*_kept(plan.cube), *(d for d in variable.dims if d not in absent)),
            _dtype(plan, name),
            _attrs(plan, name),
        )
        for name, variable in VARIABLES.items()
        if wanted.get(name, True)
    }


def _frame(plan: Plan) -> xr.Dataset:
    cube, name = plan.cube, "steering_vector"
    coords = {label: coordinate.variable for label, coordinate in cube.coords.items()}
    coords |= {label: coordinate.variable for label, coordinate in plan.steering.coords.items()}
    coords["structure"] = xr.Variable("structure", [family.name for family in plan.model.classes])
    if "channel" in coords:
        coords["channel_conj"] = xr.Variable("channel_conj", cube["channel"].values, cube["channel"].attrs)
    vectors = xr.Variable(
        plan.steering.dims, plan.steering.values.astype(_dtype(plan, name)), _attrs(plan, name)
    )
    inherited = {
        k: v for k, v in cube.attrs.items() if k not in OWN_ATTRIBUTES and not str(k).startswith(PREFIX)
    }
    record = {"source": cube.encoding.get("source"), **cube.encoding.get("reading", {}), **plan.record()}
    return xr.Dataset({name: vectors}, coords, inherited | stamp("icm", record))


def _identity(plan: Plan) -> dict[str, Any]:
    """Files count by their content, so an input or an earlier result may be named by another path."""
    cube, previous = plan.cube, plan.previous
    record = {name: value for name, value in plan.record().items() if not name.endswith("_chosen")}
    if record["oversampling"] == 1:  # as in every result of the first release, which thus stays finished
        del record["oversampling"]
    return {
        "the input's fingerprint": cube.encoding.get("fingerprint"),
        "the input's shape": cube.shape,
        **cube.encoding.get("reading", {}),
        **record,
        "steering": "#" + digest_of_vectors(plan.steering.values),
        "continue_from": None if previous is None else f"#{previous.attrs.get(PREFIX + 'identity')}",
    }


def _chunks(plan: Plan, sizes: dict[str, int]) -> dict[str, int]:
    """Blocks of about BLOCK_BYTES, in enough tiles to keep several workers busy."""
    m, cells, scans = sizes["channel"], sizes["range"], sizes["scan"]
    per_scan = 16 * (
        plan.estimator.entries(plan.settings.icm) + (m + sizes["steering"]) * (sizes.get("snapshot", 1) + 1)
    )  # of one cell
    # Slower paths take smaller blocks, or a kill would lose minutes of work.
    room = max(BLOCK_BYTES // plan.estimator.slowness // per_scan, 1)  # cell-scans
    length = min(scans, BLOCK_SCANS)

    shared = max(cells // 8, SMALL_BLOCK_BYTES // per_scan // scans, LANES * isqrt(cells // LANES))
    groups = even_chunk(-(-cells // LANES), max(min(room // length, shared) // LANES, 1))
    width = min(LANES * groups, cells)
    return dict.fromkeys(_kept(plan.cube), 1) | {"range": width, "scan": even_chunk(scans, room // width)}


def _tile(plan: Plan, sizes: dict[str, int], chunks: dict[str, int]) -> Tile:
    halo, stored = 2 * (plan.training + plan.guard) if plan.training else 0, plan.settings
    read, vectors = min(chunks["range"] + halo, sizes["range"]), (sizes.get("snapshot", 1), sizes["steering"])
    return Tile(chunks["scan"], chunks["range"], read, *vectors, stored.icm, stored.precision == "single")
