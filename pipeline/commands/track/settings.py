"""The options of ``track``."""

from dataclasses import dataclass
from pathlib import Path

from mciwm.options import check, option, quantity


@dataclass(frozen=True, kw_only=True)
class Settings:
    max_speed: float | None = quantity(
        "The greatest speed, in the unit that the command prints: m/s if range is in metres and the scans "
        "have times, and else such as cells/scan or degrees/s.",
        "SPEED",
        shown="3 resolution cells a scan, or more for a faster Doppler",
    )
    scan_period: float | None = quantity("Seconds from each scan to the next.", "S", shown="the input's")
    max_gap: int = option(15, "A track ends once it goes unseen for more scans than this.", "SCANS", least=1)

    def __post_init__(self) -> None:
        check(self)


@dataclass(frozen=True)
class Destination:
    output: Path | None = option(
        None, "The table of tracks.", "FILE", kind=Path, shown="STEM.tracks.csv", flags=("-o", "--output")
    )
    contacts: Path | None = option(None, "Also write a row for each contact.", "FILE", kind=Path)
    overwrite: bool = option(False, "Replace files that hold other tables.")
