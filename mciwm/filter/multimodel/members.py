"""The members of the bank: each class at each of its orders, and the memories that it is run with."""

from dataclasses import dataclass
from math import sqrt

import numpy as np

from mciwm.classes.arbitrary import AnyClass
from mciwm.classes.autoregressive import Autoregressive, fit_dof
from mciwm.filter.model import Model

# A learnt memory is one of four, each four times the last. The shortest is at least SHORTEST scans:
# under drift the evidence would choose a shorter one, whose noise costs a detector more than the lag does.
MEMORIES, SHORTEST = 4.0 ** np.arange(4), 2.5
# The probability that a class's order and memory are drawn afresh, at each scan.
SHARED = 0.01
# The least gain of compound clutter's power, which changes within a few scans even where its shape is steady.
POWER_GAIN = 1 / 3
# Fits to a cell's first scan, which find its snapshots' textures when there is no prediction to do so.
PILOT_STEPS = 4


@dataclass(frozen=True, eq=False)
class Member:
    """One order of one class. A class that is no autoregression has one window: the whole vector."""

    index: int  # of its class
    family: AnyClass | None  # None: an autoregression
    elements: int  # J
    order: int  # p
    size: int  # of its parameter, which for an autoregression is a window's covariance
    real: bool  # whether that is
    added: float  # the degrees of freedom that a snapshot adds
    fit_dof: float  # its fit's degrees of freedom, in snapshots
    memories: np.ndarray  # in scans

    @property
    def window(self) -> int:
        """q, the channels in p + 1 pulses."""
        return (self.order + 1) * self.elements

    @property
    def reversible(self) -> bool:
        """One channel's autoregression has the same law backward, so both directions are averaged."""
        return self.family is None and self.elements == 1


def members(model: Model) -> list[Member]:
    m, found = model.channels, []
    for index, family in enumerate(model.classes):
        if isinstance(family, Autoregressive):
            j = family.elements
            for p in family.orders:
                cost = fit_dof(p, m // j, j)
                found.append(
                    Member(
                        index, None, j, p, (p + 1) * j, model.real, m // j - p, cost, _memories(model, cost)
                    )
                )
        else:
            added = m / family.size * (2 if family.real and not model.real else 1)
            cost = family.size / added
            found.append(
                Member(index, family, m, 0, family.size, family.real, added, cost, _memories(model, cost))
            )
    return found


def _memories(model: Model, dof: float) -> np.ndarray:
    """A small class can afford a short memory, and a large one needs a long one."""
    if not model.learns:
        return np.array([0.5 + sqrt(0.25 + model.tau)])
    needed = 2 * dof * model.oversampling / model.snapshots
    return max(SHORTEST, needed, model.options.least_memory) * MEMORIES


def step_dofs(model: Model, member: Member, edge: bool) -> np.ndarray:
    """For each memory, the Wishart step at which a new scan's share settles at 1/memory."""
    tau = 0 * member.memories if edge else member.memories * (member.memories - 1)
    return np.maximum(member.added * model.snapshots / model.oversampling * tau, member.size + 4)


def pilot(bank: list[Member]) -> Member:
    """The member that is fitted to a first scan: the highest order, and among equals the largest."""
    return max(bank, key=lambda member: (member.order, member.size))


def band_shape(model: Model) -> tuple[int, int]:
    """The rows and lags that hold M⁻¹, as ``mciwm.band`` describes."""
    widest = max(members(model), key=lambda member: (member.window, member.elements))
    return min(2 * widest.window - widest.elements, model.channels), widest.window
