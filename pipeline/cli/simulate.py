"""``simulate``: write a cube of simulated interference, with its truth."""

from typing import Any

import click

from pipeline.cli.console import say
from pipeline.cli.running import run, running_options


class Numbers(click.ParamType):
    """Numbers between commas, each within its own limits."""

    def __init__(self, **limits: tuple[float, float]) -> None:
        self.limits = limits
        self.name = ",".join(limits)

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        try:
            numbers = dict(zip(self.limits, map(float, value.split(",")), strict=True))
        except ValueError:
            self.fail(f"write it as {self.name}, in numbers, not as {value!r}.", param, ctx)
        for name, (low, high) in self.limits.items():
            if not low <= numbers[name] <= high:
                self.fail(f"{name} is {numbers[name]:g}, but must be from {low:g} to {high:g}.", param, ctx)
        return tuple(numbers.values()) if len(numbers) > 1 else numbers[self.name]


COUNT = click.IntRange(min=1)


@click.command("simulate", context_settings={"show_default": True})
@click.argument("output")
@click.option("--scans", type=COUNT, default=64, help="Length of the scan axis.")
@click.option("--cells", type=COUNT, default=96, help="Length of the range axis.")
@click.option("--channels", type=click.IntRange(1, 256), default=8, help="Length of a sample vector.")
@click.option("--snapshots", type=COUNT, help="Add a snapshot axis of this length.")
@click.option(
    "--regimes",
    default="white,sea,sea/land,jammer",
    help="From white, land, sea, coast and jammer. Commas share out the scans, and slashes the range.",
)
@click.option(
    "--target",
    "targets",
    type=Numbers(CELL=(-1e15, 1e15), SPEED=(-1e9, 1e9), DOPPLER=(-0.5, 0.5), SINR=(-100, 200)),
    multiple=True,
    help="Add a target: its first cell, cells per scan, cycles per channel, and SINR in dB. May be repeated.",
)
@click.option("--k-shape", type=Numbers(SHAPE=(0.05, 1e6)), help="K-distributed interference of this shape.")
@click.option(
    "--k-correlation",
    type=Numbers(SCAN=(0, 0.999), RANGE=(0, 0.999)),
    help="The texture's correlation from scan to scan, and from cell to cell.  [default: 0.9,0.5]",
)
@click.option("--real", is_flag=True, help="Real samples instead of complex ones.")
@click.option("--seed", type=click.IntRange(0, 2**63 - 1), default=0, help="Seed of the random numbers.")
@running_options
def command(output: str, running: Any, targets: tuple, k_correlation: tuple | None, **options: Any) -> None:
    """Simulate a cube of clutter, jamming and targets.

    OUTPUT holds the samples as iq, and the truth as true_*. It is NetCDF if it ends in .nc, else Zarr.
    """
    from pipeline.simulation import Scene, Target, job

    if k_correlation and not options["k_shape"]:
        raise click.UsageError("--k-correlation describes the texture of K clutter. Give --k-shape too.")
    scene = Scene(
        targets=tuple(Target(*numbers) for numbers in targets),
        k_correlation=k_correlation or (0.9, 0.5),
        **options,
    )
    work = job(scene)
    sizes = " × ".join(f"{dim} {size:,}" for dim, size in work.sizes.items())
    say(f"{work.frame.attrs['title']}: {scene.regimes}; {sizes}; targets: {len(targets)}; seed {scene.seed}")
    if not run(work, output, running, sources=[]).skipped:
        click.echo(f"cube: {output}")
