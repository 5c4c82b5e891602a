"""``scattering`` on the command line."""

import warnings
from collections.abc import Iterable
from dataclasses import replace
from math import inf
from typing import Any

from mciwm import DataWarning, InputError
from pipeline.commands.scattering.settings import Destination, Settings
from pipeline.cube.settings import Reading
from pipeline.terminal.batch import run_each
from pipeline.terminal.flags import command, named_files
from pipeline.terminal.running import Running


@command("INPUT...", Destination, Settings, Reading, Running)
def scattering(
    inputs: tuple[str, ...], to: Destination, settings: Settings, reading: Reading, running: Running
) -> int:
    """Track fast-changing clutter over range and Doppler.

    INPUT has the axes pulse and range. Each dwell is tested against what the earlier ones predict.
    """
    from pipeline.commands.scattering import summary
    from pipeline.commands.scattering.job import make_job
    from pipeline.cube.opening import open_as
    from pipeline.cube.survey import has_valid_sample

    def prepare(path: str) -> tuple[Any, Iterable[str]]:
        samples = open_as(path, replace(reading, pulses=True))
        work = make_job(samples, settings)
        if not has_valid_sample(samples, "pulse", inf):
            raise InputError(
                "the input has no valid sample: each is zero or not finite. Check --var and --select."
            )
        return work, [*samples.encoding["description"], *summary.plan(work)]

    def describe(outcome: Any) -> str:
        if not outcome.tally["tests"]:
            warnings.warn(
                "nothing was tested. The first dwell with data only sets the noise powers: "
                "give more pulses, or both --process-noise and --receiver-noise.",
                DataWarning,
                stacklevel=1,
            )
        return f"scattering: {outcome.output}\n{summary.outcome(outcome.tally)}"

    sources = [*named_files(settings), *named_files(reading)]
    return run_each(inputs, to.output, running, prepare, describe, sources=sources, suffix=".scattering.zarr")
