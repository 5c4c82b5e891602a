"""What a file holds, how it would be read, and the command to run next."""

import os
import re
import shlex
import warnings
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import xarray as xr

from mciwm import DataWarning, InputError
from mciwm.filter.options import MAX_BANDED, MAX_CHANNELS
from mciwm.options import given
from pipeline.commands.process import auto
from pipeline.commands.process.job import make_job
from pipeline.commands.process.plan import make_plan
from pipeline.commands.process.settings import Settings
from pipeline.cube.axes import Undecided
from pipeline.cube.candidates import Candidate, candidates, choose, contenders, passed_over
from pipeline.cube.opening import read
from pipeline.cube.settings import Reading
from pipeline.cube.survey import examine, require_data
from pipeline.engine.budget import least_memory, show_bytes
from pipeline.engine.job import Job
from pipeline.readers import open_archive
from pipeline.readers.archive import Archive
from pipeline.terminal.running import Running

DETAILED, LISTED = 8, 40  # variables
FEW_CHANNELS = 32


def lines(path: str | os.PathLike, reading: Reading) -> Iterator[str]:
    """What to print. ``reading`` holds the options that the user has settled."""
    options = given(reading)
    var = options.pop("var", None)
    archive = open_archive(path, reading.dtype, interleave=reading.interleave)
    found = candidates(archive)
    best = (var is None and contenders(archive, found)) or [choose(archive, var)]
    yield f"{archive.place}: {archive.format}"
    yield from archive.notes
    yield from passed_over(archive, LISTED)

    commands, errors = [], []
    for candidate in best[:DETAILED]:
        yield f"\n{_heading(archive, candidate)}"
        guesses: dict[str, Any] = {}
        try:
            yield from (f"  {line}" for line in _details(archive, candidate, reading, guesses))
        except InputError as error:
            errors.append(error)
            yield f"  cannot be read: {error}" if len(best) > 1 else "  cannot be read"
        else:
            needed = {"var": candidate.var} if var or len(best) > 1 else {}
            remark = "  # check the guess first" if guesses.keys() - {"memory"} else ""
            commands.append(_command(archive, needed | options | guesses) + remark)

    others = [candidate for candidate in found if candidate.paths not in [c.paths for c in best[:DETAILED]]]
    if others:
        yield "\nother variables, which --var can choose:"
        yield from (f"  {_heading(archive, candidate)}" for candidate in others[:LISTED])
        yield from [f"  and {len(others) - LISTED} more"] if len(others) > LISTED else []
    if not commands:
        raise errors[0]
    yield "\nnext:" if len(commands) == 1 else "\nnext, one of:"
    yield from (f"  {command}" for command in commands)


def _heading(archive: Archive, candidate: Candidate) -> str:
    stored = archive.variables[candidate.paths[0]]
    dtype = stored.data.dtype
    kind = f"{dtype[0].name} pairs" if dtype.names else "vectors" if dtype.kind == "O" else dtype.name
    sizes = ", ".join(f"{dim} {size}" for dim, size in zip(stored.dims, stored.data.shape, strict=True))
    return f"{candidate.var}: {kind} ({sizes})"


def _details(
    archive: Archive, candidate: Candidate, reading: Reading, guesses: dict[str, Any]
) -> Iterator[str]:
    """Where the file leaves something open, try what its error suggests, and add that to ``guesses``."""
    while True:
        try:
            with warnings.catch_warnings(record=True) as caught:
                warnings.simplefilter("always", DataWarning)
                cube = read(archive, candidate, replace(reading, **guesses))
                job = _plan(cube)
            break
        except Undecided as error:
            if error.guess.keys() & guesses.keys() or any(getattr(reading, name) for name in error.guess):
                raise
            guesses |= error.guess
            yield f"undecided: {error}"
    if guesses:
        yield f"with the guess {shlex.join(_flags(guesses))}:"
    yield from cube.encoding["description"][1 + len(archive.notes) + bool(archive.passed_over) :]
    found = examine(cube)
    yield f"missing: {found.missing:.1%} of the samples" + (
        "" if found.complete else " in an evenly spread excerpt"
    )
    findings = [*(str(warning.message) for warning in caught), *found.findings]
    yield from (f"warning: {finding}" for finding in findings)
    if wrapped := re.search(r"--reinterpret (i\d+)", " ".join(findings)):
        guesses["reinterpret"] = wrapped[1]
    require_data(cube, found)
    if not found.findings and found.missing < 1:
        yield "no dead or dependent channel, large DC offset or clipping was seen"
    if (needed := least_memory([job])) > Running.memory:
        guesses["memory"] = show_bytes(needed * 1.01).replace(" ", "")


def _plan(cube: xr.DataArray) -> Job:
    """What ``process --auto`` would do if it kept every class. It raises whatever that would."""
    if (channels := cube.sizes["channel"]) > MAX_BANDED:
        raise Undecided(
            f"there are {channels} channels, and the filter takes up to {MAX_BANDED}. "
            f"Check which axis is the channel, or keep some, as with --select channel=0:{FEW_CHANNELS}.",
            select=f"channel=0:{FEW_CHANNELS}",
        )
    if channels > MAX_CHANNELS:
        message = f"{channels} channels suit only pulses or an evenly spaced line. Check the channel axis."
        warnings.warn(message, DataWarning, stacklevel=1)
    return make_job(make_plan(cube, auto.opened(Settings(), channels, cube.dtype.kind != "c")))


def _flags(options: dict[str, Any]) -> Iterator[str]:
    for name, values in options.items():
        for value in values if isinstance(values, tuple) else [values]:
            yield f"--{'no-' * (value is False)}{name.replace('_', '-')}"
            yield from [] if isinstance(value, bool) else [str(value)]


def _command(archive: Archive, options: dict[str, Any]) -> str:
    path = str(archive.place)
    return shlex.join(
        [
            "python",
            "-m",
            "pipeline",
            "process",
            f"./{path}" if path[0] == "-" else path,
            *_flags(options),
            "--auto",
        ]
    )
