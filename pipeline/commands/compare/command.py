"""``compare`` on the command line."""

import json
from pathlib import Path, PurePosixPath

from mciwm import InputError
from pipeline.commands.compare.settings import Destination, Settings
from pipeline.cube.settings import Reading
from pipeline.files.credentials import without_query
from pipeline.terminal.console import say, show
from pipeline.terminal.flags import command, config_files, named_files

HEAD = 200  # bytes, within which an earlier output says what it is


@command("INPUT", Settings, Destination, Reading)
def compare(source: str, settings: Settings, to: Destination, reading: Reading) -> None:
    """Compare mciwm with the usual methods, on a recording.

    Injects moving targets, and gives the power that they need with mciwm, the sample covariance and the
    conventional detector, at the same measured false-alarm rate.
    """
    from pipeline.commands.compare import picture, trial
    from pipeline.commands.compare.findings import KIND, findings
    from pipeline.commands.compare.summary import summary
    from pipeline.commands.process import classes
    from pipeline.cube.opening import open_as
    from pipeline.cube.survey import survey
    from pipeline.files import tables

    output = to.output or _beside(source)
    if output.suffix.lower() != ".json":
        raise InputError(f"-o {output} does not end in .json. Name a file such as trial.compare.json.")
    drawing = output.with_suffix(".png")
    with open_as(source, reading) as cube:
        spared = [source, *config_files(), *named_files(settings), *named_files(reading)]
        spared += [*classes.files(settings.classes), *(each.place.path for each in cube.encoding["files"])]
        for path, signature in (output, f'"kind": "{KIND}"'), (drawing, picture.SOFTWARE):
            tables.check_destination("-o", path, spared)
            _refuse_occupied(path, signature, to.overwrite)
        first, *others = cube.encoding["description"]
        say("\n  ".join([f"input: {first}", *others]))
        survey(cube)
        found = findings(trial.run(cube, settings, say), settings.pfa)

    for line in summary(found):
        show(line)
    with tables.drafted(output, overwrite=True) as text, tables.drafted(drawing, overwrite=True) as image:
        text.write_text(json.dumps(found, indent=1, allow_nan=False) + "\n", encoding="utf-8")
        image.write_bytes(picture.png(found))
    show(f"comparison: {output}, drawn in {drawing}")


def _beside(source: str) -> Path:
    """The usual output. That of a URL is in the current folder."""
    if "://" in source:
        return Path(PurePosixPath(without_query(source)).stem + ".compare.json")
    return Path(source).parent / (Path(source).stem + ".compare.json")


def _refuse_occupied(path: Path, signature: str, overwrite: bool) -> None:
    from pipeline.files.faults import blaming

    if path.exists() and not overwrite:
        with blaming(f"cannot write {path}"), path.open("rb") as file:
            head = file.read(HEAD)
        if signature.encode() not in head:
            raise InputError(
                f"{path} exists, and is not a comparison. Replace it with --overwrite, or use -o."
            )
