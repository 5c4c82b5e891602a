"""What the page says and shows of one position of the kept axes, in the order of a reader's questions."""

import base64
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import xarray as xr

from pipeline.commands.report import contents, facts
from pipeline.commands.report.advice import Finding, advise
from pipeline.commands.report.rendering import png
from pipeline.commands.report.trials import Trials
from pipeline.commands.report.units import Shown, unify
from pipeline.cube import bins
from pipeline.plot import statistics, views
from pipeline.plot.checks import check_fit

EXCESS, FEWEST_EXCESS = 10, 200  # alarms that call for a remark: times those of chance, and in all
ONE_CLASS = 0.99  # the share beyond which a map of the classes is all of one colour


class Picture(NamedTuple):
    name: str
    png: str  # in base 64
    caption: str


@dataclass(frozen=True)
class Part:
    """What stands under one heading. It is left out if it is empty."""

    heading: str
    facts: dict[str, str] = field(default_factory=dict)
    pictures: Sequence[Picture] = ()
    findings: Sequence[Finding] = ()
    verdict: str = ""  # what to say if there are no findings
    score: Sequence[str] = ()
    tracks: Sequence[dict[str, str]] = ()

    def __bool__(self) -> bool:
        return bool(self.facts or self.pictures or self.findings or self.score)


@dataclass(frozen=True)
class Section:
    heading: str
    parts: list[Part]
    misfits: Sequence[Finding] = ()  # the findings of the check of the fit, which stand in the last part


class Listing(NamedTuple):
    """The tracks in words."""

    facts: dict[str, str]
    rows: Sequence[dict[str, str]] = ()
    score: Sequence[str] = ()


def section(heading: str, given: Shown, listing: Listing) -> Section:
    """Reduce and draw a result that has no kept axes."""
    cells = views.cells_in_use(given.result)
    if not cells:
        nothing = [Finding("Every sample is missing: there is nothing to draw.")]
        return Section(heading, [Part("The samples", findings=nothing)], nothing)
    shown, cut = unify(given), {}
    if cells < 0.9 * given.result.sizes["range"]:
        cut = {"Drawn": f"the first {cells:,} cells; the rest hold no data"}
        used = {"range": slice(cells)}
        shown = shown._replace(result=shown.result.isel(used), hits=shown.hits and shown.hits.isel(used))
    last = _filter(shown.result, Trials(given.result))
    parts = [
        Part(
            "Tracks", listing.facts, _drawn(contents.tracks(shown)), score=listing.score, tracks=listing.rows
        ),
        _alarms(shown.result, shown.hits),
        Part("Sources", pictures=_drawn(contents.sources(shown.result))),
        _clutter(shown, cut),
        last,
    ]
    return Section(heading, [part for part in parts if part], last.findings)


def _alarms(result: xr.Dataset, hits: xr.Dataset | None) -> Part:
    if hits is None:
        return Part("Echoes", pictures=_drawn(contents.alarms(result, None, 0)))
    alarms, tests = views.alarm_counts(hits)
    chance = tests * hits.attrs["mciwm_pfa"]
    counted = {"Alarms": f"{alarms:,} in {tests:,} tests; chance alone would give about {chance:,.1f}"}
    findings = []
    if alarms > max(EXCESS * chance, FEWEST_EXCESS):
        text = (
            f"There are {alarms / chance:,.0f} times as many alarms as chance gives. "
            "Unless targets and fixed echoes account for them, the thresholds are too low."
        )
        findings.append(Finding(text))
    return Part("Alarms", counted, _drawn(contents.alarms(result, hits, alarms)), findings)


def _clutter(shown: Shown, cut: dict[str, str]) -> Part:
    result, hits = shown.result, shown.hits
    amplitudes, profile = statistics.measure_amplitudes(result), statistics.measure_profile(result)
    labelled = hits if hits is not None and "doppler" in hits.coords else result
    return Part(
        "The background" if bins.are_cells_of(result) else "The clutter",
        cut
        | facts.of_amplitudes(amplitudes, views.name_of(result, "range"))
        | facts.of_doppler(labelled, profile),
        _drawn(contents.interference(result, labelled, amplitudes, profile)),
    )


def _filter(result: xr.Dataset, trials: Trials) -> Part:
    fit, shares = check_fit(result), views.class_shares(result, views.WHOLE).ravel()
    mixed, lowest = bool(np.max(shares) < ONE_CLASS), min(fit.power, default=1)
    return Part(
        "The filter",
        facts.of_filter(result, shares),
        _drawn(contents.diagnostics(result, fit, mixed)),
        advise(fit, trials.result.attrs, trials.helps),
        f"The check of the fit found nothing against the model at rates down to {lowest:g}. "
        "It cannot speak for lower ones.",
    )


def _drawn(panels: Iterable[contents.Panel]) -> list[Picture]:
    """Those that are not blank."""
    made = ((panel, png(panel.draw)) for panel in panels)
    return [
        Picture(panel.name, base64.b64encode(pixels).decode(), panel.caption)
        for panel, pixels in made
        if pixels is not None
    ]
