"""The multi-class inverse Wishart mixture filter, on plain NumPy arrays. docs/architecture.md is the map."""

from typing import TYPE_CHECKING

from mciwm.errors import DataWarning, InputError
from mciwm.exports import keep_path, on_first_use

if TYPE_CHECKING:
    from mciwm.classes.arbitrary import Arbitrary
    from mciwm.classes.structures import Structure
    from mciwm.filter import Estimate, Filter
    from mciwm.smoother import Smoothed, smooth

__version__ = "0.3.0"
__all__ = ["Arbitrary", "DataWarning", "Estimate", "Filter", "InputError", "Smoothed", "Structure", "smooth"]

__getattr__ = on_first_use(
    __name__,
    {"Arbitrary": "arbitrary", "Estimate": "filter", "Filter": "filter", "Structure": "structures"}
    | dict.fromkeys(("Smoothed", "smooth"), "smoother")
    | dict.fromkeys(("baselines", "clutter", "detectors", "scattering", "steering", "thresholds"), ""),
)
# The flags of results, and what a pickled Filter refers to.
_MOVED = {
    "blocks": ["quality"],
    "filter": ["model", "robust", "wishart"],
}
for _folder, _names in _MOVED.items():
    for _name in _names:
        keep_path(f"mciwm.{_name}", f"mciwm.{_folder}.{_name}")
