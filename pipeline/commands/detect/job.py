"""The detections of a result, as a job for the engine."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from mciwm.detectors import Forms
from mciwm.pairs import Pairs
from mciwm.thresholds import Table, tabulate
from mciwm.thresholds.ladder import Ladder
from mciwm.thresholds.rises import Rises
from mciwm.thresholds.smoothed import SmoothedTable
from mciwm.thresholds.tracked import settling_scans
from pipeline.commands.detect import seam
from pipeline.commands.detect.aiming import own_vectors
from pipeline.commands.detect.calibration import calibrate
from pipeline.commands.detect.plan import HISTORY, Plan
from pipeline.commands.detect.step import FITTED_TO, LAGGED, MISMATCH, PAST, Fitted, Step
from pipeline.engine.job import Field, Job, even_chunk
from pipeline.engine.labels import digest, digest_of_vectors
from pipeline.geometry import sensor
from pipeline.schema import PREFIX, VARIABLES, as_tested, independent_snapshots, ladder_of, stamp
from pipeline.terminal.running import Running

BLOCK_VALUES = 2**19  # the tests of a block, or the entries of its matrices
SCRATCH_PER_VALUE = 80  # bytes

_STATISTICS = {
    "amf": "adaptive matched filter",
    "kelly": "Kelly's GLRT",
    "ace": "adaptive coherence estimator",
}
_OURS = ("statistic", "threshold", "detection", "tested", "sinr", "structure_index", "capon_power")


def make_job(result: xr.Dataset, plan: Plan, memory: int = Running.memory) -> Job:
    """The job that tests ``result``. Thresholds from the data are fitted here, within ``memory``."""
    result, lag = as_tested(result)
    kept = tuple(str(dim) for dim in result["quality"].dims if dim not in ("scan", "range"))
    ladder = ladder_of(result)
    rule, rises = _rules(result, plan, kept, ladder)
    if result.attrs.get(PREFIX + "smooth"):
        rule = _for_smoothed(rule, result)
    step = Step(
        plan.detector,
        plan.pfa,
        rule,
        kept,
        own=result.attrs[PREFIX + "training"] == 0,
        lag=lag,
        vectors=plan.bank.vectors.values,
        stored=plan.stored,
        stored_vectors=own_vectors(result).values,
        dtype=result["mahalanobis"].dtype,
        rises=rises,
        ladder=ladder,
        shortcut=plan.stored is None and plan.bank.shortcut,
        compressed=result.attrs[PREFIX + "training"] > 0
        and result.attrs.get(PREFIX + "pulse_cells", 0) > result.attrs[PREFIX + "guard"],
    )
    work = _lay_out(result, step, _frame(result, plan))
    if isinstance(rule, Fitted) and plan.calibrate:
        work = _calibrated(work, step, rule, plan.calibrate, result, memory)
    work = seam.joined(work, result)
    identity = {
        "command": "detect",
        "fingerprint": result.encoding.get("fingerprint") or digest([result.attrs, dict(result.sizes)]),
        **{name: value for name, value in plan.record.items() if value},
        "steering": "#" + digest_of_vectors(step.vectors),
        **plan.bank.sensor.record(),
    }
    return replace(work, identity=identity)


def _calibrated(work: Job, step: Step, rule: Fitted, span: slice, result: xr.Dataset, memory: int) -> Job:
    """The job with its thresholds fitted, and with a place to store them."""
    statistic = work.fields["statistic"]
    survey = seam.joined(replace(work, fields={FITTED_TO: statistic}), result)
    thresholds = calibrate(survey, "amf" if rule.scaled else step.detector, step.pfa, span, rule.zone, memory)
    work = replace(work, step=replace(step, rule=replace(rule, thresholds=thresholds)))
    attrs = {"long_name": "threshold, fitted to the data"}
    if rule.scaled:
        return replace(work, fields={**work.fields, "threshold": Field(statistic.dims, step.dtype, attrs)})
    stored = xr.Variable((*step.kept, "range", "steering"), thresholds, attrs)
    stored = stored.isel(range=rule.zone if rule.zone.any() else 0)
    return replace(work, frame=work.frame.assign(threshold=stored))


def _rules(
    result: xr.Dataset, plan: Plan, kept: tuple[str, ...], ladder: Ladder | None
) -> tuple[Table | Fitted | None, Rises | None]:
    channels, snapshots = result.sizes["channel"], independent_snapshots(result.attrs)
    real = result["samples"].dtype.kind != "c"
    single_scan = result.attrs.get(PREFIX + "estimator") == "scm"
    if plan.calibrate:
        shape = (*(result.sizes[dim] for dim in kept), plan.zones, plan.bank.vectors.sizes["steering"])
        wait = (
            0
            if single_scan or "ar_order" in result
            else settling_scans(plan.detector, channels, snapshots, real)
        )
        cells = result.sizes["range"]
        # Without zones, programs count on one stored threshold for each steering vector.
        scaled = plan.detector == "kelly" and plan.zones > 1
        return Fitted(np.full(shape, np.inf), np.arange(cells) * plan.zones // cells, wait, scaled), None
    if single_scan:
        return None, None
    if ladder:
        return ladder.table(plan.detector, plan.pfa), None if plan.detector == "ace" else ladder.rises()
    classes = [str(name) for name in result["structure"].values]
    table = tabulate(plan.detector, plan.pfa, channels, snapshots, classes, real=real)
    # A result of the first release that trained on neighbours cannot show a rise.
    if plan.detector == "ace" or (result.attrs[PREFIX + "training"] and "training_power" not in result):
        return table, None
    return table, Rises.of(channels, snapshots, classes, real)


def _for_smoothed(rule: Table | Fitted | None, result: xr.Dataset) -> Table | Fitted | None:
    """A smoothed estimate need not settle after a start."""
    if isinstance(rule, Table):
        return SmoothedTable.of(rule, independent_snapshots(result.attrs))
    return rule and replace(rule, lookback=0)


def _lay_out(result: xr.Dataset, step: Step, frame: xr.Dataset) -> Job:
    cell, count = (*step.kept, "scan", "range"), step.vectors.shape[-2]
    test = (*cell, *["snapshot"] * ("snapshot" in result["mahalanobis"].dims), "steering")
    sizes = {dim: result.sizes[dim] for dim in test} | {"steering": count}
    classes = [str(name) for name in result["structure"].values]
    flags = {"flag_values": np.arange(len(classes), dtype="uint8"), "flag_meanings": " ".join(classes)}
    fields = {
        "statistic": Field(test, step.dtype, {"long_name": _STATISTICS[step.detector]}),
        "threshold": Field(
            test if step.guarded else cell, step.dtype, {"long_name": "threshold, from the model"}
        ),
        "detection": Field(test, np.dtype(bool), {"long_name": "the statistic exceeds the threshold"}),
        "tested": Field(cell, np.dtype(bool), {"long_name": "the false-alarm rate can be vouched for"}),
        "sinr": Field(test, np.dtype("float32"), {"long_name": "estimated SINR", "units": "dB"}),
        "structure_index": Field(cell, np.dtype("uint8"), {"long_name": "the estimate's class", **flags}),
    }
    if step.vectors.ndim > 2:  # from which `track` takes broadband sources
        attrs = {"long_name": "Capon power", "units": "dB"}
        fields["capon_power"] = Field((*cell, "steering"), np.dtype("float32"), attrs)
    if isinstance(step.rule, Fitted):
        del fields["threshold"]

    scan_dims = dict.fromkeys(HISTORY, PAST) | {"mahalanobis": "scan"}
    if step.stored is not None or step.guarded:
        scan_dims |= dict.fromkeys(Forms._fields, "scan")
    if step.stored is None or step.guarded or step.vectors.ndim > 2:
        scan_dims["samples"] = "scan"
    if step.guarded and not step.lag:
        scan_dims[MISMATCH] = "scan"
    if step.rises and not step.own:
        scan_dims["training_power"] = "scan"
    if step.stored is None:
        scan_dims["icm" if "icm" in result else "inverse_band"] = LAGGED
    if step.ladder and step.ladder.orders:
        scan_dims["ar_order"] = PAST
    inputs = {name: _input(result, name, step.kept, scan_dim) for name, scan_dim in scan_dims.items()}

    m = result.sizes["channel"]
    values = sizes.get("snapshot", 1) * max(count, step.stored_vectors.shape[-2], m * step.guarded)
    if "inverse_band" in inputs:
        values += result.sizes["band_row"] * result.sizes["band_lag"] + sizes.get("snapshot", 1) * m
    if step.vectors.ndim > 2 and not step.own:
        values += m * (m + count) // 2
    if isinstance(step.shortcut, Pairs):
        values += 2 * m * len(step.shortcut.spatial) // 5
    if step.guarded and step.ladder:
        values += min(m, sizes.get("snapshot", 1)) ** 2 // 2
    if "icm" in inputs and step.in_kernel and not step.guarded:
        values += m * m // 8  # the kernel whitens them where they lie
    elif "icm" in inputs or (step.guarded and not step.ladder):
        # A matrix's entry takes about half the scratch of a test.
        values += m * (m + (m if isinstance(step.shortcut, Pairs) else count)) // 2
    chunks = _chunks(result["mahalanobis"].variable, cell, BLOCK_VALUES // values)
    scratch = SCRATCH_PER_VALUE * values * math.prod(chunks.values())
    return Job(
        frame,
        fields,
        sizes,
        chunks,
        "scan",
        step,
        inputs,
        step.needs,
        stateful=False,
        scratch_bytes=scratch,
        fixed_bytes=3 * (step.vectors.nbytes + step.stored_vectors.nbytes),
    )


def _input(result: xr.Dataset, name: str, kept: tuple[str, ...], scan_dim: str) -> xr.Variable:
    """A variable in the schema's order, still lazy, with its scan axis under the name that it is read by."""
    variable = result.variables[name].transpose(*kept, *VARIABLES[name].dims, missing_dims="ignore")
    variable.dims = tuple(scan_dim if dim == "scan" else dim for dim in variable.dims)
    if stored := variable.encoding.get("preferred_chunks"):
        variable.encoding = {"preferred_chunks": {**stored, scan_dim: stored["scan"]}}
    return variable


def _chunks(model: xr.Variable, dims: tuple[str, ...], most: int) -> dict[str, int]:
    """Blocks of at most ``most`` cell-scans, made of the result's own chunks where those are small enough."""
    stored = model.encoding.get("preferred_chunks", {}) | {dim: max(n) for dim, n in model.chunksizes.items()}
    chunks, room = {}, max(most, 1)
    for dim in ("range", "scan", *reversed(dims[:-2])):
        size = model.sizes[dim]
        unit = min(stored.get(dim, size), size)
        repeats = room // unit if dim == "scan" else 1
        chunks[dim] = even_chunk(unit, room) if unit > room else min(unit * repeats, size)
        room //= chunks[dim]
    return {dim: chunks[dim] for dim in dims}


def _frame(result: xr.Dataset, plan: Plan) -> xr.Dataset:
    """The result's coordinates and attributes, the steering vectors, and the record of this run."""
    vectors, known = plan.bank.vectors, plan.bank.sensor
    coords = {
        f"source_{name}" if name in _OURS or name in vectors.coords else name: coordinate.variable
        for name, coordinate in result.coords.items()
        if not {"steering", "structure", "channel_conj", "state_entry"} & set(coordinate.dims)
    }
    coords |= {name: c.variable for name, c in vectors.coords.items()} | sensor.at_speed(result, known)
    origin: dict[str, Any] = {
        "result": result.encoding.get("source"),
        "result_created": result.attrs.get(PREFIX + "created"),
        "result_identity": result.attrs.get(PREFIX + "identity"),
    }
    outdated = {PREFIX + name for name in sensor.remembered_in(result.attrs)}
    attrs = {name: value for name, value in result.attrs.items() if name not in outdated}
    attrs |= stamp("detections", plan.record | known.record() | origin)
    if plan.stored is None or len(plan.stored) != result.sizes["steering"]:
        attrs.pop(PREFIX + "steering", None)
    described = xr.Variable(
        vectors.dims, vectors.values, {"long_name": VARIABLES["steering_vector"].long_name}
    )
    return xr.Dataset({"steering_vector": described}, coords, attrs)
