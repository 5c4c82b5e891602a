"""The adaptive CFAR detectors, one record each. This module imports no NumPy, since --help lists them.

With a = |vᴴM⁻¹z|² / vᴴM⁻¹v, q = zᴴM⁻¹z and K snapshots behind the estimate M, each statistic is a over
an offset that may depend on K, plus q if it is normalised. Its law and its scale follow from those two.
"""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

from mciwm.errors import InputError


class Definition(NamedTuple):
    title: str
    offset: Callable[[Any], Any]  # of K
    normalised: bool  # the statistic then lies between 0 and 1

    def divisor(self, mahalanobis: Any, snapshots: Any) -> Any:
        """The statistic is a over this."""
        return self.offset(snapshots) + self.normalised * mahalanobis

    def law(self, snapshots: Any, scale: Any, residual: Any) -> Any:
        """The odds are a over ``scale`` times this, where q − a is ``scale`` times ``residual``."""
        return self.offset(snapshots) / scale + self.normalised * residual

    def odds(self, statistic: Any) -> Any:
        """The statistic on a scale from 0 to infinity, on which thresholds are computed."""
        return statistic / (1 - statistic).clip(1e-100) if self.normalised else statistic

    def from_odds(self, odds: Any) -> Any:
        return odds / (1 + odds) if self.normalised else odds

    @property
    def shrinks(self) -> bool:
        """Whether the statistic falls as K grows."""
        return self.offset(2) > self.offset(1)

    @property
    def scale_invariant(self) -> bool:
        """Whether it is blind to the power of z, and so stays CFAR in compound-Gaussian clutter."""
        return self.offset(1) == 0


DEFINITIONS = {
    # Robey, Fuhrmann, Kelly and Nitzberg, "A CFAR adaptive matched filter detector", 1992
    "amf": Definition("adaptive matched filter", lambda snapshots: 1, normalised=False),
    # Kelly, "An adaptive detection algorithm", 1986
    "kelly": Definition("Kelly's GLRT", lambda snapshots: snapshots, normalised=True),
    # Kraut and Scharf, "The CFAR adaptive subspace detector is a scale-invariant GLRT", 1999
    "ace": Definition("adaptive coherence estimator", lambda snapshots: 0, normalised=True),
}
DETECTORS = tuple(DEFINITIONS)
AMF, KELLY, ACE = DETECTORS[:3]
CONVENTIONAL = "conventional"  # not adaptive: see mciwm.conventional

if TYPE_CHECKING:
    Detector = str
else:
    Detector = Literal[DETECTORS]


def define(detector: str) -> Definition:
    if detector not in DETECTORS:
        raise InputError(f"there is no detector {detector!r}. Choose one of {', '.join(DETECTORS)}.")
    return DEFINITIONS[detector]
