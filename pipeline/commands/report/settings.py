"""The options of ``report``."""

import re
from dataclasses import dataclass

from mciwm import InputError
from mciwm.options import option


def _position(text: str) -> tuple[str, int]:
    if not (match := re.fullmatch(r"(.+)=(-?\d+)", text)):
        raise InputError(f"give each axis one position, such as beam=3, not {text!r}.")
    return match[1], int(match[2])


@dataclass(frozen=True)
class Settings:
    output: str | None = option(None, "The page.", "FILE", shown="STEM.report.html", flags=("-o", "--output"))
    detections: str | None = option(None, "Also show what detect found in this result.", "HITS")
    tracks: str | None = option(None, "Also draw and list this table of `track`.", "FILE")
    truth: str | None = option(
        None, "Also draw where the targets were, and score the tracks as `score` does.", "FILE"
    )
    select: tuple[tuple[str, int], ...] = option(
        (), "Show one position of a kept axis.", "DIM=POSITION", kind=_position, repeated=True
    )
    overwrite: bool = option(False, "Replace a file that is not an earlier report.")

    def __post_init__(self) -> None:
        if len(dict(self.select)) < len(self.select):
            raise InputError("--select names an axis twice: give each axis one position.")
