"""The options of every command that writes a store, and the run itself."""

from __future__ import annotations

import os
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from mciwm import InputError
from mciwm.options import count, option
from pipeline.files.credentials import redact
from pipeline.terminal.console import say
from pipeline.terminal.flags import config_files
from pipeline.terminal.progress import progress

if TYPE_CHECKING:
    from pipeline.engine.budget import Budget
    from pipeline.engine.job import Job
    from pipeline.engine.output import Output
    from pipeline.engine.runs import Outcome, Run

CONNECT_SECONDS = 10
_SIZE = re.compile(r"(\d+\.?\d*|\.\d+) *(?:([kmgt])(i?))?b?", re.IGNORECASE)


def _size(text: str) -> int:
    if not (match := _SIZE.fullmatch(text.strip())):
        raise InputError(f"{text!r} is not a size, such as 800MB or 4GB.")
    number, prefix, binary = match.groups()
    return int(float(number) * (1024 if binary else 1000) ** " kmgt".index((prefix or " ").lower()))


@dataclass(frozen=True)
class Running:
    TITLE = "Running"

    workers: int | None = count("Threads.", "N", 1, shown="all cores")
    memory: int = option(2_000_000_000, "Bound on the run's peak memory.", "SIZE", kind=_size, shown="2GB")
    scheduler: str | None = option(None, "Run on this Dask cluster.", "ADDRESS", unset="threads")
    overwrite: bool = option(False, "Replace the output, once the new one is whole.")


def output_option(default: str) -> Any:
    help = "A Zarr store, a .nc file, or a folder for several."
    return option(None, help, "OUTPUT", shown=default, flags=("-o", "--output"))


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
    target.spare([*places, *map(Place.at, config_files())])
    allot([job], running.memory, 1)  # a budget that is too small is refused before anything is written
    begun = start(job, target, places, say, running.overwrite, redo=running.overwrite)
    if isinstance(begun, Outcome):
        say(f"{begun.output} is already finished. --overwrite computes it again.")
        return begun
    with begun.claim, connected(running.scheduler) as client:
        announce(begun)
        (end,) = carry_out([begun], running, client)
    if isinstance(end, Exception):
        raise end
    return end


def announce(begun: Run) -> None:
    from pipeline.engine.budget import show_bytes

    form = "NetCDF" if begun.output.netcdf else "Zarr"
    blocks = _count(begun.done.size, "block")
    say(f"output: {begun.output.place}, {show_bytes(begun.work.chunks.grid.nbytes)} of {form} in {blocks}")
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

    from pipeline.files.faults import require_extra

    require_extra("cluster", "distributed", "--scheduler needs Dask distributed")
    from distributed import Client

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
