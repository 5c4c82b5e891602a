"""The detections of a result, as a job for the engine."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from mciwm.cfar import Detector
from mciwm.steering import is_per_bin
from pipeline.commands.detect.aiming import own_vectors
from pipeline.commands.detect.calibration import calibrate
from pipeline.commands.detect.plan import HISTORY, Plan
from pipeline.commands.detect.step import PAST, SCORES, Step, SurveyStep
from pipeline.commands.detect.whitening import are_the_same
from pipeline.engine.job import Field, Job, even_chunk
from pipeline.engine.labels import digest, digest_of_vectors
from pipeline.geometry import sensor
from pipeline.schema import PREFIX, VARIABLES, as_tested, kept_axes, stamp
from pipeline.terminal.running import Running

BLOCK_VALUES = 2**19  # the tests of a block, or the entries of its matrices
SCRATCH_PER_VALUE = 80  # bytes

_OURS = ("statistic", "threshold", "detection", "tested", "sinr", "structure_index", "capon_power")


def make_job(result: xr.Dataset, plan: Plan, memory: int = Running.memory) -> Job:
    """The job that tests ``result``. A rule that is fitted to the data is fitted here, within ``memory``."""
    (result, lag), asked = as_tested(result), plan.rule.request
    step = Step(plan.rule, plan.whitening, plan.bank.vectors.values, tuple(kept_axes(result)), lag)
    work = _lay_out(result, step, plan)

    def survey(scale: Detector, zone: np.ndarray) -> np.ndarray:
        scores = replace(work, step=SurveyStep(**vars(step)), fields={SCORES: work.fields["statistic"]})
        return calibrate(plan.detector.joined(scores, result), scale, asked.pfa, asked.span, zone, memory)

    rule = plan.rule.fitted(survey)
    if table := rule.table():
        stored = xr.Variable((*step.kept, *table[0]), table[1], {"long_name": f"threshold, {rule.TITLE}"})
        work = replace(work, frame=work.frame.assign(threshold=stored))
    identity = {
        "command": "detect",
        "fingerprint": result.encoding.get("fingerprint") or digest([result.attrs, dict(result.sizes)]),
        **{name: value for name, value in plan.record.items() if value},
        "steering": "#" + digest_of_vectors(step.vectors),
        **plan.bank.sensor.record(),
    }
    return plan.detector.joined(replace(work, step=replace(step, rule=rule), identity=identity), result)


def _lay_out(result: xr.Dataset, step: Step, plan: Plan) -> Job:
    rule, (*_, count, m), snapshots = step.rule, step.vectors.shape, result.sizes.get("snapshot", 1)
    cell = (*step.kept, "scan", "range")
    test = (*cell, *["snapshot"] * ("snapshot" in result["mahalanobis"].dims), "steering")
    fields = _fields(step, plan.detector.title, cell, test, result["mahalanobis"].dtype)
    present = step.whitening.inputs | dict.fromkeys(("mahalanobis", *rule.inputs), "scan")
    if both := present.keys() & set(rule.history):
        raise TypeError(f"a rule cannot look back at {', '.join(both)}, which is read at the tested scans")
    scan_dims = dict.fromkeys((*HISTORY, *rule.history), PAST) | present
    values = (
        snapshots * max(count, rule.request.vectors.shape[-2])
        + step.whitening.scratch
        + rule.scratch(snapshots)
    )
    if "capon_power" in fields and rule.request.record["training"]:
        scan_dims["samples"], values = "scan", values + m * (m + count) // 2
    chunks = _chunks(result["mahalanobis"].variable, cell, BLOCK_VALUES // values)
    return Job(
        frame=_frame(result, plan),
        fields=fields,
        sizes={dim: result.sizes[dim] for dim in test} | {"steering": count},
        chunks=chunks,
        along="scan",
        step=step,
        inputs={name: _input(result, name, step.kept, scan_dim) for name, scan_dim in scan_dims.items()},
        needs=step.needs,
        stateful=False,
        scratch_bytes=SCRATCH_PER_VALUE * values * math.prod(chunks.values()),
        fixed_bytes=3 * (step.vectors.nbytes + rule.request.vectors.nbytes),
    )


def _fields(
    step: Step, title: str, cell: tuple[str, ...], test: tuple[str, ...], dtype: np.dtype
) -> dict[str, Field]:
    rule, classes = step.rule, step.rule.request.classes
    flags = {"flag_values": np.arange(len(classes), dtype="uint8"), "flag_meanings": " ".join(classes)}
    fields = {
        "statistic": Field(test, dtype, {"long_name": title}),
        "threshold": Field(test if rule.axes else cell, dtype, {"long_name": f"threshold, {rule.TITLE}"}),
        "detection": Field(test, np.dtype(bool), {"long_name": "the statistic exceeds the threshold"}),
        "tested": Field(cell, np.dtype(bool), {"long_name": "the false-alarm rate can be vouched for"}),
        "sinr": Field(test, np.dtype("float32"), {"long_name": "estimated SINR", "units": "dB"}),
        "structure_index": Field(cell, np.dtype("uint8"), {"long_name": "the estimate's class", **flags}),
        # From which `track` takes broadband sources.
        "capon_power": Field(
            (*cell, "steering"), np.dtype("float32"), {"long_name": "Capon power", "units": "dB"}
        ),
    }
    wanted = {"threshold": rule.axes is not None, "capon_power": is_per_bin(step.vectors)}
    return {name: field for name, field in fields.items() if wanted.get(name, True)}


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
    if not are_the_same(own_vectors(result).values, vectors.values):
        attrs.pop(PREFIX + "steering", None)
    described = xr.Variable(
        vectors.dims, vectors.values, {"long_name": VARIABLES["steering_vector"].long_name}
    )
    return xr.Dataset({"steering_vector": described}, coords, attrs)
