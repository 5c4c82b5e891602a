"""A score in words."""

from typing import Any


def lines(score: dict[str, Any]) -> list[str]:
    """What ``score`` prints: a line for each target, then the false tracks and alarms, and any doubts."""
    found = [f"{name}: {_target(own, score['units'])}" for name, own in score["targets"].items()]
    if uncovered := score["uncovered"]:
        found.append(
            f"never within the cover: {', '.join(uncovered[:8])}"
            + f" and {len(uncovered) - 8:,} more" * (len(uncovered) > 8)
        )
    found.append(
        f"false tracks: {score['false_tracks']:,} in {score['scans']:,} scans; "
        f"fixed echoes: {score['fixed_tracks']:,}"
    )
    if score.get("pfa") is not None:
        found.append(
            f"false-alarm rate: {score['pfa']:.2e}, where {score['nominal_pfa']:.2e} was asked for "
            f"({score['false_alarms']:,} in {score['tests']:,} tests away from targets and fixed echoes)"
        )
    elif "pfa" in score:
        found.append(
            "false-alarm rate: not known, for nothing was tested away from the targets and fixed echoes"
        )
    gospa = score["gospa"]
    found.append(
        f"GOSPA: {_amount(gospa['distance'], gospa['unit'])} a scan "
        f"(localisation {_amount(gospa['localisation'])}, missed {_amount(gospa['missed'])}, "
        f"false {_amount(gospa['false'])}), with a gate of {_amount(gospa['cutoff'], gospa['unit'])}"
    )
    return found + [f"note: {note}" for note in score["notes"]]


def _target(own: dict[str, Any], units: dict[str, str]) -> str:
    parts = [
        f"coverage {own['coverage']:.2f} of {own['scans']:,} scans",
        f"{own['tracks']} track{'s' * (own['tracks'] != 1)}",
    ]
    if own.get("pd") is not None:
        parts.append(
            f"Pd {own['pd']:.2f}" + f" ({own['pd_by_chance']:.2f} by chance)" * (own["pd_by_chance"] >= 0.02)
        )
    parts += [
        f"{axis} error {_amount(own[f'{axis}_rms'], unit)} rms, bias {_signed(own[f'{axis}_bias'])}"
        for axis, unit in units.items()
        if own["tracks"]
    ]
    return "; ".join(parts)


def _signed(value: float) -> str:
    return f"{value:+,.0f}" if abs(value) >= 10 else f"{value:+.2g}"


def _amount(value: float, unit: str = "") -> str:
    return f"{value:,.0f} {unit}".strip() if value >= 100 else f"{value:.3g} {unit}".strip()
