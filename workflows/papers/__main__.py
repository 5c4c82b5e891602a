"""One command for every figure and table of the papers."""

from importlib import import_module
from pathlib import Path
from time import perf_counter

import click

# Each is a module here, whose ``run(folder, quick)`` draws its figures and returns Markdown.
EXPERIMENTS = ("single_class", "sea_land_sea", "three_classes", "table", "eusipco", "scattering")


@click.command()
@click.option(
    "-o",
    "--output",
    default="papers",
    type=click.Path(file_okay=False, path_type=Path),
    show_default=True,
    help="The folder for the figures and results.md.",
)
@click.option("--quick", is_flag=True, help="Few trials: a check that everything runs.")
@click.option("--only", multiple=True, type=click.Choice(EXPERIMENTS), help="One experiment; repeatable.")
def main(output: Path, quick: bool, only: tuple[str, ...]) -> None:
    """Redo the papers' experiments, and say which of their claims hold."""
    output.mkdir(parents=True, exist_ok=True)
    sections = ["Quick mode: these trials are too few to judge a claim by."] if quick else []
    for name in only or EXPERIMENTS:
        start = perf_counter()
        sections.append(import_module(f"workflows.papers.{name}").run(output, quick))
        click.echo(f"{name}: {perf_counter() - start:.0f} s", err=True)
        (output / "results.md").write_text("\n\n".join(sections) + "\n", encoding="utf-8")
    click.echo(f"Wrote the figures and results.md to {output}")


if __name__ == "__main__":
    main()
