"""Whether a piece of advice would help. It is tried on a bounded part of the result's own samples."""

import warnings
from functools import cached_property
from math import log
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from mciwm import DataWarning, InputError
from mciwm.thresholds.empirical import tests_needed, tests_to_show
from pipeline.commands.detect.api import detect
from pipeline.commands.process.api import process
from pipeline.commands.report.advice import DISCOUNT, FIT
from pipeline.cube.excerpt import scattered
from pipeline.schema import stamped

PFA = 1e-3
PATCHES, SCANS = 4, 64
MOST_SAMPLES = 40_000
MOST_WORK = 2e8  # cell-scans, times the cube of the channels
MOST_CHANNELS = 64  # beyond which a trial would take longer than the report
# What counts as help, and as too many false alarms.
NEARER, LESS_LEFT_DB, STRONGER_DB, TOO_MANY = 1.1, 0.1, 0.5, 1.5
FAR_TOO_MANY = 5  # beyond what a fit to the tail misses by
KEPT = ("training", "guard", "oversampling", "tau", "clutter", "censor", "components", "restart")


class Score(NamedTuple):
    """What ``detect`` makes of a result, with its defaults."""

    alarms: int
    expected: float
    left_db: float  # the mean power that MVDR weights pass
    strongest_db: float  # the mean SINR of the strongest thousandth of the tests

    @property
    def miss(self) -> float:
        """How far the alarms are from their nominal number, as a logarithm."""
        return abs(log((self.alarms + 1) / (self.expected + 1)))


def score(results: list[xr.Dataset]) -> Score:
    alarms, left, sinr = 0, [], []
    for result in results:
        hits = detect(result, pfa=PFA).compute()
        tested = (hits["sinr"].where(hits["tested"])).values
        gain = 10 * np.log10(result["steering_gain"].broadcast_like(hits["sinr"]).values)
        alarms += int(hits["detection"].sum())
        left.append((tested - gain)[np.isfinite(tested)])
        sinr.append(tested[np.isfinite(tested)])
    ranked = np.sort(np.concatenate(sinr))
    if not len(ranked):
        return Score(0, 0, np.nan, np.nan)
    strongest = ranked[-max(len(ranked) // 1000, 1) :].mean()
    return Score(alarms, PFA * len(ranked), float(np.concatenate(left).mean()), float(strongest))


def is_better(advice: str, before: Score, after: Score) -> bool:
    """Each option is judged by what it is offered for, and none may spoil the false-alarm rate."""
    if advice in ("process --clutter auto", DISCOUNT):
        return after.miss < before.miss - log(NEARER)
    if advice == "process --tau auto":
        return after.left_db < before.left_db - LESS_LEFT_DB and after.miss < before.miss + log(NEARER)
    return after.strongest_db > before.strongest_db + STRONGER_DB


class Trials:
    """On a result that has no kept axes. Nothing is read or computed until it is asked."""

    def __init__(self, result: xr.Dataset) -> None:
        self.result, self.settings = result, stamped(result.attrs)

    def helps(self, advice: str) -> bool | None:
        """None if it cannot be tried."""
        with warnings.catch_warnings(action="ignore", category=DataWarning):
            if advice == FIT:
                return self._fitting_helps()
            if self.result.sizes["channel"] > MOST_CHANNELS:
                return None
            name = advice.split()[1].removeprefix("--")
            change: Any = True
            try:
                if advice.endswith("auto"):  # it chooses on the whole cube, as the command would
                    change = self._process(self.result["samples"], **{name: "auto"}).attrs[f"mciwm_{name}"]
                if change == self.settings.get(name, 1):
                    return False
                return is_better(advice, self._before, self._tried(**{name: change}))
            except InputError:  # the option does not go with the result's others
                return None

    def _fitting_helps(self) -> bool | None:
        """Whether the model's thresholds clearly fail. None if they do, but a fit would be no better."""
        parts = [self.result.isel(box).compute() for box in self._boxes]
        found = score(parts)
        share = found.expected / PFA / sum(part["matched_output"].size for part in parts)
        if found.alarms <= TOO_MANY * found.expected + 3 * found.expected**0.5:
            return False
        needed = tests_needed(PFA) if found.alarms > FAR_TOO_MANY * found.expected else tests_to_show(PFA)
        return share * self.result["mahalanobis"].size >= needed or None

    @cached_property
    def _before(self) -> Score:
        return self._tried()

    def _tried(self, **change: Any) -> Score:
        return score([self._process(patch, **change).compute() for patch in self._patches])

    @cached_property
    def _patches(self) -> list[xr.DataArray]:
        return [self.result["samples"].isel(box).compute() for box in self._boxes]

    def _process(self, samples: xr.DataArray, **change: Any) -> xr.Dataset:
        options = {name: self.settings[name] for name in KEPT if name in self.settings}
        if self.settings["engine"] == "kernel":  # other classes cannot be made again from their names
            options |= {name: self.settings[name] for name in ("classes", "transition")}
        if self.settings["prior_power"] != "data":
            options["prior_power"] = self.settings["prior_power"]
        steering = self.result["steering_vector"].values
        return process(samples, steering=steering, icm=False, **{"oversampling": 1} | options | change)

    @cached_property
    def _boxes(self) -> list[dict[str, slice]]:
        """The whole result, or some patches of it that each hold a training window."""
        sizes, window = self.result.sizes, 2 * (self.settings["training"] + 2 * self.settings["guard"])
        room = int(min(MOST_SAMPLES / sizes.get("snapshot", 1), MOST_WORK / sizes["channel"] ** 3))
        if sizes["scan"] * sizes["range"] <= room:
            return [{}]
        cells = min(max(room // PATCHES // SCANS, window), sizes["range"])
        scans = min(max(room // PATCHES // cells, SCANS // 4), sizes["scan"])
        return [
            {"scan": slice(i * scans, (i + 1) * scans), "range": slice(j * cells, (j + 1) * cells)}
            for i, j in scattered([sizes["scan"] // scans, sizes["range"] // cells], PATCHES)
        ]
