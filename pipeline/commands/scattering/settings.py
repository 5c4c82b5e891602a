"""The options of ``scattering``: the model's and the tracker's own, and those of a recording."""

from dataclasses import dataclass
from typing import Any

from mciwm.options import EVERYDAY, option
from mciwm.scattering.options import ModelOptions, TrackerOptions
from pipeline.terminal.running import output_option


@dataclass(frozen=True, kw_only=True)
class Settings(TrackerOptions, ModelOptions):
    waveform: Any = option(
        "lfm:6",
        "lfm:LENGTH, a file of samples, or none for compressed data.",
        "SPEC",
        file=True,
        group=EVERYDAY,
    )
    covariance: bool = option(True, "Leave out each gate's blocks: most of the output.", group=EVERYDAY)


@dataclass(frozen=True)
class Destination:
    output: str | None = output_option("STEM.scattering.zarr")
