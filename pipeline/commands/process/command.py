"""``process`` on the command line."""

from typing import Any

from mciwm import InputError
from pipeline.commands.process.settings import Destination, Settings
from pipeline.cube.settings import Reading
from pipeline.terminal.batch import run_each
from pipeline.terminal.console import say
from pipeline.terminal.flags import command, named_files
from pipeline.terminal.running import Running


@command("INPUT...", Settings, Destination, Reading, Running)
def process(
    inputs: tuple[str, ...], settings: Settings, to: Destination, reading: Reading, running: Running
) -> int:
    """Estimate the interference covariance of every cell and scan.

    Writes the covariances, the probabilities of their classes, and the inputs of the detectors.
    The same command resumes an unfinished output, and leaves a finished one alone.
    """
    from pipeline.commands.process import classes, summary
    from pipeline.commands.process.description import describe
    from pipeline.commands.process.job import make_job
    from pipeline.commands.process.plan import make_plan
    from pipeline.cube.opening import open_as
    from pipeline.cube.survey import survey

    if settings.continue_from is not None and len(inputs) > 1:
        raise InputError("--continue-from joins one file to the one before. Give one input at a time.")

    def prepare(source: str) -> tuple[Any, list[str]]:
        cube = open_as(source, reading)
        first, *others = cube.encoding["description"]
        say("\n  ".join([f"input: {first}", *others]))
        survey(cube)
        plan = make_plan(cube, settings)
        return make_job(plan), list(describe(plan))

    def conclude(outcome: Any) -> str:
        took = "" if outcome.skipped else f" ({outcome.seconds:.1f} s)"
        return "\n".join([*summary.summary(outcome.tally, settings.auto), f"result: {outcome.output}{took}"])

    sources = [*named_files(settings), *named_files(reading), *classes.files(settings.classes)]
    return run_each(inputs, to.output, running, prepare, conclude, in_place=to.in_place, sources=sources)
