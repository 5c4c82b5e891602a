"""``track`` on the command line."""

from collections import Counter
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from pipeline.commands.track.settings import Destination, Settings
from pipeline.terminal.console import say, show
from pipeline.terminal.flags import command, config_files


@command("DETECTIONS", Destination, Settings)
def track(path: str, to: Destination, settings: Settings) -> None:
    """Join the alarms of `detect` into tracks.

    Writes a row for each track and scan, and prints a line for each track. It needs the extra `track`.
    """
    from pipeline.commands.track import flow
    from pipeline.commands.track.plan import make_plan
    from pipeline.files import tables
    from pipeline.results import open_stored, stem_of
    from pipeline.results.tracks import outlines

    flow.require_stone_soup()
    output = to.output or Path(stem_of(path, here=True) + ".tracks.csv")
    with ExitStack() as stack:
        spaces = flow.spaces(stack.enter_context(open_stored(path, "detections")), settings.scan_period)
        tables.check_destination("-o", output, [path, *config_files()])
        if to.contacts:
            tables.check_destination("--contacts", to.contacts, [path, output, *config_files()])
        first = spaces[0]
        plan = make_plan(first, settings)
        say(f"detections: {first.hits.encoding['source']}; scans: {plan.scans:,}")
        for speed in plan.speeds[plan.axes == first.moving]:
            say(f"greatest speed: {abs(speed * first.unit_speed):.3g} {first.speed_unit} (--max-speed)")
        add = stack.enter_context(tables.table(output, flow.no_tracks(first), to.overwrite))
        listed = to.contacts and stack.enter_context(
            tables.table(to.contacts, flow.no_contacts(first), to.overwrite)
        )
        counts = Counter[str]()

        def on_contacts(space: Any, found: Any) -> None:
            counts.update({kind: len(each.scans) for kind, each in found.items()})
            if listed:
                listed(flow.contact_rows(space, found))

        for rows in flow.tracks(spaces, settings, on_contacts):
            add(rows)
    found = outlines(output, first.hits)
    for outline in found:
        number = outline.pop("track")
        show(f"track {number}: " + "; ".join(f"{name} {words}" for name, words in outline.items()))
    show(f"contacts: {sum(counts.values()):,}" + f", in {to.contacts}" * bool(to.contacts))
    show(f"tracks: {len(found):,}, in {output}")
    if plan.scans < 3:
        show("  a track needs three scans. For the targets of fewer, give --contacts FILE")
