"""The covariance of fast-changing clutter over range and Doppler, from dwell to dwell.

After Li et al., "Characterization of sea clutter based on estimated space-time covariance matrix
from real dataset". Equation numbers in this package are that paper's; see docs/reference/scattering.md.
"""

from typing import TYPE_CHECKING

from mciwm.exports import on_first_use

if TYPE_CHECKING:
    from mciwm.scattering.model import Model, lfm
    from mciwm.scattering.observation import glrt, space_time_covariance
    from mciwm.scattering.sampling import simulate
    from mciwm.scattering.tracker import Estimate, Tracker

__all__ = ["Estimate", "Model", "Tracker", "glrt", "lfm", "simulate", "space_time_covariance"]
_HOMES = {"Model": "model", "lfm": "model", "glrt": "observation", "space_time_covariance": "observation"}
__getattr__ = on_first_use(
    __name__, _HOMES | {"simulate": "sampling", "Estimate": "tracker", "Tracker": "tracker"}
)
