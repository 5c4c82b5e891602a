"""One command over many inputs: each to its own output, small ones side by side, with a table at the end."""

from __future__ import annotations

import math
import time
import warnings
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from contextlib import ExitStack
from pathlib import PurePosixPath
from typing import TYPE_CHECKING, Any

import click

from mciwm import InputError
from pipeline.files.credentials import redact, without_query
from pipeline.terminal.console import say
from pipeline.terminal.flags import config_files
from pipeline.terminal.running import Running, announce, carry_out, connected, run

if TYPE_CHECKING:
    from pipeline.engine.job import Job
    from pipeline.engine.runs import Outcome, Run

    Prepare = Callable[[str], tuple[Job, Iterable[str]]]
    End = Outcome | Exception

MOST_FILES = 32  # side by side; each keeps a file open, and a lease alive


def run_each(
    inputs: Sequence[str],
    output: str | None,
    running: Running,
    prepare: Prepare,
    describe: Callable[[Outcome], str],
    *,
    in_place: bool = False,
    sources: Sequence[str] = (),
    suffix: str = ".icm.zarr",
) -> int:
    """Make a job of each input and write it. Return the exit status.

    ``prepare`` gives an input's job and the lines of its plan. ``describe`` words an outcome: with many
    inputs, the sum of them all. Neither the inputs nor ``sources`` are ever replaced.
    """
    from pipeline.engine.output import Output

    if in_place and output is not None:
        raise InputError("--in-place writes into the input, so it takes no -o. Leave one of them out.")
    targets = _name_outputs([str(name) for name in inputs], output and str(output), in_place, suffix)
    if len(targets) > 1:
        started = time.monotonic()
        ends = _run_many(targets, running, prepare, sources)
        _sum_up(ends, describe, output, time.monotonic() - started)
        return 2 if any(isinstance(end, Exception) for end in ends.values()) else 0
    ((source, target),) = targets.items()
    job = _plan(source, prepare)
    click.echo(describe(run(job, target or Output.inside(source), running, [source, *sources])))
    return 0


def _name_outputs(
    inputs: list[str], output: str | None, in_place: bool, suffix: str
) -> dict[str, str | None]:
    """The output of each input, or None for one in place."""
    from pipeline.engine.output import PARTIAL
    from pipeline.files.places import Place

    if output and len(inputs) == 1 and not _is_folder(output):
        return {inputs[0]: output}
    if output and PurePosixPath(output).suffix.lower() in (".nc", ".zarr"):
        raise InputError(f"with several inputs, -o names a folder, such as results/, not {redact(output)}.")
    names = {}
    for source in {Place.at(name).path: name for name in inputs}.values():  # each once
        folder, slash, name = without_query(source).rstrip("/").rpartition("/")
        folder = f"{output.rstrip('/')}/" if output else folder + slash
        names[source] = folder + PurePosixPath(name).stem + suffix
    # When a command is repeated, its pattern may also match what it wrote the first time.
    written = {Place.at(name).path for name in names.values()}
    if len(names) > 1:
        names = {
            source: name
            for source, name in names.items()
            if Place.at(source).path not in written and not source.rstrip("/").endswith(PARTIAL)
        } or names
    if in_place:
        return dict.fromkeys(names)
    owners: dict[str, str] = {}
    for source, name in names.items():
        if (other := owners.setdefault(Place.at(name).path, source)) != source:
            clash = f"{redact(other)} and {redact(source)} would both be written to {redact(name)}"
            raise InputError(f"{clash}. Give each its own run and -o.")
    return dict(names)


def _is_folder(output: str) -> bool:
    """Whether -o names a folder to write into, and not the output itself."""
    from pipeline.engine.store import format_of
    from pipeline.files.faults import blaming
    from pipeline.files.places import Place

    if PurePosixPath(output).suffix.lower() in (".nc", ".zarr"):
        return False
    place = Place.at(output)
    with blaming(f"cannot reach {place}"):
        ours = format_of(place) or (place + ".partial").exists()
        return not ours and (output.endswith("/") or place.is_folder())


def _plan(source: str, prepare: Prepare) -> Job:
    job, lines = prepare(source)
    for line in lines:
        say(line)
    return job


def _run_many(
    targets: dict[str, str | None], running: Running, prepare: Prepare, sources: Sequence[str]
) -> dict[str, End]:
    """Gather inputs until they can keep every worker busy, run them together, and go on.

    Files are opened and finished in this thread, while no task runs: the NetCDF library allows no more.
    """
    from dask.system import CPU_COUNT

    from pipeline.engine.budget import allot, least_memory
    from pipeline.engine.output import Output
    from pipeline.engine.runs import Run, start
    from pipeline.files.places import Place

    ends: dict[str, End] = {}
    group: dict[str, Run] = {}
    protected = [Place.at(name) for name in (*targets, *sources, *config_files())]

    def settle(source: str, end: End) -> None:
        ends[source] = end
        if isinstance(end, Exception):
            name, reason = redact(source), redact(_reason(end))
            say(f"error: {reason}" if name in reason else f"error: {name}: {reason}")

    def flush(client: Any) -> None:
        if group:
            for source, end in zip(group, carry_out(list(group.values()), running, client), strict=True):
                settle(source, end)
        claims.close()
        group.clear()

    with connected(running.scheduler) as client, ExitStack() as claims:
        workers = running.workers or (sum(client.nthreads().values()) if client else CPU_COUNT)
        for number, (source, target) in enumerate(targets.items(), 1):
            say(f"[{number}/{len(targets)}] {redact(source)}")
            try:
                output = Output.at(target) if target else Output.inside(source)
                output.spare(protected)
                with warnings.catch_warnings():  # so that a warning is shown again for the next file
                    job = _plan(source, prepare)
                allot([job], running.memory, 1)
                if least_memory([job, *(each.job for each in group.values())]) > running.memory:
                    flush(client)
                reserved = sum(each.bytes_left for each in group.values())
                # Never redone: else a batch with --overwrite could not be resumed.
                begun = start(job, output, [Place.at(source)], say, running.overwrite, reserved=reserved)
            except Exception as fault:
                settle(source, fault)
                continue
            if isinstance(begun, Run):
                group[source] = begun
                claims.enter_context(begun.claim)
                announce(begun)
            else:
                say(f"{begun.output} is already finished")
                settle(source, begun)
            tiles = sum(math.prod(each.done.shape[:-1]) for each in group.values())
            if workers == 1 or tiles >= 4 * workers or len(group) == MOST_FILES:
                flush(client)
        flush(client)
    return {source: ends[source] for source in targets}


def _reason(fault: Exception) -> str:
    return str(fault) if isinstance(fault, InputError) else f"unexpected {fault!r}"


def _sum_up(
    ends: dict[str, End], describe: Callable[[Outcome], str], folder: str | None, seconds: float
) -> None:
    from pipeline.engine.budget import show_bytes
    from pipeline.engine.runs import Outcome

    rows = [("input", "status", "size", "output, or what went wrong")]
    for source, end in ends.items():
        if isinstance(end, Exception):
            rows.append((source, "failed", "", _reason(end)))
        else:
            rows.append((source, "skipped" if end.skipped else "done", show_bytes(end.nbytes), end.output))
    # One line a file, however long: logs are searched.
    cells = [["".join(c if c.isprintable() else " " for c in redact(cell)) for cell in row] for row in rows]
    width = max(len(row[0]) for row in cells)
    for name, status, size, remark in cells:
        click.echo(f"{name:{width}}  {status:7}  {size:>7}  {remark}")
    statuses = Counter(row[1] for row in rows)
    click.echo(", ".join(f"{statuses[status]} {status}" for status in ("done", "skipped", "failed")))
    if outcomes := [end for end in ends.values() if isinstance(end, Outcome)]:
        tally = Counter[str]()
        for outcome in outcomes:
            tally.update(outcome.tally)
        where = redact(str(folder)) if folder else "the outputs above"
        size_written, skipped = sum(outcome.nbytes for outcome in outcomes), not statuses["done"]
        click.echo(describe(Outcome(where, tally, size_written, seconds, skipped)))
