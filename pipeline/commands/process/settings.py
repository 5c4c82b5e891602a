"""The options of ``process``: the filter's own, and those of a cube."""

from dataclasses import dataclass
from typing import Any

from mciwm import InputError
from mciwm.estimators import DEFAULT, ESTIMATORS
from mciwm.filter.options import LEARN, Options
from mciwm.options import AUTO, EVERYDAY, amended, count, declared, given, option
from pipeline.geometry.settings import Geometry
from pipeline.terminal.running import output_option

TRAINING, STORED = "Training data", "What is stored"


@dataclass(frozen=True, kw_only=True)
class Settings(Geometry, Options):
    """None stands for a default that depends on the data."""

    auto: bool = option(
        False,
        "For real data: let them decide the classes, memory, clutter and training cells.",
        group=EVERYDAY,
    )
    smooth: bool = option(False, "Estimate each scan from the later scans too.", group=EVERYDAY)
    tau: Any = amended(Options, "tau", words=(AUTO, LEARN))
    # Unset, so that --auto can tell whether these were given.
    clutter: Any = amended(
        Options, "clutter", default=None, shown="gaussian", words=("gaussian", "compound", AUTO)
    )
    restart: Any = amended(Options, "restart", default=None, shown=f"{Options.restart}")
    least_memory: Any = amended(Options, "least_memory", default=None, shown="0")
    training: int | None = count(
        "Range cells to train on; 0: the cell itself.",
        "CELLS",
        0,
        shown="2mF; 0 with snapshots",
        group=TRAINING,
    )
    guard: int | None = count(
        "Cells left out on each side.", "CELLS", 0, most=2**31, shown="3F − 1", group=TRAINING
    )
    oversampling: Any = amended(
        Options, "oversampling", default=AUTO, kind=float, words=(AUTO,), group=TRAINING
    )
    edges: Any = option((), "Scans at which the clutter is known to change.", "LIST")
    estimator: str = option(
        DEFAULT,
        "; ".join(f"{name} is {each.title}" for name, each in ESTIMATORS.items()) + ".",
        words=tuple(ESTIMATORS),
    )
    continue_from: Any = option(None, "Start from the last state of this result.", "RESULT", file=True)
    steering: Any = option(
        None, "dft, dft:K, frequencies, or a file of vectors.", "SPEC", shown="dft", file=True, group=EVERYDAY
    )
    precision: str = option("double", "Of the stored values.", words=("double", "single"), group=STORED)
    icm: bool = option(True, "Store everything but the covariance matrices.", group=STORED)

    def __post_init__(self) -> None:
        super().__post_init__()
        self.check_geometry(self.steering)
        if self.clutter == AUTO and self.prior_power is not None:
            raise InputError("clutter auto may choose compound, which takes no prior-power. Leave one out.")
        if self.transition is not None and self.stay != Options.stay:
            raise InputError("transition replaces stay. Give one of the two.")
        unused = [
            name.replace("_", "-")
            for name in given(self)
            if name in {*declared(Options), "edges", "auto", "smooth"} - {"oversampling"}
            and not (name in ("clutter", "restart") and getattr(self, name) == getattr(Options, name))
        ]
        if self.auto and self.classes is None and (self.transition is not None or self.initial is not None):
            raise InputError(
                "transition and initial need a known list of classes. With auto, give classes too."
            )
        if not (entry := ESTIMATORS[self.estimator]).tunable and unused:
            raise InputError(
                f"{entry.title} ({self.estimator}) has no use for {', '.join(unused)}. Leave that out."
            )


@dataclass(frozen=True)
class Destination:
    output: str | None = output_option("STEM.icm.zarr")
    in_place: bool = option(False, "Write into the input Zarr store, as its group mciwm.", group=STORED)
