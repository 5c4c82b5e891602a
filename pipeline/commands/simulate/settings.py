"""The options of ``simulate``."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

from mciwm import InputError
from mciwm.filter.options import MAX_CHANNELS
from mciwm.options import count, option, require_number

TEXTURE = 0.9, 0.5


class Target(NamedTuple):
    """A point target of constant SINR, whose phase is new at every snapshot."""

    cell: float  # at the first scan
    speed: float  # cells per scan
    doppler: float  # cycles per channel
    sinr_db: float  # |a|² vᴴM⁻¹v, against the true covariance of its cell

    def __str__(self) -> str:
        return ",".join(f"{value:.12g}" for value in self)


def _numbers(make: Callable[..., Any], **limits: tuple[float, float]) -> dict[str, Any]:
    """The details of an option of numbers between commas, each within its own limits."""

    def read(text: str) -> Any:
        try:
            numbers = dict(zip(limits, map(float, text.split(",")), strict=True))
        except ValueError:
            raise InputError(f"write it as {','.join(limits)}, in numbers, not as {text!r}.") from None
        for name, number in numbers.items():
            require_number(name, number, *limits[name])
        return make(*numbers.values())

    return {"kind": read, "metavar": ",".join(limits)}


@dataclass(frozen=True, kw_only=True)
class Settings:
    scans: int = option(64, "Length of the scan axis.", "N", least=1)
    cells: int = option(96, "Length of the range axis.", "N", least=1)
    channels: int = option(8, "Length of a sample vector.", "N", least=1, most=MAX_CHANNELS)
    snapshots: int | None = count("Add a snapshot axis of this length.", "N", 1)
    regimes: str = option(
        "white,sea,sea/land,jammer",
        "From white, land, sea, coast and jammer. Commas share out the scans, and slashes the range.",
        "NAMES",
    )
    targets: tuple[Target, ...] = option(
        (),
        "Add a target: its first cell, cells per scan, cycles per channel, and SINR in dB.",
        flags=("--target",),
        repeated=True,
        **_numbers(Target, CELL=(-1e15, 1e15), SPEED=(-1e9, 1e9), DOPPLER=(-0.5, 0.5), SINR=(-100, 200)),
    )
    k_shape: float | None = option(
        None, "K-distributed interference of this shape.", **_numbers(float, SHAPE=(0.05, 1e6))
    )
    k_correlation: tuple[float, float] = option(
        TEXTURE,
        "The texture's correlation from scan to scan, and from cell to cell.",
        shown="{},{}".format(*TEXTURE),
        **_numbers(lambda *pair: pair, SCAN=(0, 0.999), RANGE=(0, 0.999)),
    )
    bandwidth: float | None = option(
        None,
        "Low-pass the samples along range to this share of their rate, as an oversampling receiver does.",
        **_numbers(float, SHARE=(0.05, 1)),
    )
    smoothing: int | None = count(
        "Smooth the samples along range by a Hann window of so many cells.", "CELLS", 1, most=255
    )
    real: bool = option(False, "Real samples instead of complex ones.")
    seed: int = option(0, "Seed of the random numbers.", "N", least=0, most=2**63 - 1)

    def __post_init__(self) -> None:
        if self.k_correlation is not TEXTURE and not self.k_shape:
            raise InputError("--k-correlation describes the texture of K clutter. Give --k-shape too.")
