"""python -m workflows.papers.scattering [--quick] [-o FOLDER]"""

from pathlib import Path

import click

from workflows.papers.scattering import run


@click.command()
@click.option("--quick", is_flag=True, help="A few short runs, to show that it works.")
@click.option("-o", "--output", type=click.Path(file_okay=False, path_type=Path), default="papers")
def command(quick: bool, output: Path) -> None:
    """Redo the scattering paper's experiment: write its figures, and print its tables."""
    click.echo(run(output, quick))


if __name__ == "__main__":
    command()
