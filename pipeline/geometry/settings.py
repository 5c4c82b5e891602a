"""The options that describe a sensor. ``process`` and ``detect`` share them."""

from dataclasses import dataclass
from typing import Any

from mciwm import InputError
from mciwm.options import LARGEST, SMALLEST, count, option, quantity
from pipeline.cube.settings import LARGEST_BANK

TITLE = "Geometry"


@dataclass(frozen=True, kw_only=True)
class Geometry:
    prf: float | None = quantity(
        "The rate of the pulses, for Doppler in Hz.", "HZ", shown="the input's", group=TITLE
    )
    spacing: float | None = option(
        None,
        "The elements lie so far apart, on a line along +x; along −x if it is negative.",
        "M",
        kind=float,
        least=-LARGEST,
        most=LARGEST,
        shown="the input's",
        group=TITLE,
    )
    positions: Any = option(
        None, "A table of the elements' x, y and perhaps z, in metres.", "FILE", file=True, group=TITLE
    )
    carrier: float | None = quantity(
        "For speeds and angles, and to mix real samples down.", "HZ", shown="the input's", group=TITLE
    )
    wave_speed: float | None = quantity(
        "For a sonar.", "M/S", shown="the input's, or that of light", group=TITLE
    )
    angles: Any = option(
        None, "Steer to these degrees from +y toward +x, with both ends.", "A:B:STEP", group=TITLE
    )
    dopplers: int | None = count(
        "Steer to K tones over the pulses; with angles, to every pair.",
        "K",
        1,
        most=LARGEST_BANK,
        group=TITLE,
    )
    transmitters: int | None = count(
        "The channels are N transmitters that fire in turn, each with all the receivers.", "N", 1, group=TITLE
    )
    reverse_doppler: bool | None = option(
        None, "A closing target's phase falls from pulse to pulse.", kind=bool, group=TITLE
    )

    def check_geometry(self, steering: object) -> None:
        if self.spacing is not None and abs(self.spacing) < SMALLEST:
            raise InputError(f"spacing is {self.spacing:g}. Give the metres from each element to the next.")
        if self.spacing is not None and self.positions is not None:
            raise InputError("--spacing and --positions both place the elements. Give one of them.")
        if steering is not None and (self.angles is not None or self.dopplers is not None):
            raise InputError(
                "--angles and --dopplers make the steering vectors. Leave out --steering, or them."
            )
        if steering is not None and (self.transmitters or 1) > 1:
            raise InputError(
                "--transmitters corrects the vectors of --angles and --dopplers. Leave out --steering."
            )
