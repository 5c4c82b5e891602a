"""``process``: filter recordings."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import click

from pipeline.cli.batch import run_each
from pipeline.cli.console import say
from pipeline.cli.reading import reading_options
from pipeline.cli.running import Running, running_options

if TYPE_CHECKING:
    from pipeline.engine.job import Job
    from pipeline.engine.runs import Outcome


def _number_or_auto(_context: click.Context, _option: click.Parameter, text: str | None) -> Any:
    try:
        return text if text in (None, "auto") else float(str(text))
    except ValueError:
        raise click.BadParameter(f"{text!r} is neither a number nor auto.") from None


@click.command(short_help="Estimate the interference covariance of every cell and scan.")
@click.argument("inputs", nargs=-1, required=True, metavar="INPUT...")
@click.option(
    "-o", "--output", metavar="OUTPUT", help="Zarr store, .nc file or folder.  [default: STEM.icm.zarr]"
)
@click.option(
    "--training",
    type=int,
    metavar="N",
    help="Training cells; 0: the cell's own samples.  [default: 2m; 0 with snapshots]",
)
@click.option("--guard", type=int, metavar="G", help="Cells left out on each side.  [default: 2]")
@click.option(
    "--tau",
    metavar="TAU|auto",
    callback=_number_or_auto,
    help="The memory is about √tau + ½ scans.  [default: max(10, (6m/N)²)]",
)
@click.option(
    "--clutter",
    type=click.Choice(["gaussian", "compound", "auto"]),
    help="compound is for spiky clutter.  [default: gaussian]",
)
@click.option("--censor", is_flag=True, help="Leave outlying training snapshots out.")
@click.option(
    "--classes",
    metavar="NAMES",
    help="Also real, blocks:K, shape:FILE.  [default: white,persymmetric,general]",
)
@click.option("--stay", type=float, metavar="P", help="Probability that the class stays.  [default: 0.98]")
@click.option("--transition", metavar="ROWS|FILE", help="The whole transition matrix, as 0.9,0.1;0.2,0.8.")
@click.option("--initial", metavar="LIST", help="The classes' first probabilities.  [default: equal]")
@click.option("--components", type=int, metavar="N", help="Components kept in each class.  [default: 3]")
@click.option("--merge", type=float, metavar="NATS", help="Merge components this close.  [default: none]")
@click.option(
    "--restart", type=float, metavar="P", help="Probability of a fresh start, per scan.  [default: 0.001]"
)
@click.option(
    "--prior-power", type=float, metavar="POWER", help="Of a fresh start.  [default: from the data]"
)
@click.option("--edges", metavar="LIST", help="Scans at which the clutter is known to change.")
@click.option(
    "--estimator",
    type=click.Choice(["mciwm", "scm"]),
    help="scm is the sample covariance, for comparison.  [default: mciwm]",
)
@click.option("--steering", metavar="SPEC", help="dft, dft:K, frequencies, or a file.  [default: dft]")
@click.option(
    "--precision", type=click.Choice(["double", "single"]), help="Of the stored values.  [default: double]"
)
@click.option("--no-icm", is_flag=True, help="Store everything but the covariance matrices.")
@click.option("--continue-from", metavar="RESULT", help="Start from the last state of this result.")
@click.option("--in-place", is_flag=True, help="Write into the input Zarr store, as its group mciwm.")
@reading_options
@running_options
def command(
    inputs: tuple[str, ...],
    output: str | None,
    no_icm: bool,
    in_place: bool,
    reading: dict[str, Any],
    running: Running,
    **options: Any,
) -> int:
    """Track the interference covariance of each range cell from scan to scan.

    Writes the covariances, the probabilities of their classes, and the inputs of the detectors.
    The same command resumes an unfinished output, and leaves a finished one alone.
    """
    from mciwm.engines import on_compiling
    from pipeline.cube import open_cube
    from pipeline.filtering import Settings, make_job, make_plan
    from pipeline.filtering.description import describe
    from pipeline.survey import survey

    settings = Settings(
        icm=not no_icm, **{name: value for name, value in options.items() if value is not None}
    )
    if settings.continue_from is not None and len(inputs) > 1:
        raise click.UsageError("--continue-from joins one file to the one before. Give one input at a time.")

    def prepare(source: str) -> tuple[Job, list[str]]:
        cube = open_cube(source, **reading)
        first, *others = cube.encoding["description"]
        say("\n  ".join([f"input: {first}", *others]))
        survey(cube)
        plan = make_plan(cube, settings)
        return make_job(plan), list(describe(plan))

    with on_compiling(
        lambda: say("compiling the kernel for this machine: about 30 s, on the first run only")
    ):
        return run_each(
            inputs, output, running, prepare, _conclude, in_place=in_place, sources=settings.files()
        )


def _conclude(outcome: Outcome) -> str:
    from pipeline.filtering.summary import summary

    took = "" if outcome.skipped else f" ({outcome.seconds:.1f} s)"
    return "\n".join([*summary(outcome.tally), f"result: {outcome.output}{took}"])
