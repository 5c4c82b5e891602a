"""``inspect``: what a file holds, and how it would be read."""

import sys
from contextlib import redirect_stderr
from typing import Any

import click

from pipeline.cli.console import say
from pipeline.cli.reading import reading_options
from pipeline.files.credentials import redact


@click.command("inspect", short_help="Show what a file holds, and how it would be read.")
@click.argument("path", metavar="INPUT")
@click.option(
    "--verify", is_flag=True, help="INPUT is the output of a command: check it against its checksums."
)
@reading_options
def command(path: str, verify: bool, reading: dict[str, Any]) -> int:
    """Show INPUT's variables, how each would be read, its faults, and the command to run next."""
    if verify and reading:
        raise click.UsageError("--verify checks a whole result, and takes no reading option.")
    if verify:
        return _verify(path)
    from pipeline.inspection import inspect

    for line in inspect(path, **reading):
        _show(line)
    return 0


def _verify(path: str) -> int:
    from pipeline.verification import verify

    parts = damaged = 0
    for part, fault in verify(path):
        parts, damaged = parts + 1, damaged + bool(fault)
        if fault:
            _show(f"{part} {fault}")
    if damaged:
        _show(
            f"damaged: {damaged:,} of the {parts:,} parts of {redact(path)}. "
            "Copy it again, or compute it with --overwrite."
        )
    else:
        _show(f"sound: all {parts:,} parts of {redact(path)} match their checksums")
    return int(damaged > 0)


def _show(line: str) -> None:
    with redirect_stderr(sys.stdout):  # `say` keeps a file's control characters from the terminal
        say(line)
