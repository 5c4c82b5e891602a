"""Labelled cubes in, labelled covariance estimates and detections out."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from mciwm import DataWarning, InputError, __version__

if TYPE_CHECKING:
    from pipeline.cube import open_cube, open_pulses
    from pipeline.detection import detect
    from pipeline.dwells import scattering
    from pipeline.filtering import process
    from pipeline.results import open_result

__all__ = [
    "DataWarning",
    "InputError",
    "__version__",
    "detect",
    "open_cube",
    "open_pulses",
    "open_result",
    "process",
    "scattering",
]

# Imported on first use, so that the command line answers --help at once. No module may
# bear one of these names: importing it would hide the function.
_HOMES = {
    "detect": "detection",
    "open_cube": "cube",
    "open_pulses": "cube",
    "open_result": "results",
    "process": "filtering",
    "scattering": "dwells",
}


def __getattr__(name: str) -> Any:
    if name == "plot":
        return import_module("pipeline.plot")
    if name in _HOMES:
        return getattr(import_module(f"pipeline.{_HOMES[name]}"), name)
    raise AttributeError(f"module 'pipeline' has no attribute {name!r}")
