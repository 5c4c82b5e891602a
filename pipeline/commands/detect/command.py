"""``detect`` on the command line."""

import warnings
from collections.abc import Iterable
from typing import Any

from mciwm import DataWarning, InputError
from pipeline.commands.detect.settings import Destination, Settings
from pipeline.terminal.batch import run_each
from pipeline.terminal.flags import command, config_files, named_files
from pipeline.terminal.running import Running


@command("RESULT...", Destination, Settings, Running)
def detect(results: tuple[str, ...], to: Destination, settings: Settings, running: Running) -> int:
    """Detect targets in the result of `process`."""
    from pipeline.commands.detect import summary, table
    from pipeline.commands.detect.job import make_job
    from pipeline.commands.detect.plan import make_plan
    from pipeline.files.tables import check_destination
    from pipeline.results import open_stored

    output, csv, sources = to.output, to.csv, named_files(settings)
    if csv and len(results) > 1:
        raise InputError("--csv takes the detections of one result. Run the command for each.")
    if csv:
        check_destination(
            "--csv",
            csv,
            [*results, *sources, *config_files(), *([output] if output and output[-1] != "/" else [])],
        )

    def prepare(path: str) -> tuple[Any, Iterable[str]]:
        result = open_stored(path, "icm")
        plan = make_plan(result, settings)
        work = make_job(result, plan, running.memory)
        return work, summary.plan(work, plan.rule)

    def describe(outcome: Any) -> str:
        lines = [f"detections: {outcome.output}", *summary.outcome(outcome.tally, settings.pfa)]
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
