"""The options of every command that writes a store, and the run itself."""

from __future__ import annotations

import functools
import os
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import click

from mciwm import InputError
from pipeline.cli.console import say
from pipeline.cli.progress import progress
from pipeline.files.credentials import redact

if TYPE_CHECKING:
    from pipeline.engine.budget import Budget
    from pipeline.engine.job import Job
    from pipeline.engine.output import Output
    from pipeline.engine.runs import Outcome, Run

CONNECT_SECONDS = 10
_SIZE = re.compile(r"(\d+\.?\d*|\.\d+) *(?:([kmgt])(i?))?b?", re.IGNORECASE)


@dataclass(frozen=True)
class Running:
    workers: int | None = None  # None: every core
    memory: int = 2_000_000_000
    scheduler: str | None = None  # None: threads
    overwrite: bool = False


def _parse_size(_context: click.Context, _option: click.Parameter, text: str) -> int:
    if not (match := _SIZE.fullmatch(text.strip())):
        raise click.BadParameter(f"{text!r} is not a size, such as 800MB or 4GB.")
    number, prefix, binary = match.groups()
    return int(float(number) * (1024 if binary else 1000) ** " kmgt".index((prefix or " ").lower()))


def running_options(command: Callable[..., Any]) -> Callable[..., Any]:
    """Add the running options to a click command, which gets them as one argument, ``running``."""

    @click.option("--workers", type=click.IntRange(min=1), metavar="N", help="Threads.  [default: all cores]")
    @click.option(
        "--memory",
        default="2GB",
        show_default=True,
        metavar="SIZE",
        callback=_parse_size,
        help="Bound on the peak memory of the run.",
    )
    @click.option("--scheduler", metavar="ADDRESS", help="Run on this Dask cluster.  [default: threads]")
    @click.option("--overwrite", is_flag=True, help="Replace the output, once the new one is whole.")
    @functools.wraps(command)
    def gathered(
        *, workers: int | None, memory: int, scheduler: str | None, overwrite: bool, **others: Any
    ) -> Any:
        running = Running(workers, memory, None if scheduler == "threads" else scheduler, overwrite)
        return command(running=running, **others)

    return gathered


def run(
    job: Job, output: str | os.PathLike | Output, running: Running, sources: Iterable[str | os.PathLike] = ()
) -> Outcome:
    """Write a job's output, or finish it, or find it finished. ``sources`` are never replaced."""
    from pipeline.engine.budget import allot
    from pipeline.engine.output import Output
    from pipeline.engine.runs import Outcome, start
    from pipeline.files.places import Place

    target = output if isinstance(output, Output) else Output.at(output)
    places = [Place.at(source) for source in sources]
    target.spare(places)
    allot([job], running.memory, 1)  # a budget that is too small is refused before anything is written
    forewarn(target)
    begun = start(job, target, places, overwrite=running.overwrite, redo=running.overwrite)
    if isinstance(begun, Outcome):
        say(f"{begun.output} is already finished. --overwrite computes it again.")
        return begun
    with begun.claim, connected(running.scheduler) as client:
        announce(begun)
        (end,) = carry_out([begun], running, client)
    if isinstance(end, Exception):
        raise end
    return end


def forewarn(output: Output) -> None:
    from pipeline.files.faults import blaming

    with blaming(f"cannot write {output.place}"):
        if output.resumable():
            say(f"reading the unfinished work in {output.partial}, to check it")


def announce(begun: Run) -> None:
    from pipeline.engine.budget import show_bytes

    form = "NetCDF" if begun.output.netcdf else "Zarr"
    blocks = _count(begun.done.size, "block")
    say(f"output: {begun.output.place}, {show_bytes(begun.work.chunks.grid.nbytes)} of {form} in {blocks}")
    if begun.doubted:
        say(f"computing again: {_count(begun.doubted, 'tile')} whose earlier work fails its checksums")
    if begun.done.any():
        say(f"resuming: {begun.done.sum():,} of {blocks} are done")


def carry_out(runs: Sequence[Run], running: Running, client: Any) -> list[Outcome | Exception]:
    """Complete runs side by side, showing the resources and the progress."""
    from pipeline.engine.runs import complete

    budget = _budget([each.job for each in runs], running, client)
    sizes = [each.work.chunks.grid.nbytes for each in runs]
    done = sum(size * each.done.mean() for size, each in zip(sizes, runs, strict=True))
    try:
        with progress(sum(sizes), done) as advance:
            ends = complete(runs, budget, client, advance)
    except KeyboardInterrupt:
        say("Finished blocks are kept: the same command resumes.")
        raise
    return [
        InputError(f"{end} Finished blocks are kept: the same command resumes.")
        if isinstance(end, InputError) and each.output.resumable()
        else end
        for each, end in zip(runs, ends, strict=True)
    ]


def _budget(jobs: Sequence[Job], running: Running, client: Any) -> Budget:
    from pipeline.engine.budget import allot, share, show_bytes

    if client is None:
        budget = allot(jobs, running.memory, running.workers)
        roomy = allot(jobs, 2**62, running.workers)
        hint = f"; --memory {show_bytes(roomy.peak * 1.01).replace(' ', '')} would allow {roomy.workers}"
        say(
            f"running: {_count(budget.workers, 'thread')}, within {show_bytes(running.memory)} of memory"
            + (hint if roomy.workers > budget.workers else "")
        )
        return budget
    if not client.nthreads():
        say("waiting for the cluster's first worker")
        client.wait_for_workers(1)
    workers = client.nthreads()
    threads = sum(workers.values())
    say(f"running: {_count(threads, 'thread')} on {_count(len(workers), 'worker')} of the cluster")
    return share(jobs, running.memory, max(threads, running.workers or 1))


@contextmanager
def connected(scheduler: str | None) -> Iterator[Any]:
    """A client of the scheduler at this address, or None for threads."""
    if scheduler is None:
        yield None
        return

    try:
        from distributed import Client
    except ImportError:
        raise InputError("--scheduler needs Dask distributed: pip install 'mciwm[cluster]'.") from None
    try:
        client = Client(scheduler, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"no Dask scheduler answers at {redact(scheduler)}. Start one with `dask scheduler`, "
            "and give the address that it prints, such as tcp://HOST:8786."
        ) from error
    with client:
        yield client


def _count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"
