"""What is asked of a method: to score a whole patch as it is, and single cells with a target added."""

from collections.abc import Iterator
from typing import Any, NamedTuple, Protocol

import numpy as np

from mciwm.cfar import ACE, KELLY, define
from mciwm.detectors import Forms, divisor
from mciwm.injection import Probe, Targets, received
from mciwm.steering import is_per_bin
from pipeline.commands.compare.sampling import Patch
from pipeline.commands.process.plan import Plan

AT_ONCE = 2**20  # numbers of gathered training data, or of matrices
NOW = np.zeros(1, int)  # the lag of the tested scan


class Tests(NamedTuple):
    """What any detector's statistic is made of. NaN where the method has no test."""

    sinr: np.ndarray  # (..., snapshot, steering)
    mahalanobis: np.ndarray  # (..., snapshot)
    snapshots: np.ndarray  # K, (...)
    residue: np.ndarray  # (..., steering): |z|² of a target on that vector, whose SINR would be 1

    @classmethod
    def of(cls, forms: Forms, snapshots: np.ndarray, vectors: np.ndarray) -> "Tests":
        sinr = np.where(np.isnan(snapshots)[..., None, None], np.nan, forms.sinr())
        residue = np.vecdot(vectors, vectors).real / forms.steering_gain
        return cls(sinr, forms.mahalanobis, snapshots, residue)

    def scores(self, detector: str) -> np.ndarray:
        """The statistic's odds, times K where they fall with K, so that one threshold serves every test."""
        definition = define(detector)
        odds = definition.odds(self.sinr / divisor(detector, self.mahalanobis, self.snapshots))
        return odds * self.snapshots[..., None, None] if definition.shrinks else odds


class Method(Protocol):
    @property
    def history(self) -> int:
        """The earlier scans that it needs."""

    @property
    def detectors(self) -> tuple[str, ...]:
        """Those that it is tried with."""

    def record(self, detector: str) -> dict[str, Any]: ...

    def survey(self, patch: Patch, first: int) -> Tests:
        """Of each (scan, cell) without injected targets, from the scan ``first`` on."""

    def probe(self, patch: Patch, targets: Targets, detector: str) -> Probe: ...


def usual_detector(plan: Plan) -> str:
    """That which ``detect`` takes by default."""
    return ACE if plan.model.compound and plan.model.channels > 1 else KELLY


def nearest(vectors: np.ndarray, patch: Patch, targets: Targets) -> np.ndarray:
    """Each target's nearest vector, (target, 1, m)."""
    bins = (targets.cell + patch.cells.start,) if is_per_bin(vectors) else ()
    return vectors[(*bins, targets.vector)][:, None]


def under_test(patch: Patch, targets: Targets, power_db: np.ndarray) -> np.ndarray:
    """Each target's tested sample, (target, 1, m)."""
    z = received(patch.samples, targets, power_db, NOW, targets.cell[:, None])
    return z[0, np.arange(len(targets)), :, targets.snapshot]


def batches(count: int, numbers: int, multiple: int = 1) -> Iterator[slice]:
    """Of so many items, that each take so many numbers."""
    size = max(AT_ONCE // numbers // multiple, 1) * multiple
    return (slice(start, min(start + size, count)) for start in range(0, count, size))


def in_batches(probe: Probe, numbers: int, multiple: int = 1) -> Probe:
    return lambda which, power_db: np.concatenate(
        [probe(which[some], power_db[some]) for some in batches(len(which), numbers, multiple)]
    )
