"""The multi-class inverse Wishart mixture filter, on plain NumPy arrays."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from mciwm.errors import DataWarning, InputError

if TYPE_CHECKING:
    from mciwm.arbitrary import Arbitrary
    from mciwm.filter import Estimate, Filter
    from mciwm.structures import Structure

__version__ = "0.1.0"
__all__ = ["Arbitrary", "DataWarning", "Estimate", "Filter", "InputError", "Structure"]

# Imported on first use, so that the command line answers --help at once.
_HOMES = {"Arbitrary": "arbitrary", "Estimate": "filter", "Filter": "filter", "Structure": "structures"}
_MODULES = ("baselines", "clutter", "detectors", "scattering", "steering", "thresholds")


def __getattr__(name: str) -> Any:
    if name in _MODULES:
        return import_module(f"mciwm.{name}")
    if name in _HOMES:
        return getattr(import_module(f"mciwm.{_HOMES[name]}"), name)
    raise AttributeError(f"module 'mciwm' has no attribute {name!r}")
