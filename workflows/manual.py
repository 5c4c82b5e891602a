"""Write the manual's tables of options from their declarations: python -m workflows.manual"""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import click

from pipeline.cli import commands
from pipeline.cube.settings import Reading
from pipeline.terminal.flags import Row
from pipeline.terminal.running import Running

PAGE = Path(__file__).parents[1] / "docs/reference/options.md"
SHARED = (Reading.TITLE, Running.TITLE)
HEAD = """# Options

These tables are what `--help` prints. `python -m workflows.manual` writes them from the code.

Every option can also stand in a [config file](running.md), and every flag has an opposite, such as
`--no-censor`. The functions of the [Python interface](python.md) take the same options as keywords, such as
`prior_power=1` or `icm=False`.
"""


def _table(rows: list[Row]) -> str:
    lines = [(f"`{flags}`", default, help) for flags, default, help in rows]
    cells = [("option", "default", "meaning"), ("---",) * 3, *lines]
    return "".join("| " + " | ".join(cell.replace("|", "\\|") for cell in row) + " |\n" for row in cells)


def _parts() -> Iterator[str]:
    yield HEAD
    context, shared = click.Context(commands), dict[str, list[Row]]()
    for name in commands.list_commands(context):
        command: Any = commands.get_command(context, name)
        takes = {title: rows for title, rows in command.groups.items() if title in SHARED}
        links = " and ".join(f"[{title.lower()}](#{title.lower().replace(' ', '-')})" for title in takes)
        yield f"## {name}\n"
        yield (
            command.help.partition("\n")[0] + f" It also takes the options for {links}." * bool(takes) + "\n"
        )
        yield _table([row for title, rows in command.groups.items() if title not in takes for row in rows])
        shared |= takes
    for title, rows in shared.items():
        yield from (f"## {title}\n", _table(rows))


def page() -> str:
    return "\n".join(_parts())


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
