"""The tracker's settings, from the resolution and the false-alarm rate that the detections record."""

from dataclasses import dataclass

import numpy as np

from mciwm import InputError
from pipeline.commands.track.settings import Settings
from pipeline.commands.track.space import Space

# In resolution cells: a contact's error, and by default the greatest change from one scan to the next.
ERROR, RANGE_SPEED, BIN_SPEED, OTHER_SPEED = 0.4, 3.0, 1.0, 0.25
AGILITY = 0.015  # the change of speed in a scan, as a share of the greatest speed
USUAL_PFA, BOLDEST = 1e-3, 3  # below the first, that share grows along range, up to so many times
PEAKS_A_CELL = 2  # that noise has in a resolution cell, at most, where that holds many tests
CROWDED = 0.05  # false contacts in a resolution cell and scan, beyond which tracks cannot be told from them


@dataclass(frozen=True)
class Plan:
    """For the axes of the space that are tracked, in their steps and in scans."""

    axes: np.ndarray
    sizes: np.ndarray
    wraps: np.ndarray
    widths: np.ndarray
    speeds: np.ndarray  # the greatest
    agilities: np.ndarray  # the usual change of speed in a scan
    false_contacts: float  # expected in a scan
    scans: int
    max_gap: int

    @property
    def errors(self) -> np.ndarray:
        return ERROR * self.widths

    def require_room(self, false_contacts: float) -> None:
        """Refuse so many false contacts in a scan."""
        if (share := false_contacts / np.prod(self.sizes / self.widths)) >= CROWDED:
            raise InputError(
                f"there are too many alarms to track: {share:.0%} of the resolution cells hold one "
                f"at each scan, and it must be under {CROWDED:.0%}. "
                "Run `detect` with a lower --pfa, or with --threshold data."
            )

    def difference(self, a: np.ndarray, b: np.ndarray) -> np.ndarray:
        """a − b, the short way round."""
        return (a - b) - self.wraps * self.sizes * np.round((a - b) / self.sizes)


def make_plan(space: Space, settings: Settings, broadband: bool = False) -> Plan:
    axes = np.flatnonzero(space.sizes > 1) if (space.sizes > 1).any() else np.array([0])
    axes = axes[axes > 0] if broadband else axes
    speeds = OTHER_SPEED * space.widths
    speeds[0] = (BIN_SPEED if space.passive else RANGE_SPEED) * space.widths[0]
    # Where false alarms are rare, wide gates cost little, and follow harder turns.
    pfa, usual = space.hits.attrs["mciwm_pfa"], speeds.copy()
    bold = np.where(
        (np.arange(len(speeds)) > 0) | space.passive, 1, np.clip((USUAL_PFA / pfa) ** 0.5, 1, BOLDEST)
    )
    if settings.max_speed:
        speeds[space.moving] = settings.max_speed / abs(space.unit_speed)
    elif space.speed_unit == "m/s" and "velocity" in space.hits.coords:
        speeds[0] = max(speeds[0], float(abs(space.hits["velocity"]).max()) / abs(space.unit_speed))
    sizes, widths = space.sizes[axes], space.widths[axes]
    tests = 1 if broadband else space.hits.sizes.get("snapshot", 1)
    chance = pfa * tests * np.prod(sizes * np.minimum(PEAKS_A_CELL / widths, 1))
    scans, agilities = space.hits.sizes["scan"], (AGILITY * bold * np.maximum(speeds, usual))[axes]
    plan = Plan(
        axes,
        sizes,
        space.wraps[axes],
        widths,
        speeds[axes],
        agilities,
        float(chance),
        scans,
        settings.max_gap,
    )
    plan.require_room(pfa * tests * np.prod(sizes / widths))
    return plan
