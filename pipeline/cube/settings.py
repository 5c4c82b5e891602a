"""The options that say how to read an input."""

from dataclasses import dataclass

from mciwm import InputError
from mciwm.options import check, count, option
from pipeline.cube.notation import Dims, Select, Shape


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
    snapshots: int | None = count("Take S consecutive vectors as one scan.", "S", 1)
    reinterpret: str | None = option(
        None, "Undo a wrap-around: i16 for signed integers saved as unsigned, u16 for the reverse.", "TYPE"
    )
    analytic: bool = option(False, "Turn real samples into their analytic signal.")
    remove_dc: bool = option(False, "Subtract each channel's mean.")
    balance_iq: bool = option(False, "Remove the mean, and give I and Q equal power and no correlation.")
    pulses: bool = False  # give a train of pulses, not a cube

    def __post_init__(self) -> None:
        check(self)
        if self.interleave and not self.dtype:
            raise InputError("--interleave is for raw samples. Give their type too, as in --dtype ci16_le.")
        if self.pulses and (self.fold or self.snapshots):
            raise InputError("--fold and --snapshots do not apply here: the pulses are read as they are.")
