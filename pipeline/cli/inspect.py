"""``inspect``: what a file holds, and how it would be read."""

import sys
from contextlib import redirect_stderr
from typing import Any

import click

from pipeline.cli.console import say
from pipeline.cli.reading import reading_options


@click.command("inspect", short_help="Show what a file holds, and how it would be read.")
@click.argument("path", metavar="INPUT")
@reading_options
def command(path: str, reading: dict[str, Any]) -> None:
    """Show INPUT's variables, how each would be read, its faults, and the command to run next."""
    from pipeline.inspection import inspect

    for line in inspect(path, **reading):
        with redirect_stderr(sys.stdout):  # `say` keeps a file's control characters from the terminal
            say(line)
