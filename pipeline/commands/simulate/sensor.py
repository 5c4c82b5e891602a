"""What raw recordings share: the sensor that makes them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from mciwm import InputError
from pipeline.commands.simulate.settings import Settings
from pipeline.cube import stated
from pipeline.geometry import positions


@dataclass(frozen=True)
class Receiver:
    rate: float
    speed: float
    positions: np.ndarray  # (element, 3)

    @classmethod
    def of(cls, settings: Settings, frequency: float) -> "Receiver":
        """By default the elements are a line, half a wavelength apart at this ``frequency``."""
        if settings.sample_rate is None:
            raise InputError("a raw recording needs --sample-rate.")
        speed = stated.speed(settings.wave_speed, frequency)
        if settings.positions is not None:
            return cls(settings.sample_rate, speed, positions.read(settings.positions, settings.channels))
        spacing = settings.spacing or speed / frequency / 2
        return cls(settings.sample_rate, speed, np.outer(np.arange(settings.channels) * spacing, [1, 0, 0]))

    def lead(self, angle: float) -> np.ndarray:
        """The seconds by which each element hears a far source before the origin does."""
        return self.positions[:, :2] @ [np.sin(np.radians(angle)), np.cos(np.radians(angle))] / self.speed

    def attrs(self, settings: Settings) -> dict[str, Any]:
        """What a recorder would state."""
        spacing = None if settings.positions is not None or len(self.positions) < 2 else self.positions[1, 0]
        return stated.restated(
            {},
            sample_rate=self.rate,
            wave_speed=self.speed,
            spacing=spacing,
            carrier=settings.carrier,
            prf=settings.prf,
            first_delay=settings.first_delay,
        )


def truth(dim: str, things: Sequence[Any], prefix: str = "") -> dict[str, tuple[str, list[float]]]:
    """A variable for each field of some named tuples."""
    fields = things[0]._fields if things else ()
    return {f"true_{prefix}{name}": (dim, [getattr(each, name) for each in things]) for name in fields}


def stream(seed: int, *key: int) -> np.random.Generator:
    """The random numbers of one part of a recording."""
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=key))
