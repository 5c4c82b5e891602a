"""Plans, progress and warnings, on standard error."""

import codecs
import io
import sys
import unicodedata
from typing import Any

import click

PLAINLY = {
    "−": "-",
    "–": "-",
    "×": "x",
    "µ": "u",
    "°": " deg",
    "√": "sqrt ",
    "≥": ">=",
    "≤": "<=",
    "±": "+/-",
}


def allow_any_encoding() -> None:
    """Spell a character plainly where a stream's encoding lacks it, as Windows' code pages lack the minus."""

    def spell(error: Any) -> tuple[str, int]:
        lacking = error.object[error.start : error.end]
        plain = "".join(PLAINLY.get(c) or unicodedata.normalize("NFKC", c) for c in lacking)
        return plain.encode("ascii", "backslashreplace").decode(), error.end

    codecs.register_error("mciwm", spell)
    for stream in sys.stdout, sys.stderr:
        if isinstance(stream, io.TextIOWrapper) and not stream.encoding.lower().startswith("utf"):
            stream.reconfigure(errors="mciwm")


def say(message: str) -> None:
    """Print to standard error. Control characters in text from an input do not reach the terminal."""
    show(message, err=True)


def show(message: str, err: bool = False) -> None:
    """The same, to standard output."""
    click.echo("".join(c if c.isprintable() or c == "\n" else ascii(c)[1:-1] for c in message), err=err)


def show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    """Stand in for ``warnings.showwarning``, without the file and line."""
    say(f"warning: {message}")
