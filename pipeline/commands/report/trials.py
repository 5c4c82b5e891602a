"""Whether a piece of advice would help. It is tried on a bounded part of the result's own samples."""

import warnings
from functools import cached_property
from math import log
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from mciwm import DataWarning, InputError
from mciwm.filter.options import Options
from mciwm.steering import is_per_bin
from mciwm.thresholds.empirical import tests_needed, tests_to_show
from pipeline.commands.detect.api import detect
from pipeline.commands.process.api import process
from pipeline.commands.process.continuation import DECIDED, with_orders
from pipeline.commands.report.advice import AUTOMATIC, DISCOUNT, FIT
from pipeline.cube.excerpt import scattered
from pipeline.geometry import sensor
from pipeline.schema import settings_of, stamped

PFA = 1e-3
PATCHES, SCANS = 4, 64
MOST_SAMPLES = 40_000
MOST_WORK = 2e8  # cell-scans, times the cube of the channels
MOST_CHANNELS = 64  # beyond which a trial would take longer than the report
# What counts as help, and as too many false alarms.
NEARER, LESS_LEFT_DB, STRONGER_DB, TOO_MANY = 1.1, 0.1, 0.5, 1.5
FAR_TOO_MANY = 5  # beyond what a fit to the tail misses by
KEPT = ("guard", "oversampling", "censor", "components", "elements", "transition", *DECIDED)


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
    by_chance = before.miss < 2 / (before.expected + 1) ** 0.5
    nearer = after.miss < before.miss - log(NEARER) and not by_chance
    if advice == DISCOUNT:
        return nearer
    if advice == AUTOMATIC:
        less_left = not after.left_db >= before.left_db - LESS_LEFT_DB  # or nothing was tested before
        return nearer or (after.expected > 0 and less_left and after.miss < before.miss + log(NEARER))
    return after.strongest_db > before.strongest_db + STRONGER_DB


def _options(settings: dict[str, Any]) -> dict[str, Any]:
    """The options that give a result with these recorded settings."""
    known = with_orders({"least_memory": None} | settings)
    options = {name: known[name] for name in KEPT if name in known}
    if settings["engine"] != "kernel":  # other classes cannot be made again from their names
        del options["classes"], options["transition"]
    return options | ({} if settings["prior_power"] == "data" else {"prior_power": settings["prior_power"]})


class Trials:
    """On a result that has no kept axes. Nothing is read or computed until it is asked."""

    def __init__(self, result: xr.Dataset) -> None:
        self.result, self.settings = result, settings_of(result.attrs)

    def helps(self, advice: str) -> bool | None:
        """None if it cannot be tried."""
        with warnings.catch_warnings(action="ignore", category=DataWarning):
            if advice == FIT:
                return self._fitting_helps()
            if self.result.sizes["channel"] > MOST_CHANNELS:
                return None
            try:
                change = self._change(advice)
                if all(value == _options(self.settings).get(name) for name, value in change.items()):
                    return False
                return is_better(advice, self._before, self._tried(**change))
            except InputError:  # the option does not go with the result's others
                return None

    def _change(self, advice: str) -> dict[str, Any]:
        """The options that the advice comes to. They are chosen on the whole cube, as the command would."""
        if advice == DISCOUNT:
            chosen = self._process(self.result["samples"], oversampling="auto")
            return {"oversampling": stamped(chosen.attrs)["oversampling"]}
        if advice != AUTOMATIC:
            return {"censor": True}
        undecided = dict.fromkeys((*DECIDED, "guard", "transition")) | {"components": Options.components}
        chosen = self._process(self.result["samples"], **undecided, auto=True, oversampling="auto")
        return _options(stamped(chosen.attrs))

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
        steering = self.result["steering_vector"].values
        aim = sensor.remembered_in(self.result.attrs) if is_per_bin(steering) else {"steering": steering}
        return process(samples, **aim, icm=False, **_options(self.settings) | change)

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
