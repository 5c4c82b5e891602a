"""``report`` on the command line."""

from __future__ import annotations

from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING

import click

from mciwm import InputError
from pipeline.commands.report.settings import Settings
from pipeline.commands.score.settings import Settings as Placing
from pipeline.terminal.console import say, show
from pipeline.terminal.flags import command, config_files

if TYPE_CHECKING:
    from pipeline.files.places import Place

SIGNATURE = b'<meta name="generator" content="mciwm '


@command("RESULT", Settings, Placing)
def report(path: str, settings: Settings, placing: Placing) -> None:
    """Draw a result as one HTML page.

    RESULT is an output of `process`. The page works offline, and checks the model against the data.
    """
    from pipeline.engine.output import Output
    from pipeline.files.faults import blaming
    from pipeline.files.places import Place
    from pipeline.files.tables import drafted
    from pipeline.results import open_stored, stem_of

    given = [name for name, value in vars(placing).items() if value != getattr(Placing(), name)]
    if given and not settings.truth:
        raise InputError(f"--{given[0]} places the truth, but there is none. Add --truth FILE.")
    detections = settings.detections
    with ExitStack() as stack:
        result = stack.enter_context(open_stored(path, "icm"))
        hits = stack.enter_context(open_stored(detections, "detections")) if detections else None
        target = Output.at(settings.output or stem_of(path) + ".report.html")
        sources = path, detections, settings.tracks, settings.truth, *config_files()
        target.spare(Place.at(source) for source in sources if source)
        _refuse_occupied(target.place, settings.overwrite)

        from pipeline.commands.report import page
        from pipeline.commands.report.truth import Truth

        if hits is not None:
            page.check_pair(result, hits)
        positions, matched = page.positions(result, dict(settings.select))
        if target.place.local:
            with blaming(f"cannot write {target.place}"):
                Path(target.place.path).parent.mkdir(parents=True, exist_ok=True)
        say(f"drawing {result.encoding['source']}")
        if matched > len(positions):
            say(f"warning: the page shows {len(positions)} of {matched} positions; see --select.")
        truth = Truth(settings.truth, placing) if settings.truth else None
        sections = [page.section_at(result, hits, position, settings.tracks, truth) for position in positions]
        html = page.render(result, hits, sections, matched)
    with blaming(f"cannot write {target.place}"):
        if target.place.local:
            with drafted(Path(target.place.path), overwrite=True) as draft:
                draft.write_bytes(html.encode(errors="replace"))
        else:
            target.place.write_whole(html.encode(errors="replace"))
    for section in sections:
        where = f" at {section.heading}" if section.heading else ""
        for part in section.parts:
            for line in part.score:
                show(f"score{where}: {line}")
            topic = "fit" if part is section.parts[-1] else part.heading.lower()
            for text, mend in part.findings:
                click.echo(f"{topic}{where}: {text}" + (f" Try `{mend}`." if mend else ""))
    click.echo(f"report: {target.place}")


def _refuse_occupied(place: Place, overwrite: bool) -> None:
    from pipeline.files.faults import blaming

    with blaming(f"cannot write {place}"):
        if place.is_folder():
            raise InputError(f"{place} is a folder. Name a file with -o, such as report.html.")
        if place.exists() and not overwrite and SIGNATURE not in place.fs.head(place.path, 200):
            raise InputError(f"{place} exists, and is not a report. Replace it with --overwrite, or use -o.")
