"""The options of ``compare``: those of ``process``, and the false-alarm rate."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from mciwm import InputError
from mciwm.options import EVERYDAY, amended, given, option
from pipeline.commands.process import settings as process

REFUSED = {
    "estimator": "it runs every estimator",
    "smooth": "its rivals cannot draw on later scans",
    "edges": "its rivals cannot use them",
    "continue_from": "it starts every method afresh",
}


@dataclass(frozen=True, kw_only=True)
class Settings(process.Settings):
    auto: bool = amended(
        process.Settings, "auto", default=True, help="Run mciwm with the plain defaults, not as --auto."
    )
    estimator: str = amended(process.Settings, "estimator", flags=())
    smooth: bool = amended(process.Settings, "smooth", flags=())
    edges: Any = amended(process.Settings, "edges", flags=())
    continue_from: Any = amended(process.Settings, "continue_from", flags=())
    pfa: float = option(
        1e-3, "The measured false-alarm rate of every method.", "P", positive=True, most=0.1, group=EVERYDAY
    )

    def __post_init__(self) -> None:
        for name in sorted(REFUSED.keys() & given(self).keys()):
            raise InputError(f"compare takes no {name.replace('_', '-')}: {REFUSED[name]}. Leave it out.")
        super().__post_init__()


@dataclass(frozen=True)
class Destination:
    output: Path | None = option(
        None,
        "The figures. The picture is beside them, as .png.",
        "FILE",
        kind=Path,
        shown="STEM.compare.json",
        flags=("-o", "--output"),
    )
    overwrite: bool = option(False, "Replace files that are not an earlier comparison.")
