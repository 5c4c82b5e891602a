"""Runs the methods on the sample: first as it is, for their thresholds, and then with each target."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from mciwm import InputError
from mciwm.cfar import AMF
from mciwm.injection import Targets, needed_power
from mciwm.signals.channels import faults
from pipeline.commands.compare import echoes, resampling, sampling, targets
from pipeline.commands.compare.methods.base import Method, Tests
from pipeline.commands.compare.methods.beams import Conventional
from pipeline.commands.compare.methods.filter import Filter
from pipeline.commands.compare.methods.sample import SampleCovariance
from pipeline.commands.compare.resampling import Needs
from pipeline.commands.compare.sampling import Patch
from pipeline.commands.compare.settings import Settings
from pipeline.commands.compare.targets import Direction, Echo
from pipeline.commands.detect.conventional import Beams, advances_of
from pipeline.commands.process.job import make_job
from pipeline.commands.process.plan import Plan, make_plan
from pipeline.commands.process.window import ENOUGH, measured_oversampling
from pipeline.cube import bins
from pipeline.engine import lazy

FEWEST_TARGETS, MOST_TARGETS, WORK = 128, 1024, 2**19  # work is targets times channels squared
FEWEST_ALARMS, FEW_CELLS = 10, 4
GUESS = 20  # times the tests' median SINR: where the search for a target's power begins


class Survey(NamedTuple):
    method: Method
    tests: list[Tests]  # of each patch


class Outcome(NamedTuple):
    record: dict[str, Any]  # the method's settings
    needs: Needs
    alarms: int
    tested: float  # the share of the counted tests that it could make
    crowded: list[int]  # the few range cells that hold most of its alarms, if any do


@dataclass(frozen=True)
class Trial:
    plan: Plan
    patches: list[Patch]
    settling: int  # the first scans of each patch, which only train
    run: int  # the scans that a target is there for
    tests: int
    echoes: float | None  # the share of cell-scans that lie near real echoes; None if they cannot be told
    directions: list[Direction]
    outcomes: dict[str, Outcome]


def learns_any_target(plan: Plan) -> bool:
    """Whether a cell trains on its own past, and a target has no range to move through."""
    return not plan.training and (plan.cube.sizes["range"] < ENOUGH or bins.are_cells_of(plan.cube))


@np.errstate(divide="ignore", invalid="ignore")  # NaN stands for no test
def run(cube: xr.DataArray, settings: Settings, say: Callable[[str], None] = lambda _: None) -> Trial:
    plan = make_plan(cube, replace(settings, icm=False))
    patches = sampling.patches(plan, settings.pfa)
    scans, cells = patches[0].samples.shape[:2]
    result = lazy(make_job(plan)).assign(samples=plan.cube)  # only its samples and labels are read
    _require_sound_channels(patches)
    kinds = [Beams.of(result, plan.bank, neighbours) for neighbours in {bool(plan.training), True}]
    methods = variants(plan, list({each.along: each for each in kinds}.values()), scans, cells)
    settling = min(
        max(targets.RUN, *(each.history for some in methods.values() for each in some)), scans // 2
    )
    counted = np.array([patch.samples[settling:].any(-1) for patch in patches])
    _require_alarms(counted, plan, settings.pfa)

    say(f"sample: {len(patches)} × (scan {scans}, range {cells}); measuring the false alarms")
    surveys = {
        name: [Survey(method, [method.survey(patch, settling) for patch in patches]) for method in some]
        for name, some in methods.items()
    }
    near = _near_echoes(plan, [some[0] for some in surveys.values()])
    counted &= True if near is None else ~near[..., None]
    tests = _require_alarms(counted, plan, settings.pfa)

    rng = np.random.default_rng(settings.seed)
    advances = np.broadcast_to(advances_of(result, plan.bank), plan.steering.shape[-2:])
    echo = Echo(1 if learns_any_target(plan) else min(targets.RUN, scans), _width(plan), advances)
    injected, directions = _targets(rng, plan, patches, counted, echo)
    say(f"injecting {(count := sum(map(len, injected.values()))):,} targets")
    block, (patch, _, cell, _) = resampling.blocks(counted), np.nonzero(counted)
    cell = cell + np.array([each.cells.start for each in patches])[patch]
    blocks_taken, targets_taken = resampling.draws(rng, block.max() + 1), resampling.draws(rng, count)

    def outcomes(some: list[Survey]) -> Iterator[Outcome]:
        for method, surveyed in some:
            for detector in method.detectors:
                scores = np.concatenate(
                    [t.scores(detector)[c] for t, c in zip(surveyed, counted, strict=True)]
                )
                levels = resampling.thresholds(scores, block, blocks_taken, settings.pfa)
                # The AMF's threshold is an SINR. That of a poor estimate may be any number of dB too high.
                sinr = levels[0] if detector == AMF else GUESS * _median_sinr(surveyed)
                guesses = {i: _power(each, surveyed[i], settling, sinr) for i, each in injected.items()}
                found = [
                    needed_power(method.probe(patches[i], each, detector), guesses[i], levels[0])
                    for i, each in injected.items()
                ]
                power, slope = np.concatenate(found, axis=1)
                needs, alarms = Needs.of(power, slope, levels, targets_taken), int((scores > levels[0]).sum())
                crowded = _crowded(cell, (scores > levels[0]).sum(-1))
                tested = float(np.isfinite(scores).mean())
                yield Outcome(method.record(detector), needs, alarms, tested, crowded)

    best = {name: min(outcomes(some), key=lambda o: o.needs.median().value) for name, some in surveys.items()}
    share = None if near is None else float(near.mean())
    return Trial(plan, patches, settling, echo.run, tests, share, directions, best)


def variants(plan: Plan, beams: list[Beams], scans: int, cells: int) -> dict[str, list[Method]]:
    """A rival is tried in several ways, and is given its best. mciwm has one."""
    if scans == 1 and not plan.training:
        raise InputError(
            "a cell that trains on its own past has none in a single scan. "
            "Give --training some range cells, or --fold the pulses into several scans."
        )
    return {
        "mciwm": [Filter(plan)],
        "scm": [*SampleCovariance.rivals(plan, scans, cells)],
        "conventional": [rival for each in beams for rival in Conventional.rivals(each, scans, cells)],
    }


def _require_sound_channels(patches: list[Patch]) -> None:
    """No adaptive method tests a cell with a dead or a dependent channel."""
    z = patches[0].samples.reshape(-1, patches[0].samples.shape[-1])
    z = z[z.any(-1)]
    if len(z) >= 2 * z.shape[-1] and (found := faults(z[:: max(len(z) // 4096, 1)])):
        raise InputError(f"the methods cannot be compared: {found[0]}. Leave it out with --select.")


def _crowded(cell: np.ndarray, alarms: np.ndarray) -> list[int]:
    counts = np.bincount(cell, alarms)
    top = np.argsort(-counts, kind="stable")[:FEW_CELLS]
    top = top[counts[top] >= FEW_CELLS]
    few = len(np.unique(cell)) >= 8 * FEW_CELLS and counts[top].sum() > counts.sum() / 2
    return sorted(top.tolist()) if few else []


def _require_alarms(counted: np.ndarray, plan: Plan, pfa: float) -> int:
    """The number of tests, if it is enough to measure this rate."""
    tests = int(counted.sum()) * plan.steering.sizes["steering"]
    if tests * pfa < FEWEST_ALARMS:
        enough = 1.1 * FEWEST_ALARMS / max(tests, 1)
        mend = f"Give --pfa {enough:.2g} or more" if enough < 0.1 else "Give a longer recording"
        raise InputError(
            f"the sample has {tests:,} tests, too few to measure a false-alarm rate of {pfa:g}: "
            f"that takes {FEWEST_ALARMS} false alarms. {mend}."
        )
    return tests


def _near_echoes(plan: Plan, surveys: list[Survey]) -> np.ndarray | None:
    """(patch, scan, cell). None if echoes cannot be told by their lasting, or if too little else is left."""
    if learns_any_target(plan) or len(surveys[0].tests[0].sinr) < echoes.FEWEST_SCANS:
        return None
    each = [[echoes.lasting(t.scores(method.detectors[0])) for t in tests] for method, tests in surveys]
    near = np.any(each, axis=0)
    return near if near.mean() < 0.9 else None


def _targets(
    rng: np.random.Generator, plan: Plan, patches: list[Patch], counted: np.ndarray, echo: Echo
) -> tuple[dict[int, Targets], list[Direction]]:
    """Those of each patch, by its number, and the directions of them all."""
    total = min(max(WORK // plan.model.channels**2, FEWEST_TARGETS), MOST_TARGETS)
    counts = np.diff(np.round(total * counted.sum((1, 2, 3)).cumsum() / counted.sum()), prepend=0).astype(int)
    drawn = {}
    for i in map(int, np.flatnonzero(counts)):
        allowed = np.pad(counted[i], [(len(patches[i].samples) - len(counted[i]), 0), (0, 0), (0, 0)])
        drawn[i] = targets.draw(rng, patches[i], allowed, counts[i], plan.bank, echo)
    along = zip(*(directions for _, directions in drawn.values()), strict=True)
    joined = [parts[0]._replace(values=np.concatenate([each.values for each in parts])) for parts in along]
    return {i: some for i, (some, _) in drawn.items()}, joined


def _width(plan: Plan) -> float:
    """The cells to a resolution cell, from how the samples correlate along range."""
    if bins.are_cells_of(plan.cube):
        return bins.overlap(plan.cube).bins_oversampling / bins.overlap(plan.cube).frames_oversampling
    return measured_oversampling(plan.cube, None)[1] if plan.cube.sizes["range"] >= ENOUGH else 1.0


def _median_sinr(surveyed: list[Tests]) -> float:
    known = np.concatenate([each.sinr[np.isfinite(each.sinr)] for each in surveyed])
    return float(np.median(known)) if len(known) else np.nan


def _power(some: Targets, tests: Tests, settling: int, sinr: float) -> np.ndarray:
    """In dB, at which each target would have about this SINR."""
    residue = tests.residue[some.scan - settling, some.cell, some.vector]
    return 10 * np.log10(max(sinr, 1) * residue / np.vecdot(some.signature, some.signature).real)
