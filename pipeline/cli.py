"""The command line."""

import warnings
from collections.abc import Sequence
from importlib import import_module

import click

from mciwm import DataWarning, InputError, __version__
from pipeline.commands import NAMES
from pipeline.terminal.console import allow_any_encoding, say, show_warning
from pipeline.terminal.flags import COMMANDS


class Commands(click.Group):
    """Finds each command in the folder of its name, and lists them in the order of use."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(NAMES)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name in NAMES:
            import_module(f"pipeline.commands.{cmd_name}.command")
        return COMMANDS.get(cmd_name)


@click.group(cls=Commands, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110})
@click.version_option(__version__, prog_name="mciwm")
def commands() -> None:
    """Track the interference covariance of radar and sonar recordings, and detect with it."""


def main(arguments: Sequence[str] | None = None) -> int:
    """Run one command, and return its exit status."""
    allow_any_encoding()
    with warnings.catch_warnings():
        warnings.simplefilter("default", DataWarning)
        warnings.showwarning = show_warning
        try:
            return commands.main(arguments, standalone_mode=False) or 0
        except click.exceptions.NoArgsIsHelpError as error:
            say(error.format_message())
        except click.ClickException as error:
            say(f"error: {error.format_message()}")
        except InputError as error:
            say(f"error: {error}")
        except click.Abort:
            say("interrupted")
            return 130
    return 2
