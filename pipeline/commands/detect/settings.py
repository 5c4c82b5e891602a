"""The options of ``detect``."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from mciwm import InputError
from mciwm.cfar import ACE, CONVENTIONAL, DETECTORS, KELLY
from mciwm.options import check, count, option
from pipeline.geometry.settings import Geometry
from pipeline.terminal.running import output_option

THRESHOLDS = "Thresholds"


@dataclass(frozen=True, kw_only=True)
class Settings(Geometry):
    pfa: float = option(1e-4, "False-alarm probability of each test.", "P", positive=True, most=1)
    detector: Any = option(
        None, "The CFAR test.", words=(*DETECTORS, CONVENTIONAL), shown=f"{KELLY}; {ACE} for compound clutter"
    )
    steering: Any = option(
        None, "dft, dft:K, frequencies, or a file of vectors.", "SPEC", shown="the result's", file=True
    )
    threshold: str | None = option(
        None,
        "Where thresholds come from.",
        words=("model", "data"),  # the modules of mciwm.thresholds that make a rule
        shown="model; data with --calibrate or --zones",
        group=THRESHOLDS,
    )
    calibrate: Any = option(
        None, "The scans that data thresholds are fitted to.", "A:B", shown="all", group=THRESHOLDS
    )
    zones: int | None = count(
        "Fit data thresholds apart in so many stretches of range.", "N", 1, shown="1", group=THRESHOLDS
    )

    def __post_init__(self) -> None:
        check(self)
        self.check_geometry(self.steering)
        for name in ("calibrate", "zones") if self.threshold not in (None, "data") else ():
            if getattr(self, name) is not None:
                raise InputError(f"--{name} is for --threshold data. Other thresholds need none.")


@dataclass(frozen=True)
class Destination:
    output: str | None = output_option("STEM.detections.zarr")
    csv: Path | None = option(None, "Also write a row for each detection.", "FILE", kind=Path)
