"""What a file holds, how it would be read, and the command to run next."""

import os
import shlex
import warnings
from collections.abc import Iterator, Sequence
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
from pipeline.cube import notation
from pipeline.cube.advice import options_in
from pipeline.cube.axes import Undecided
from pipeline.cube.candidates import Candidate, candidates, choose, contenders, passed_over
from pipeline.cube.opening import read
from pipeline.cube.settings import Reading
from pipeline.cube.survey import Survey, examine, require_data
from pipeline.engine.budget import least_memory, show_bytes
from pipeline.engine.job import Job
from pipeline.readers import open_archive
from pipeline.readers.archive import Archive
from pipeline.terminal.running import Running

DETAILED, LISTED = 8, 40  # variables
FEW_CHANNELS = 32
ROUNDS = 3  # of advice: one fault can hide the next


def lines(path: str | os.PathLike, reading: Reading, further: Sequence[str] = ("--auto",)) -> Iterator[str]:
    """What to print. ``reading`` holds the options that the user has settled.

    The command to run next ends in the ``further`` arguments.
    """
    options = given(reading)
    var = options.pop("var", None)
    archive = open_archive(path, reading.dtype, interleave=reading.interleave, framed=reading.framed)
    found = candidates(archive)
    best = (var is None and contenders(archive, found)) or [choose(archive, var)]
    yield f"{archive.place}: {archive.format}"
    yield from archive.notes
    yield from passed_over(archive, LISTED)

    commands, errors = [], []
    for candidate in best[:DETAILED]:
        yield f"\n{_heading(archive, candidate)}"
        readings: list[dict[str, Any]] = [{}]  # the guesses that each one starts from
        for number, guesses in enumerate(readings):
            yield from ["  or else:"] * bool(number)
            try:
                yield from (f"  {line}" for line in _details(archive, candidate, reading, guesses, readings))
            except InputError as error:
                errors.append(error)
                yield f"  cannot be read: {error}" if len(best) * len(readings) > 1 else "  cannot be read"
            else:
                needed = {"var": candidate.var} if var or len(best) > 1 else {}
                remark = "  # check the guess first" if guesses.keys() - {"memory"} else ""
                commands.append(_command(archive, needed | options | guesses, further) + remark)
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
    archive: Archive, candidate: Candidate, reading: Reading, guesses: dict[str, Any], readings: list[dict]
) -> Iterator[str]:
    """Where the file leaves something open, try what its error suggests, and add that to ``guesses``.

    So too with the advice on the samples. A second way to read the file is added to ``readings``.
    """
    while True:
        try:
            cube, job, found, findings = _tried(archive, candidate, replace(reading, **guesses))
            break
        except Undecided as error:
            if error.guess.keys() & guesses.keys() or any(getattr(reading, name) for name in error.guess):
                raise
            if error.other and not any(name in guesses or getattr(reading, name) for name in error.other):
                readings.append(guesses | dict(error.other))
            guesses |= error.guess
            yield f"undecided: {error}"
    if guesses:
        yield f"with the guess {shlex.join(_flags(guesses))}:"
    yield from cube.encoding["description"][1 + len(archive.notes) + bool(archive.passed_over) :]
    yield f"missing: {found.missing:.1%} of the samples" + (
        "" if found.complete else " in an evenly spread excerpt"
    )
    yield from (f"warning: {finding}" for finding in findings)
    require_data(cube, found)
    if not (found.findings or any(map(options_in, findings))) and found.missing < 1:
        yield "no dead or dependent channel, large DC offset or clipping was seen"
    for _ in range(ROUNDS):
        if not (advised := _advised(replace(reading, **guesses), findings)):
            break
        if advised.get("swap_iq"):  # far targets look the same, so both commands are offered
            if "swap_iq" in guesses:
                break
            readings.append(guesses | {"swap_iq": False})
        seen = findings
        try:
            _, job, _, findings = _tried(archive, candidate, replace(reading, **guesses | advised))
        except InputError:
            break
        guesses |= advised
        yield from (
            f"warning, with {shlex.join(_flags(advised))}: {new}" for new in findings if new not in seen
        )
    if (needed := least_memory([job])) > Running.memory:
        guesses["memory"] = show_bytes(needed * 1.01).replace(" ", "")


def _tried(
    archive: Archive, candidate: Candidate, reading: Reading
) -> tuple[xr.DataArray, Job, Survey, list]:
    """The cube, its job, its survey, and all that there is to warn of."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", DataWarning)
        cube = read(archive, candidate, reading)
        job = _plan(cube)
    found = examine(cube)
    warned = (each.message.args[0] for each in caught if isinstance(each.message, Warning))
    return cube, job, found, list(dict.fromkeys([*warned, *found.findings]))


def _advised(reading: Reading, findings: list[str]) -> dict[str, Any]:
    """The options that the findings ask for, and that are not yet given."""
    advised = {name: value for finding in findings for name, value in options_in(finding).items()}
    if "select" in advised:  # it replaces what is selected of that axis, and nothing else
        chosen = notation.parse_select(reading.select) | notation.parse_select(advised["select"])
        advised["select"] = tuple(f"{dim}={notation.terms_text(terms)}" for dim, terms in chosen.items())
    return {name: value for name, value in advised.items() if getattr(reading, name) != value}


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


def _command(archive: Archive, options: dict[str, Any], further: Sequence[str]) -> str:
    path = f"./{archive.place}" if str(archive.place)[0] == "-" else str(archive.place)
    return shlex.join(["python", "-m", "pipeline", "process", path, *_flags(options), *further])
