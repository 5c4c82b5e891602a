"""A comparison, in words."""

from collections.abc import Iterator
from itertools import groupby
from typing import Any

from pipeline.commands.compare.findings import OURS, RIVALS, TITLES


def summary(found: dict[str, Any]) -> Iterator[str]:
    sample = found["sample"]
    yield (
        f"power for Pd = 0.5, in dB over the mean power at the target's range, at a measured false-alarm "
        f"rate of {found['pfa']:g} ({sample['targets']:,} targets, {sample['tests']:,} tests):"
    )
    for name in TITLES:
        power, doubt = found["needed_db"][name], found["uncertainty_db"][name]
        figure = (
            f"{power:6.1f} ± {'?' if doubt is None else f'{doubt:.1f}'}" if power is not None else " never"
        )
        yield f"  {name:<13}{figure:<14}{_settings(name, found['methods'][name])}"
    for name in RIVALS:
        yield _verdict(found, name)
        for direction in found["directions"]:
            for verdict, verb in ("loss", "loses"), ("win", "wins"):
                if verdict != found["verdict"][name] and (spans := _spans(direction, name, verdict)):
                    yield f"  but it {verb} at a {direction['name']} of {spans} {direction['units']}"
    if max(found["never_found"].values()) >= 0.01:
        shares = ", ".join(f"{name} {share:.0%}" for name, share in found["never_found"].items())
        yield f"targets that were missed at every power: {shares}"
    for note in found["notes"]:
        yield f"note: {note}"


def _settings(name: str, record: dict[str, Any]) -> str:
    if name == "conventional":
        return f"taper: {record['beam_taper']}; reference: {record['reference']}"
    if name == OURS:
        source = f"{record['training']} cells" if record["training"] else "the cell's own past"
        return f"{record['detector']}; {record['classes']}; {record['clutter']} clutter; {source}"
    pooled = f" of {record['scans']} scans" * (record["scans"] > 1)
    source = (
        f"{record['training']} cells{pooled}" if record["training"] else f"{record['scans']} earlier scans"
    )
    return f"{record['detector']}; {source}"


def _verdict(found: dict[str, Any], name: str) -> str:
    ours, theirs, verdict = found["needed_db"][OURS], found["needed_db"][name], found["verdict"][name]
    if verdict == "tie":
        why = (
            "neither finds half of the targets"
            if ours is theirs is None
            else "the difference is within the uncertainty"
        )
        return f"mciwm ties with {TITLES[name]}: {why}"
    opening = f"mciwm {'beats' if verdict == 'win' else 'loses to'} {TITLES[name]}"
    if ours is None or theirs is None:
        return f"{opening}: {TITLES[OURS if ours is None else name]} never finds half of the targets"
    return f"{opening} by {abs(theirs - ours):.1f} dB"


def _spans(direction: dict[str, Any], name: str, verdict: str) -> str:
    """The runs of bands with this verdict."""
    runs = groupby(direction["bands"], lambda band: band["verdict"][name])
    chosen = [list(bands) for each, bands in runs if each == verdict]
    return ", ".join(f"{bands[0]['from']:g} to {bands[-1]['to']:g}" for bands in chosen)
