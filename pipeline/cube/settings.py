"""The options that say how to read an input."""

import os
from dataclasses import dataclass
from typing import Any

from mciwm import InputError
from mciwm.options import LARGEST, check, count, given, option, quantity
from pipeline.cube.notation import Dims, Select, Shape, counts_frames

FRONT_END = "The front end"
LARGEST_BANK = 65536  # steering vectors


@dataclass(frozen=True, kw_only=True)
class Reading:
    TITLE = "Reading the input"

    var: str | None = option(None, "The variable, with its group path; I_NAME,Q_NAME for a pair.", "NAME")
    dims: Dims = option(
        None,
        "Roles of the axes, in file order (scan,range,channel) or by name (scan=ping,channel=beam). "
        "The roles are scan, range, channel, snapshot and pulse.",
        "ROLES",
    )
    shape: Shape = option(None, "Reshape a flat array, as in 16,404,14. One size may be -1.", "SIZES")
    dtype: str | None = option(None, "Sample type of a raw file: ci16_le, cf32_le, cu8, ...", "TYPE")
    interleave: int | None = count(
        "A raw file holds N values of I, then N of Q: 2 for a TI DCA1000's two lanes.", "N", 1
    )
    select: Select = option(
        None, "Part of an axis, by position: range=100:400 or channel=0:3,5.", "DIM=PART", repeated=True
    )
    fold: int | None = count("Cut the pulse axis into vectors of M pulses.", "M", 1)
    snapshots: int | None = count("Take S consecutive vectors, or frames of --stft, as one scan.", "S", 1)
    reinterpret: str | None = option(
        None, "Undo a wrap-around: i16 for signed integers saved as unsigned, u16 for the reverse.", "TYPE"
    )
    swap_iq: bool = option(False, "The file holds Q before I, as TI's SDK firmware writes.")
    analytic: bool = option(False, "Turn real samples into their analytic signal.")
    remove_dc: bool = option(False, "Subtract each channel's mean.")
    balance_iq: bool = option(False, "Remove the mean, and give I and Q equal power and no correlation.")
    sample_rate: float | None = quantity("Of the raw samples.", "HZ", shown="the input's", group=FRONT_END)
    compress: str | os.PathLike | None = option(
        None,
        "Make range cells of raw samples: lfm:DURATION,BANDWIDTH in s and Hz, a file with a replica, "
        "or fmcw:SLOPE in Hz/s.",
        "PULSE",
        file=True,
        group=FRONT_END,
    )
    stft: int | None = count(
        "For passive data: make frequency bins, from frames of N samples.",
        "N",
        4,
        most=2**22,
        group=FRONT_END,
    )
    band: Any = option(None, "Keep the bins between these Hz.", "LOW:HIGH", shown="all", group=FRONT_END)
    taper: str | None = option(
        None,
        "A SciPy window, such as hamming or kaiser:6, or none.",
        "NAME",
        shown="none for a matched filter; hann for an FFT",
        group=FRONT_END,
    )
    first_delay: float | None = option(
        None,
        "From the transmission to the first sample. Range is then in metres.",
        "S",
        kind=float,
        least=-LARGEST,
        most=LARGEST,
        group=FRONT_END,
    )
    carrier: float | None = quantity(
        "Real samples are mixed down from it.", "HZ", shown="the input's", group=FRONT_END
    )
    wave_speed: float | None = quantity(
        "For a sonar.", "M/S", shown="the input's, or that of light", group=FRONT_END
    )
    pulses: bool = False  # give a train of pulses, not a cube

    def __post_init__(self) -> None:
        check(self)
        if self.interleave and not self.dtype:
            raise InputError("--interleave is for raw samples. Give their type too, as in --dtype ci16_le.")
        if self.taper is not None and not self.transforms:
            raise InputError(
                "--taper weighs the samples of --compress or --stft. Give that too, or leave it out."
            )
        if self.compress is not None and self.analytic:
            raise InputError("--compress takes real samples as they are. Leave out --analytic.")
        if self.band is not None and not self.stft:
            raise InputError("--band picks the bins of --stft. Give that too, as in --stft 1024.")
        for name in ("compress", "first_delay", "fold", "analytic", "pulses") if self.stft else ():
            if name in given(self):
                flag = "a train of pulses" if name == "pulses" else f"--{name.replace('_', '-')}"
                raise InputError(f"--stft is for passive data, and does not go with {flag}. Leave one out.")
        if self.pulses and (self.fold or self.snapshots):
            raise InputError("--fold and --snapshots do not apply here: the pulses are read as they are.")

    @property
    def transforms(self) -> bool:
        """Whether the cube's cells are made from the input's samples, and are not those themselves."""
        return self.compress is not None or self.stft is not None

    @property
    def framed(self) -> bool:
        """Whether --shape leaves the number of frames to the input."""
        return self.shape is not None and counts_frames(self.shape)
