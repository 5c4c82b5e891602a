"""``detect``: test a result's cells for targets, at a stated false-alarm probability."""

from __future__ import annotations

import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from mciwm import DataWarning
from pipeline.cli.batch import run_each
from pipeline.cli.running import Running, running_options

if TYPE_CHECKING:
    from collections.abc import Iterable

    from pipeline.engine.job import Job
    from pipeline.engine.runs import Outcome


@click.command("detect")
@click.argument("results", metavar="RESULT...", nargs=-1, required=True)
@click.option(
    "-o", "--output", help="Zarr, or NetCDF if it ends in .nc.  [default: RESULT's stem + .detections.zarr]"
)
@click.option(
    "--detector",
    type=click.Choice(["amf", "kelly", "ace"], case_sensitive=False),
    help="[default: kelly; ace for compound clutter]",
)
@click.option(
    "--pfa",
    type=float,
    default=1e-4,
    show_default=True,
    help="False-alarm probability of each cell, snapshot and steering vector.",
)
@click.option(
    "--threshold",
    type=click.Choice(["model", "data"]),
    help="Where the thresholds come from.  [default: model; data with --calibrate]",
)
@click.option(
    "--calibrate", metavar="A:B", help="The scans that data thresholds are fitted to.  [default: all]"
)
@click.option(
    "--steering",
    metavar="SPEC",
    help="dft, dft:K, frequencies such as 0.1,-0.25, or a file of vectors.  [default: the result's]",
)
@click.option(
    "--csv", type=click.Path(path_type=Path), metavar="FILE", help="Also write a row for each detection."
)
@click.option("--prf", type=float, metavar="HZ", help="The channels are pulses at this rate: label Doppler.")
@click.option(
    "--spacing", type=float, metavar="M", help="The channels are elements so far apart: label angles."
)
@click.option("--carrier", type=float, metavar="HZ", help="For speeds and angles.")
@click.option("--wave-speed", type=float, metavar="M/S", help="For a sonar.  [default: that of light]")
@running_options
def command(
    results: tuple[str, ...], output: str | None, csv: Path | None, running: Running, **options: Any
) -> int:
    """Detect targets in the result of `process`."""
    from pipeline.detection import settings, summary, table
    from pipeline.detection.job import make_job
    from pipeline.detection.labels import Geometry
    from pipeline.results import open_stored

    geometry = Geometry(*(options.pop(name) for name in ("prf", "carrier", "spacing", "wave_speed")))
    sources = [options["steering"]] if options["steering"] and Path(options["steering"]).is_file() else []
    if csv and len(results) > 1:
        raise click.UsageError("--csv takes the detections of one result. Run the command for each.")
    if csv:
        table.check_destination(
            csv, [*results, *sources, *([output] if output and output[-1] != "/" else [])]
        )

    def prepare(path: str) -> tuple[Job, Iterable[str]]:
        result = open_stored(path, "icm")
        work = make_job(result, settings.resolve(result, **options), geometry)
        return work, summary.plan(work)

    def describe(outcome: Outcome) -> str:
        lines = [f"detections: {outcome.output}", *summary.outcome(outcome.tally, options["pfa"])]
        if caution := summary.caution(outcome.tally):
            warnings.warn(caution, DataWarning, stacklevel=1)
        if csv:
            # The outcome's name for a remote output has lost its credentials.
            stored = output if output and "://" in output and output[-1] != "/" else outcome.output
            with open_stored(stored, "detections") as hits:
                peaks = table.write(hits, csv, running.overwrite)
            lines.append(f"table: {csv}, where {peaks:,} of the alarms are local peaks")
        return "\n".join(lines)

    return run_each(results, output, running, prepare, describe, sources=sources, suffix=".detections.zarr")
