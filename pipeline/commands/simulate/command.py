"""``simulate`` on the command line."""

import click

from pipeline.commands.simulate.settings import Settings
from pipeline.terminal.console import say
from pipeline.terminal.flags import command
from pipeline.terminal.running import Running, run


@command("OUTPUT", Settings, Running)
def simulate(output: str, settings: Settings, running: Running) -> None:
    """Simulate a cube of clutter, jamming and targets.

    OUTPUT holds the samples as iq, and the truth as true_*. It is NetCDF if it ends in .nc, else Zarr.
    """
    from pipeline.commands.simulate.scene import Scene, job

    work = job(scene := Scene(**vars(settings)))
    title, targets = work.frame.attrs["title"], len(scene.targets)
    sizes = " × ".join(f"{dim} {size:,}" for dim, size in work.sizes.items())
    say(f"{title}: {scene.regimes}; {sizes}; targets: {targets}; seed {scene.seed}")
    if not run(work, output, running, sources=[]).skipped:
        click.echo(f"cube: {output}")
