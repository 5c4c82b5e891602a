"""Plans, progress and warnings, on standard error."""

from typing import Any

import click


def say(message: str) -> None:
    """Print to standard error. Control characters in text from an input do not reach the terminal."""
    show(message, err=True)


def show(message: str, err: bool = False) -> None:
    """The same, to standard output."""
    click.echo("".join(c if c.isprintable() or c == "\n" else ascii(c)[1:-1] for c in message), err=err)


def show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    """Stand in for ``warnings.showwarning``, without the file and line."""
    say(f"warning: {message}")
