"""``simulate`` on the command line."""

from pathlib import Path

import click

from pipeline.commands.simulate.settings import Settings
from pipeline.terminal.console import say
from pipeline.terminal.flags import command, config_files, named_files
from pipeline.terminal.running import Running, run


@command("OUTPUT", Settings, Running)
def simulate(output: str, settings: Settings, running: Running) -> None:
    """Simulate a cube of clutter, jamming and targets.

    OUTPUT holds the samples, and the truth as true_*. It is NetCDF if it ends in .nc, else Zarr.
    """
    if settings.seconds:
        from pipeline.commands.simulate import passive

        work, content = passive.job(settings), f"{settings.seconds:g} s"
        targets = len(settings.sources) + len(settings.tones)
    elif settings.raw:
        from pipeline.commands.simulate import active

        work, content, targets = active.job(settings), settings.raw, len(settings.echoes)
    else:
        from pipeline.commands.simulate.scene import Scene, job

        work, content, targets = job(Scene(**vars(settings))), settings.regimes, len(settings.targets)
    sizes = " × ".join(f"{dim} {size:,}" for dim, size in work.sizes.items())
    say(f"{work.frame.attrs['title']}: {content}; {sizes}; targets: {targets}; seed {settings.seed}")
    if settings.seconds and output.lower().endswith(".wav"):
        from pipeline.files.tables import check_destination

        check_destination("the output", Path(output), [*named_files(settings), *config_files()])
        passive.write_wav(work, settings, Path(output), running.overwrite)
        click.echo(f"recording: {output}")
    elif not run(work, output, running, sources=named_files(settings)).skipped:
        click.echo(f"cube: {output}")
