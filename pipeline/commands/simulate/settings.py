"""The options of ``simulate``."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

from mciwm import InputError
from mciwm.options import LARGEST, count, declared, given, option, quantity, require_number

TEXTURE = 0.9, 0.5
MAX_ENTRIES = 1024  # of a sample vector: each block factors the dense covariances
PAPER, RIDGE = "white,sea,sea/land,jammer", "ridge"
RAW, PASSIVE = "Raw recordings", "Passive recordings"
# What a raw recording has no use for.
OF_CELLS = ("snapshots", "regimes", "targets", "k_shape", "k_correlation", "bandwidth", "smoothing")
# What a passive recording takes besides its own options.
OF_ARRAYS = ("channels", "seed", "sample_rate", "wave_speed", "spacing", "positions")


class Target(NamedTuple):
    """A point target of constant SINR, whose phase is new at every snapshot."""

    cell: float  # at the first scan
    speed: float  # cells per scan
    doppler: float  # cycles per channel, or per pulse in a space-time scene
    sinr_db: float  # |a|² vᴴM⁻¹v, against the true covariance of its cell
    angle: float = 0.0  # cycles per element, in a space-time scene

    def __str__(self) -> str:
        return ",".join(f"{value:.12g}" for value in (self if self.angle else self[:-1]))


class Echo(NamedTuple):
    """A point target in a raw recording."""

    range: float  # m, at the first pulse
    velocity: float  # m/s, closing
    angle: float  # degrees
    snr_db: float  # over the noise of one pulse and one element, after compression


class Source(NamedTuple):
    """A far source of white noise."""

    angle: float  # degrees, at the time 0
    turn: float  # degrees a second
    level_db: float  # over the noise of one element
    start: float = 0.0  # s


class Tone(NamedTuple):
    frequency: float  # Hz
    angle: float  # degrees
    level_db: float  # over the noise of one element in 1 Hz
    start: float = 0.0  # s


def _numbers(
    make: Callable[..., Any], last_optional: bool = False, **limits: tuple[float, float]
) -> dict[str, Any]:
    """The details of an option of numbers between commas, each within its own limits."""
    names = list(limits)
    form = f"{','.join(names[:-1])}[,{names[-1]}]" if last_optional else ",".join(names)

    def read(text: str) -> Any:
        words = text.split(",")
        given = names[:-1] if last_optional and len(words) < len(names) else names
        try:
            numbers = dict(zip(given, map(float, words), strict=True))
        except ValueError:
            raise InputError(f"write it as {form}, in numbers, not as {text!r}.") from None
        for name, number in numbers.items():
            require_number(name, number, *limits[name])
        return make(*numbers.values())

    return {"kind": read, "metavar": form}


@dataclass(frozen=True, kw_only=True)
class Settings:
    scans: int = option(64, "Length of the scan axis.", "N", least=1)
    cells: int = option(96, "Length of the range axis.", "N", least=1)
    channels: int = option(8, "Length of the channel axis.", "N", least=1, most=MAX_ENTRIES)
    pulses: int | None = count("Add a pulse axis: a space-time scene, whose channels are elements.", "M", 2)
    snapshots: int | None = count("Add a snapshot axis of this length.", "N", 1)
    regimes: str = option(
        None,
        "From white, land, sea, coast and jammer; with --pulses, from white and ridge. "
        "Commas share out the scans, and slashes the range.",
        "NAMES",
        shown=f"{PAPER}; {RIDGE} with --pulses",
    )
    targets: tuple[Target, ...] = option(
        (),
        "Add a target: its first cell, cells per scan, cycles per channel, and SINR in dB. "
        "With --pulses, DOPPLER is in cycles per pulse, and ANGLE in cycles per element.",
        flags=("--target",),
        repeated=True,
        **_numbers(
            Target,
            last_optional=True,
            CELL=(-1e15, 1e15),
            SPEED=(-1e9, 1e9),
            DOPPLER=(-0.5, 0.5),
            SINR=(-100, 200),
            ANGLE=(-0.5, 0.5),
        ),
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
    raw: str | None = option(
        None,
        "Write raw samples, --cells to a pulse: of lfm:DURATION,BANDWIDTH or fmcw:SLOPE, as for --compress.",
        "PULSE",
        group=RAW,
    )
    echoes: tuple[Echo, ...] = option(
        (),
        "Add a target: metres, m/s closing, degrees, and dB over the noise of a compressed pulse.",
        flags=("--echo",),
        repeated=True,
        group=RAW,
        **_numbers(Echo, RANGE=(0, 1e12), VELOCITY=(-1e8, 1e8), ANGLE=(-360, 360), SNR=(-100, 200)),
    )
    clutter_db: float | None = option(
        None, "Add still clutter, so many dB over the noise.", group=RAW, **_numbers(float, DB=(-100, 200))
    )
    sample_rate: float | None = quantity("Of the raw samples.", "HZ", group=RAW)
    first_delay: float | None = option(
        None, "From a pulse to its first sample.", "S", most=LARGEST, kind=float, least=0, group=RAW
    )
    carrier: float | None = quantity("With --real, the samples are on it.", "HZ", group=RAW)
    prf: float | None = quantity(
        "Pulses, or pings, in a second. Scans follow without a gap.", "HZ", group=RAW
    )
    wave_speed: float | None = quantity("For a sonar.", "M/S", shown="that of light", group=RAW)
    spacing: float | None = quantity(
        "Of a line of --channels elements.", "M", shown="half a wavelength", group=RAW
    )
    positions: str | None = option(None, "A table of the elements' x and y.", "FILE", file=True, group=RAW)
    seconds: float | None = option(
        None,
        "Write a passive recording of this length, by default at 8 kHz in water. It may be a .wav file.",
        "S",
        kind=float,
        positive=True,
        most=1e9,
        group=PASSIVE,
    )
    sources: tuple[Source, ...] = option(
        (),
        "Add a broadband source: degrees, degrees a second, dB over the noise, and its start in s.",
        flags=("--source",),
        repeated=True,
        group=PASSIVE,
        **_numbers(Source, True, ANGLE=(-360, 360), TURN=(-360, 360), LEVEL=(-100, 200), START=(0, 1e9)),
    )
    tones: tuple[Tone, ...] = option(
        (),
        "Add a tone: Hz, degrees, dB over the noise in 1 Hz, and its start in s.",
        flags=("--tone",),
        repeated=True,
        group=PASSIVE,
        **_numbers(Tone, True, FREQUENCY=(0, 1e12), ANGLE=(-360, 360), LEVEL=(-100, 200), START=(0, 1e9)),
    )

    def __post_init__(self) -> None:
        for name in given(self):
            group, flag = declared(self)[name].group, declared(self)[name].flags or [f"--{name}"]
            if self.seconds:
                fault = "" if group == PASSIVE or name in OF_ARRAYS else "does not go with --seconds"
            elif group == PASSIVE:
                fault = "needs --seconds"
            elif self.raw:
                fault = "does not go with --raw" * (name in OF_CELLS)
            else:
                fault = "needs --raw" * (group == RAW)
            if fault:
                raise InputError(f"{flag[0].replace('_', '-')} {fault}. Leave it out.")
        if self.raw or self.seconds:
            return
        if self.regimes is None:
            object.__setattr__(self, "regimes", RIDGE if self.pulses else PAPER)
        if self.entries > MAX_ENTRIES:
            raise InputError(
                f"{self.pulses} pulses of {self.channels} channels make vectors of {self.entries} entries, "
                f"and the most is {MAX_ENTRIES}. Lower --pulses or --channels."
            )
        if not self.pulses and any(target.angle for target in self.targets):
            raise InputError("a target has an ANGLE only in a space-time scene. Give --pulses too.")
        if self.k_correlation is not TEXTURE and not self.k_shape:
            raise InputError("--k-correlation describes the texture of K clutter. Give --k-shape too.")

    def record(self) -> dict[str, Any]:
        """The options of a raw recording, as text and numbers."""
        unused = (*OF_CELLS, *(("scans", "cells", "real") if self.seconds else ()))
        values = {name: getattr(self, name) for name in declared(self) if name not in unused}
        return {
            n: " ".join(",".join(f"{x:.12g}" for x in each) for each in v) if isinstance(v, tuple) else v
            for n, v in values.items()
            if v not in (None, ())
        }

    @property
    def entries(self) -> int:
        """The length of a sample vector."""
        return self.channels * (self.pulses or 1)
