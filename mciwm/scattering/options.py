"""The settings of one gate's model, and of its tracker, as a user gives them."""

from dataclasses import dataclass
from typing import Any

from mciwm.options import AUTO, EVERYDAY, check, count, option


def _powers(text: str) -> list[float]:
    return [float(word) for word in text.split(",")]


@dataclass(frozen=True, eq=False)
class ModelOptions:
    TITLE = "The model and its filters"

    pulses: int = option(9, "Pulses in a dwell, and so Doppler bins. Odd.", "K", least=1, group=EVERYDAY)
    gate: int = option(11, "Range cells that are tracked together.", "M", least=1, group=EVERYDAY)
    waveform: Any = (1.0,)  # s; the default is for data that are already compressed
    alpha: float = option(1.0, "Decay of the weights that fill the cell entering a gate.", "ALPHA")
    damping: float = option(
        0.9, "The share of the covariance that outlasts a dwell.", "SHARE", least=0, most=1
    )
    drift: int | None = option(
        None, "Cells that clutter moves in a dwell, for each Doppler bin.", "CELLS", kind=int, unset=AUTO
    )
    dof: int | None = count(
        "Degrees of freedom of the process noise. Fewer let it change faster.", "N", 1, unset=AUTO
    )
    process_noise: Any = option(
        None, "Power added to a cell at each dwell: one, or K with commas.", "POWER", kind=_powers, unset=AUTO
    )
    receiver_noise: float | None = option(
        None, "Noise power of one sample.", "POWER", kind=float, positive=True, unset=AUTO
    )
    receiver_dof: int | None = count(
        "Make the receiver's noise Wishart, for --method paper.", "N", 1, shown="steady"
    )


@dataclass(frozen=True, eq=False)
class TrackerOptions:
    method: str = option(
        "rao-blackwell",
        "paper is the bootstrap filter; prediction never updates the model's mean.",
        words=("rao-blackwell", "paper", "prediction"),
    )
    particles: int = option(50, "In each of a gate's K filters.", "N", least=1)
    censor: bool = option(True, "Learn point echoes too, and so stop detecting a fixed reflector.")
    seed: int = option(0, "Fixes the result, whatever the workers.", "N", least=0)

    def __post_init__(self) -> None:
        check(self)
