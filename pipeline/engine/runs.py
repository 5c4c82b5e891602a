"""Jobs written to their outputs, side by side, from claim to completion."""

import time
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from mciwm import InputError
from pipeline.engine.budget import Budget
from pipeline.engine.checkpoints import Work
from pipeline.engine.grid import Grid
from pipeline.engine.job import Job
from pipeline.engine.lease import hold
from pipeline.engine.output import Output
from pipeline.engine.schedule import execute
from pipeline.files.faults import blaming
from pipeline.files.places import Place
from pipeline.files.sources import Source

Say = Callable[[str], None]
_ATTEMPTS = 3  # at blocks whose chunks are not whole when the run ends


@dataclass(frozen=True)
class Outcome:
    output: str
    tally: Counter[str]
    nbytes: int
    seconds: float = 0.0
    skipped: bool = False  # the output was already finished


@dataclass
class Run:
    """A job that holds the lease of its output."""

    job: Job
    output: Output
    work: Work
    metadata: dict[str, Any]
    done: np.ndarray  # for each block
    sources: list[Source]
    claim: ExitStack = field(default_factory=ExitStack)
    started: float = field(default_factory=time.monotonic)

    @property
    def bytes_left(self) -> int:
        """The disk that the run will still take."""
        size = self.work.chunks.grid.nbytes
        return int(size * (1 - self.done.mean())) + size * self.output.netcdf


def start(
    job: Job,
    output: Output,
    sources: Iterable[Place],
    say: Say,
    overwrite: bool,
    redo: bool = False,
    reserved: int = 0,
) -> Run | Outcome:
    """Claim an output, unless it is finished and not to be redone. Other runs have ``reserved`` disk."""
    size = Grid.of(job).nbytes
    if not size:
        raise InputError("there is nothing to compute: an axis of the input is empty.")
    output.spare(source.place for source in job.sources)
    with blaming(f"cannot write {output.place}"), ExitStack() as claim:
        # A finished output is recognised without writing, so it may lie on a read-only disk.
        if (
            not output.partial.exists()
            and (tally := output.finished(job, overwrite)) is not None
            and not redo
        ):
            return Outcome(str(output.place), tally, size, skipped=True)
        output.partial.make_folder()
        claim.callback(output.vacate)
        lease = claim.enter_context(hold(output.partial / "lease", str(output.place)))
        if (tally := output.finished(job, overwrite)) is not None and not redo:
            if output.belongs_to(job):
                output.tidy()
            return Outcome(str(output.place), tally, size, skipped=True)
        metadata = output.rehearse(job)
        work = output.begin(job, lease, overwrite)
        claim.callback(_drop_if_empty, output, work)
        # The job knows which parts of its input it reads. Other files are watched whole.
        known = {source.place.path for source in job.sources}
        others = [place for place in sources if place.path not in known and not place.holds(output.partial)]
        if output.resumable():
            say(f"reading the unfinished work in {output.partial}, to check it")
        progress = work.survey(reread=True)
        if progress.doubted:
            say(f"tiles to compute again, since their work fails its checksums: {progress.doubted:,}")
        watched = [*job.sources, *map(Source.of, others)]
        run = Run(job, output, work, metadata, progress.done, watched)
        (output.partial / "result.nc").remove()
        output.foresee(run.bytes_left + reserved)
        run.claim = claim.pop_all()
        return run


def _drop_if_empty(output: Output, work: Work) -> None:
    """A run that failed before its first block leaves nothing behind."""
    with blaming(f"cannot write {output.place}"):
        if work.lease.held() and not output.resumable():
            output.discard()


def complete(
    runs: Sequence[Run], budget: Budget, client: Any, on_bytes: Callable[[float], None]
) -> list[Outcome | Exception]:
    """Compute and publish the runs. The fault of one is returned in its place, and stops no other."""
    ends: dict[int, Outcome | Exception] = {}

    def hear(owner: int, fault: Exception | None) -> None:
        run = runs[owner]
        if fault is None:
            on_bytes(run.work.chunks.grid.nbytes / run.done.size)
        else:
            ends[owner] = fault
            run.work.lease.revoke()  # which stops its other tasks

    for _ in range(_ATTEMPTS):
        done = [run.done | (owner in ends) for owner, run in enumerate(runs)]
        execute([run.work for run in runs], done, budget, client, hear)
        for owner, run in enumerate(runs):
            try:
                if owner not in ends and (outcome := _finish(run)):
                    ends[owner] = outcome
            except InputError as fault:
                ends[owner] = fault
        if len(ends) == len(runs):
            break
    torn = "chunks of {} are lost or cut short as soon as they are written. Check the disk, then run again."
    return [ends.get(owner) or InputError(torn.format(run.output.place)) for owner, run in enumerate(runs)]


def _finish(run: Run) -> Outcome | None:
    with blaming(f"cannot write {run.output.place}"):
        run.work.lease.check()
        progress = run.work.survey(reread=False)
        run.done = progress.done
        if not run.done.all():
            return None
        for source in filter(Source.has_changed, run.sources):
            if source in run.job.sources:  # no later run could tell which blocks saw which samples
                run.output.discard()
            raise InputError(f"{source.place} changed during the run. Run again once it is complete.")
        run.output.publish(run.job, run.work, run.metadata, progress)
    seconds = time.monotonic() - run.started
    return Outcome(str(run.output.place), progress.tally, run.work.chunks.grid.nbytes, seconds)
