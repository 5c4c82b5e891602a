"""``inspect`` on the command line."""

import click

from mciwm import InputError
from mciwm.estimators import DEFAULT, ESTIMATORS
from mciwm.options import given
from pipeline.commands.inspect.settings import Settings
from pipeline.cube.settings import Reading
from pipeline.files.credentials import redact
from pipeline.terminal.console import show
from pipeline.terminal.flags import command, config_files


@command("INPUT", Settings, Reading)
def inspect(path: str, settings: Settings, reading: Reading) -> int:
    """Show what a file holds, and how it would be read.

    It lists INPUT's variables and faults, and prints the command to run next.
    """
    if settings.verify and given(reading):
        raise InputError("--verify checks a whole result, and takes no reading option.")
    if settings.verify:
        return _verify(path)
    from pipeline.commands.inspect.listing import lines

    for line in lines(path, reading, _further()):
        show(line)
    return 0


def _further() -> list[str]:
    """The next command takes the same config, and --auto unless that chooses for itself."""
    if not (files := config_files()):
        return ["--auto"]
    from pipeline.terminal import config

    settled = config.tables(files[0], click.get_current_context()).get("process", {})
    estimator = ESTIMATORS.get(str(settled.get("estimator", DEFAULT)).lower())
    return [
        "--config",
        files[0],
        *["--auto"] * bool(estimator and estimator.tunable and "auto" not in settled),
    ]


def _verify(path: str) -> int:
    from pipeline.results.verification import UNCHECKED, verify

    parts = damaged = 0
    for part, fault in verify(path):
        if fault != UNCHECKED:
            parts, damaged = parts + 1, damaged + bool(fault)
        if fault:
            show(f"{part} {fault}")
    if damaged:
        show(
            f"damaged: {damaged:,} of the {parts:,} parts of {redact(path)}. "
            "Copy it again, or compute it with --overwrite."
        )
    else:
        show(f"sound: all {parts:,} parts of {redact(path)} match their checksums")
    return int(damaged > 0)
