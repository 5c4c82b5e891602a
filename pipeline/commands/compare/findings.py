"""A trial as the JSON holds it: the needed powers, the verdicts, and what limits them."""

from collections.abc import Iterator
from math import floor, isfinite, log10
from typing import Any

import numpy as np

from mciwm import __version__
from pipeline.commands.compare import echoes
from pipeline.commands.compare.methods.sample import WORTH
from pipeline.commands.compare.resampling import Power
from pipeline.commands.compare.targets import Direction, are_off_grid
from pipeline.commands.compare.trial import Trial, learns_any_target

KIND, FORMAT_VERSION = "comparison", 1
TITLES = {"mciwm": "mciwm", "scm": "the sample covariance", "conventional": "the conventional detector"}
OURS, *RIVALS = TITLES
MOST_BANDS, TARGETS_A_BAND = 16, 16
FEW_ALARMS = 50
BAND_MARGIN = 1.5  # times the uncertainty, since some of many bands would differ by chance


def findings(trial: Trial, pfa: float) -> dict[str, Any]:
    outcomes, cube = trial.outcomes, trial.plan.cube
    return {
        "kind": KIND,
        "format_version": FORMAT_VERSION,
        "version": __version__,
        "input": cube.encoding.get("source"),
        "pfa": pfa,
        **_ranked({name: each.needs.median() for name, each in outcomes.items()}),
        "notes": list(_notes(trial, pfa)),
        "measured_pfa": {name: each.alarms / trial.tests for name, each in outcomes.items()},
        "tested": {name: round(each.tested, 4) for name, each in outcomes.items()},
        "never_found": {
            name: round(float(np.isinf(each.needs.power[0]).mean()), 4) for name, each in outcomes.items()
        },
        "pd": _curves(trial),
        "directions": [_along(trial, direction) for direction in trial.directions],
        "sample": {
            "patches": [patch.place for patch in trial.patches],
            "settling_scans": trial.settling,
            "tests": trial.tests,
            "near_echoes": None if trial.echoes is None else round(trial.echoes, 4),
            "targets": len(trial.directions[0].values),
            "target_scans": trial.run,
        },
        "reading": dict(cube.encoding.get("reading", {})),
        "methods": {name: _plain(each.record) for name, each in outcomes.items()},
    }


def _plain(record: dict[str, Any]) -> dict[str, Any]:
    return {name: v.item() if isinstance(v, np.generic) else v for name, v in record.items() if v is not None}


def _decibels(value: float) -> float | None:
    return round(value, 2) if isfinite(value) else None


def _ranked(powers: dict[str, Power], margin: float = 1) -> dict[str, Any]:
    ours = powers[OURS]
    return {
        "needed_db": {name: _decibels(each.value) for name, each in powers.items()},
        "uncertainty_db": {name: _decibels(each.uncertainty) for name, each in powers.items()},
        "verdict": {
            name: "win"
            if ours.beats(powers[name], margin)
            else "loss"
            if powers[name].beats(ours, margin)
            else "tie"
            for name in RIVALS
        },
    }


def _curves(trial: Trial) -> dict[str, list[float]]:
    """Pd at each whole dB: the share of the targets that need no more."""
    powers = {name: each.needs.power[0] for name, each in trial.outcomes.items()}
    finite = np.concatenate([each[np.isfinite(each)] for each in powers.values()])
    low, high = np.quantile(finite, [0.005, 0.995]) if len(finite) else (0, 0)
    grid = np.arange(np.floor(low), np.ceil(high) + 1)
    curves = {name: (each <= grid[:, None]).mean(1).round(4).tolist() for name, each in powers.items()}
    return {"power_db": grid.tolist()} | curves


def _along(trial: Trial, direction: Direction) -> dict[str, Any]:
    """The needed powers in equal bands of Doppler or angle."""
    values = direction.values
    edges = np.histogram_bin_edges(values, min(len(values) // TARGETS_A_BAND, MOST_BANDS))
    band = np.digitize(values, edges[1:-1])
    ends = (edges.round(1 - floor(log10(edges[1] - edges[0]))) + 0.0).tolist()
    bands = [
        {"from": ends[i], "to": ends[i + 1]}
        | _ranked({name: each.needs.median(band == i) for name, each in trial.outcomes.items()}, BAND_MARGIN)
        for i in np.unique(band)
    ]
    return {"name": direction.name, "units": direction.units, "bands": bands}


def _notes(trial: Trial, pfa: float) -> Iterator[str]:
    plan, scans = trial.plan, len(trial.patches[0].samples)
    if learns_any_target(plan):
        yield (
            "Each cell trains on its own past, so the powers are those of a target in its first scan there. "
            "A target that stays is learnt as interference, and needs more."
        )
    elif not plan.training:
        yield "mciwm trains on each cell's own past, and so learns slow targets. Give it --training cells."
    elif scans == 1:
        yield (
            "The recording is one scan, so the targets do not move and mciwm has no earlier scans to draw "
            "on. The figures hold for this one dwell."
        )
    if (pulses := plan.bank.sensor.pulses or 1) > 1 and (count := plan.cube.sizes.get("snapshot", 1)) > 1:
        yield (
            f"The conventional filters span {pulses} pulses, though a scan has {pulses * count}. That can "
            f"handicap them by many dB: compare with --fold {pulses * count} and one snapshot too."
        )
    if crowded := sorted({cell for each in trial.outcomes.values() for cell in each.crowded}):
        yield (
            f"Most of the alarms that set a threshold lie in the cells {', '.join(map(str, crowded))}. "
            "If those hold real targets, the verdicts are wrong: --select a range without them."
        )
    if trial.echoes is None:
        short = scans - trial.settling < echoes.FEWEST_SCANS
        yield (
            f"Real targets {'in so few scans' if short else 'here'} cannot be told from false alarms. Any "
            "that the recording holds raise the thresholds, most of all for the method that sees them best."
        )
    elif trial.echoes >= 0.005:
        yield f"{trial.echoes:.0%} of the sample lies near lasting echoes, and is left out for every method."
    scm, m = trial.outcomes["scm"].record, plan.model.channels
    if scm["independent_snapshots"] < WORTH[0] * m:
        yield (
            f"The sample covariance is short of training data: there is room for {scm['snapshots']:,} "
            f"snapshots, worth {scm['independent_snapshots']:.0f} independent ones, and {m} channels call "
            f"for {WORTH[0] * m}. On fewer channels, or with diagonal loading, it may do much better."
        )
    for name, each in trial.outcomes.items():
        if each.tested < 0.995:
            share = 1 - each.tested
            yield f"{share:.0%} of the tests could not be made by {TITLES[name]}, and count as its misses."
    if scans < plan.cube.sizes["scan"] and scans < (memory := plan.model.options.least_memory):
        yield f"mciwm's memory is {memory:g} scans or more, and the sample lets it learn from only {scans}."
    if not are_off_grid(plan.bank):
        yield "The targets lie exactly on the steering vectors, since nothing says what lies between these."
    if (alarms := round(pfa * trial.tests)) < FEW_ALARMS:
        yield f"Each threshold rests on only {alarms} false alarms. A greater --pfa gives surer figures."
