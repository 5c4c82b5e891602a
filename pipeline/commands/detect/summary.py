"""The plan of a run, and its outcome, in words."""

from collections import Counter
from collections.abc import Iterator

from mciwm.thresholds.rule import Rule
from pipeline.engine.job import Job
from pipeline.schema import stamped

_UNTESTED = {
    "missing": "with no sample, or no estimate yet",
    "rounded": "whose matrices single precision has spoilt",
    "untrained": "with no training data",
    "singular": "with dead or dependent channels",
    "unsettled": "with too few snapshots since a start or a change",
}
_LABELS = {"prf": "pulses at {:g} Hz", "spacing": "elements {:g} m apart", "carrier": "a carrier of {:g} Hz"}


def plan(job: Job, rule: Rule) -> Iterator[str]:
    attrs = stamped(job.frame.attrs)
    yield f"result: {attrs['result']}, " + " × ".join(f"{dim} {size:,}" for dim, size in job.sizes.items())
    yield f"detector: {attrs['detector']}, pfa {attrs['pfa']:g} a test, thresholds {rule.describe()}"
    if "reference" in attrs:
        yield f"  taper: {attrs['beam_taper']}; reference: {attrs['reference']}"
    elif attrs.get("smooth") and not attrs["training"]:
        yield "  the result was smoothed from its cells' own samples, so what lasts two scans is no alarm"
    if known := [text.format(attrs[name]) for name, text in _LABELS.items() if name in attrs]:
        yield "steering labels: for " + " and ".join(filter(None, [", ".join(known[:-1]), known[-1]]))


def outcome(tally: Counter[str], pfa: float) -> Iterator[str]:
    """The alarms found, beside those that interference alone would give, and what was not tested."""
    expected = pfa * tally["tests"]
    shown = f"{expected:,.0f}" if expected >= 100 else f"{expected:.3g}"
    yield f"alarms: {tally['alarms']:,} in {tally['tests']:,} tests; {shown} expected from interference alone"
    for reason, words in _UNTESTED.items():
        if tally[reason]:
            yield f"not tested: {tally[reason]:,} of {tally['cells']:,} cell-scans, {words}"
    if tally["changed"]:
        yield f"thresholds raised: {tally['changed']:,} of {tally['cells']:,} cell-scans, at a change"
    if tally["risen"]:
        yield f"thresholds raised: {tally['risen']:,} of {tally['cells']:,} cell-scans, where the power rose"
    if tally["unmatched"]:
        yield (
            f"loud, but no alarm: {tally['unmatched']:,} cell-scans. A strong echo's own range sidelobes can "
            "cancel it: try more steering vectors, or `process` with --taper or a wider --guard"
        )


def caution(tally: Counter[str]) -> str | None:
    """Advice, if most of the result went untested for a cause that the user can mend."""
    if tally["singular"] > tally["cells"] / 2:
        return "most cells went untested. Leave the dead or dependent channels out with `process --select`."
    if tally["unsettled"] > tally["cells"] / 2:
        return "most cells went untested. Give the filter more snapshots a scan, or try --threshold data."
    if tally["rounded"] > tally["cells"] / 100:
        return (
            f"{tally['rounded']:,} cell-scans went untested, since single precision cannot hold their "
            "covariance for new steering vectors. Give `process` these vectors, or --precision double."
        )
    return None
