"""``scattering``: track fast-changing clutter over range and Doppler, and test each dwell."""

from __future__ import annotations

import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from mciwm import DataWarning
from pipeline.cli.batch import run_each
from pipeline.cli.reading import reading_options
from pipeline.cli.running import Running, running_options

if TYPE_CHECKING:
    from collections.abc import Callable, Iterable

    from pipeline.engine.job import Job
    from pipeline.engine.runs import Outcome


def _learnt(name: str, kind: Callable[[str], Any], metavar: str, meaning: str) -> Callable[[Any], Any]:
    """An option that is None, and so learnt from the data, when it is "auto"."""

    def parse(_context: click.Context, _option: click.Parameter, text: str) -> Any:
        try:
            return None if text.lower() == "auto" else kind(text)
        except ValueError:
            number = "a whole number" if kind is int else "a number"
            raise click.BadParameter(f"{text!r} is neither {number} nor auto.") from None

    return click.option(name, default="auto", metavar=metavar, callback=parse, help=meaning)


def _powers(text: str) -> list[float]:
    return [float(word) for word in text.split(",")]


@click.command("scattering", context_settings={"show_default": True})
@click.argument("inputs", metavar="INPUT...", nargs=-1, required=True)
@click.option(
    "-o", "--output", help="Zarr, or NetCDF if it ends in .nc.  [default: INPUT's stem + .scattering.zarr]"
)
@click.option("--pulses", default=9, metavar="K", help="Pulses in a dwell, and so Doppler bins. Odd.")
@click.option("--gate", default=11, metavar="M", help="Range cells that are tracked together.")
@click.option(
    "--waveform",
    default="lfm:6",
    metavar="SPEC",
    help="lfm:LENGTH, a file of samples, or none for compressed data.",
)
@click.option("--alpha", default=1.0, help="Decay of the weights that fill the cell entering a gate.")
@click.option("--damping", default=0.9, help="The share of the covariance that outlasts a dwell.")
@_learnt(
    "--drift", int, "CELLS", "Cells that clutter moves in a dwell, for each Doppler bin. The paper's is 1."
)
@_learnt(
    "--dof", int, "N", "Degrees of freedom of the process noise. Fewer let the covariance change faster."
)
@_learnt("--process-noise", _powers, "POWER", "Power added to a cell at each dwell: one, or K with commas.")
@_learnt("--receiver-noise", float, "POWER", "Noise power of one sample.")
@click.option(
    "--receiver-dof", type=int, metavar="N", help="Make the receiver's noise Wishart, for --method paper."
)
@click.option(
    "--method",
    type=click.Choice(["rao-blackwell", "paper", "prediction"], case_sensitive=False),
    default="rao-blackwell",
    help="paper is the bootstrap filter; prediction never updates the model's mean.",
)
@click.option("--particles", default=50, metavar="N", help="In each of a gate's K filters.")
@click.option("--censor/--no-censor", default=True, help="Keep point targets out of what is learnt.")
@click.option("--seed", default=0, help="Fixes the result, whatever the workers.")
@click.option(
    "--covariance/--no-covariance", default=True, help="Store each gate's blocks: most of the output."
)
@reading_options
@running_options
def command(
    inputs: tuple[str, ...], output: str | None, reading: dict[str, Any], running: Running, **options: Any
) -> int:
    """Track fast-changing clutter over range and Doppler.

    INPUT has the axes pulse and range. Each dwell is tested against what the earlier ones predict.
    """
    from pipeline.cube import open_pulses
    from pipeline.dwells import summary
    from pipeline.dwells.job import make_job
    from pipeline.dwells.layout import require_data
    from pipeline.dwells.settings import Settings

    def prepare(path: str) -> tuple[Job, Iterable[str]]:
        samples = open_pulses(path, **reading)
        work = make_job(samples, Settings(**options))
        require_data(samples)
        return work, [*samples.encoding["description"], *summary.plan(work)]

    def describe(outcome: Outcome) -> str:
        if not outcome.tally["tests"]:
            warnings.warn(
                "nothing was tested. The first dwell with data only sets the noise powers: "
                "give more pulses, or both --process-noise and --receiver-noise.",
                DataWarning,
                stacklevel=1,
            )
        return f"scattering: {outcome.output}\n{summary.outcome(outcome.tally)}"

    sources = [options["waveform"]] if Path(options["waveform"]).is_file() else []
    return run_each(inputs, output, running, prepare, describe, sources=sources, suffix=".scattering.zarr")
