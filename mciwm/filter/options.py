"""The filter's settings, as a user gives them."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from mciwm.errors import InputError
from mciwm.options import EVERYDAY, check, count, option

if TYPE_CHECKING:
    from collections.abc import Sequence

    from mciwm.classes.arbitrary import AnyClass

MAX_CHANNELS = 256  # of any matrix that is formed whole
MAX_BANDED = 1024  # channels, where none is
LEARN = "learn"


@dataclass(frozen=True, kw_only=True)
class Options:
    TITLE = "The filter"

    tau: Any = option(
        None,
        "How slowly the covariance drifts. The memory is about √tau + ½ scans; learn finds each cell's own.",
        "TAU",
        kind=float,
        positive=True,
        words=(LEARN,),
        shown="max(10, (6m/N)²), for m channels and N snapshots",
        group=EVERYDAY,
    )
    clutter: str = option(
        "gaussian", "compound is for spiky clutter.", words=("gaussian", "compound"), group=EVERYDAY
    )
    censor: bool = option(False, "Leave out outlying training snapshots, such as targets.", group=EVERYDAY)
    classes: Sequence[str | AnyClass] | None = option(
        None,
        "The structures; also ar, ar:P, real, blocks:K and shape:FILE.",
        "NAMES",
        shown="white,persymmetric,general",
    )
    elements: int | None = count(
        "For ar: the channels of one pulse, in space-time vectors.", "J", 1, shown="as folded, or 1"
    )
    least_memory: float = option(0.0, "The shortest memory that tau learn tries.", "SCANS", least=0, most=1e6)
    stay: float = option(0.98, "Probability that the class stays from scan to scan.", "P", least=0, most=1)
    transition: Any = option(
        None, "The classes' whole transition matrix, as 0.9,0.1;0.2,0.8.", "ROWS|FILE", file=True
    )
    initial: Any = option(None, "The classes' first probabilities.", "LIST", shown="equal", file=True)
    components: int = option(3, "Components kept in each class.", "N", least=1, most=64)
    restart: float = option(1e-3, "Probability of a fresh start at each scan.", "P", least=0, most=1)
    prior_power: float | None = option(
        None, "The mean power of a fresh start.", "POWER", kind=float, positive=True, shown="from the data"
    )
    merge: float = option(
        0.0, "Merge components that are this close.", "NATS", least=0, shown="0, which merges none"
    )
    oversampling: Any = option(
        1.0, "So many training samples are worth one independent one.", "F", least=1, most=10_000
    )
    seed: int = option(0, "Of the Monte Carlo draws of arbitrary classes.", least=0, flags=())

    def __post_init__(self) -> None:
        check(self)
        if self.clutter == "compound" and self.prior_power is not None:
            raise InputError("compound clutter takes its power from the data. Leave prior-power out.")
