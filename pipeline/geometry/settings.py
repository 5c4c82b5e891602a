"""The options that describe a sensor. ``process`` and ``detect`` share them."""

from dataclasses import dataclass
from typing import Any

from mciwm import InputError
from mciwm.options import count, option

TITLE = "Geometry"
LARGEST_BANK = 65536


def _quantity(help: str, unit: str, shown: str = "the input's") -> Any:
    return option(None, help, unit, kind=float, positive=True, shown=shown, group=TITLE)


@dataclass(frozen=True, kw_only=True)
class Geometry:
    prf: float | None = _quantity("The rate of the pulses, for Doppler in Hz.", "HZ")
    spacing: float | None = option(
        None,
        "The elements lie so far apart, on a line along +x; along −x if it is negative.",
        "M",
        kind=float,
        shown="the input's",
        group=TITLE,
    )
    positions: Any = option(
        None, "A table of the elements' x, y and perhaps z, in metres.", "FILE", file=True, group=TITLE
    )
    carrier: float | None = _quantity("For speeds and angles, and to mix real samples down.", "HZ")
    wave_speed: float | None = _quantity("For a sonar.", "M/S", "the input's, or that of light")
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
    reverse_doppler: bool | None = option(
        None, "A closing target's phase falls from pulse to pulse.", kind=bool, group=TITLE
    )

    def check_geometry(self, steering: object) -> None:
        if self.spacing == 0:
            raise InputError("spacing is 0. Give the metres from each element to the next.")
        if self.spacing is not None and self.positions is not None:
            raise InputError("--spacing and --positions both place the elements. Give one of them.")
        if steering is not None and (self.angles is not None or self.dopplers is not None):
            raise InputError(
                "--angles and --dopplers make the steering vectors. Leave out --steering, or them."
            )
