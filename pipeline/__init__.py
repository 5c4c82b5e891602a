"""Labelled cubes in, and covariances, detections and tracks out. docs/architecture.md is the map."""

from typing import TYPE_CHECKING

from mciwm import DataWarning, InputError, __version__
from mciwm.exports import keep_path, on_first_use

if TYPE_CHECKING:
    from pipeline.commands.compare.api import compare
    from pipeline.commands.detect.api import detect
    from pipeline.commands.process.api import process
    from pipeline.commands.scattering.api import scattering
    from pipeline.commands.score.api import score
    from pipeline.commands.track.api import contacts, stone_soup_detections, track
    from pipeline.cube import open_cube, open_pulses
    from pipeline.results import open_result

__all__ = [
    "DataWarning",
    "InputError",
    "__version__",
    "compare",
    "contacts",
    "detect",
    "open_cube",
    "open_pulses",
    "open_result",
    "process",
    "scattering",
    "score",
    "stone_soup_detections",
    "track",
]

_COMMANDS = {"detect": "detection", "process": "filtering", "scattering": "dwells"}  # and their first homes
__getattr__ = on_first_use(
    __name__,
    {"open_cube": "cube", "open_pulses": "cube", "open_result": "results", "plot": ""}
    | {name: f"commands.{name}.api" for name in (*_COMMANDS, "compare", "score")}
    | dict.fromkeys(("contacts", "stone_soup_detections", "track"), "commands.track.api"),
)
for _name, _home in _COMMANDS.items():
    keep_path(f"pipeline.{_home}", f"pipeline.commands.{_name}.api")
