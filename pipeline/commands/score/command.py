"""``score`` on the command line."""

import json
from pathlib import Path

from mciwm import InputError
from pipeline.commands.score.settings import Files, Settings
from pipeline.terminal.console import show
from pipeline.terminal.flags import command, config_files

SIGNATURE = b'"mciwm_kind": "score"'


@command("TRACKS", Files, Settings)
def score(path: str, files: Files, settings: Settings) -> None:
    """Score tracks against the truth.

    TRACKS is the table of `track`. Gives each target's coverage and errors, the false tracks and GOSPA, and
    with --detections also Pd and the false-alarm rate.
    """
    from pipeline.commands.score import api, summary, tracks
    from pipeline.files import tables
    from pipeline.files.faults import blaming

    if not files.truth:
        raise InputError("score needs the truth. Give --truth FILE: a table, a GPX file or an AIS log.")
    output = files.output or Path(tracks.stem(path) + ".score.json")
    inputs = filter(None, [path, files.truth, files.detections, *config_files()])
    tables.check_destination("-o", output, inputs)
    with blaming(f"cannot write {output}"):
        if output.exists() and not files.overwrite and not _is_score(output):
            raise InputError(f"{output} exists, and is not a score. Replace it with --overwrite, or use -o.")
    found = api.score(path, files.truth, files.detections, **vars(settings))
    with tables.drafted(output, overwrite=True) as draft:
        draft.write_text(json.dumps(found, indent=2, allow_nan=False) + "\n", encoding="utf-8")
    for line in summary.lines(found):
        show(line)
    show(f"score: {output}")


def _is_score(path: Path) -> bool:
    with path.open("rb") as file:
        return SIGNATURE in file.read(200)
