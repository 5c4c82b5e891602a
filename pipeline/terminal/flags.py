"""A command line, and its help, from the dataclasses that declare its options."""

import inspect
import os
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import click
from click.core import ParameterSource

from mciwm import InputError
from mciwm.options import EVERYDAY, Option, declared
from pipeline.terminal.console import say

MOST_DIGITS = 70  # in a row. More would overflow what is computed from them.
Row = tuple[str, str, str]  # an option's flags, its default and its help
Function = TypeVar("Function", bound=Callable[..., Any])
COMMANDS: dict[str, "Command"] = {}  # of the functions that have been imported


class Value(click.ParamType):
    """Reads and checks an option's text."""

    name = "value"

    def __init__(self, option: Option, flag: str) -> None:
        self.option, self.flag, self.choices = option, flag, option.words

    def convert(self, text: Any, *_: Any) -> Any:
        option, words = self.option, (*self.option.words, *filter(None, [self.option.unset]))
        if text.lower() in words:
            return None if text.lower() == option.unset else text.lower()
        if "\0" in text:
            raise click.BadParameter(f"{text!r:.60} holds a NUL character. Remove it.")
        if re.search(rf"\d{{{MOST_DIGITS}}}", text):
            raise click.BadParameter(f"{text!r:.30}… has too many digits. Give a smaller number.")
        try:
            # No shell has seen a config's text.
            value = option.kind(os.path.expanduser(text) if option.file or option.kind is Path else text)  # noqa: PTH111
            option.check(self.flag, value)
        except InputError as error:
            raise click.BadParameter(str(error)) from None
        except (ValueError, OverflowError):
            number = "a whole number" if option.kind is int else "a number"
            wanted = f"neither {number} nor {' nor '.join(words)}" if words else f"not {number}"
            raise click.BadParameter(f"{text!r:.60} is {wanted}.") from None
        return value


class Command(click.Command):
    """Calls ``function`` with its argument, if it has one, and an instance of each of ``settings``."""

    def __init__(self, argument: str, settings: tuple[type, ...], function: Callable[..., Any]) -> None:
        self.settings, self.function = settings, function
        params: list[click.Parameter] = []
        self.groups: dict[str, list[Row]] = {EVERYDAY: []}
        if argument:
            count = -1 if argument.endswith("...") else 1
            params.append(click.Argument(["argument"], metavar=argument, nargs=count, required=True))
        for each in settings:
            for name, option in declared(each).items():
                flags = (f"--{name.replace('_', '-')}",) if option.flags is None else option.flags
                if flags and all(name != known.name for known in params):  # two may share one
                    params.append(_parameter(name, option, flags))
                    title = option.group or getattr(each, "TITLE", EVERYDAY)
                    rows = self.groups.setdefault(title, [])
                    rows.insert(0 if name == "output" else len(rows), _row(option, flags))
        params.append(click.Option(["--config"]))
        self.groups[EVERYDAY].append(("--config FILE", "", "Take options from this TOML file."))
        super().__init__(function.__name__, params=params, help=inspect.getdoc(function))

    def instances(self, values: dict[str, Any]) -> list[Any]:
        return [each(**{k: values[k] for k in declared(each) if k in values}) for each in self.settings]

    def invoke(self, ctx: click.Context) -> Any:
        typed = ParameterSource.COMMANDLINE
        values = {name: v for name, v in ctx.params.items() if ctx.get_parameter_source(name) is typed}
        inherited = {}
        if "config" in values:
            from pipeline.terminal import config

            inherited = {k: v for k, v in config.read(values["config"], ctx).items() if k not in values}
        values |= inherited
        try:
            instances = self.instances(values)
        except InputError as error:
            if named := [key for name in inherited if (key := name.replace("_", "-")) in str(error)]:
                raise InputError(f"{error} The config {values['config']} sets {', '.join(named)}.") from None
            raise
        from mciwm.engines import on_compiling

        with on_compiling(
            lambda: say("compiling a kernel for this machine: up to 30 s, on its first use only")
        ):
            return self.function(*[values["argument"]] if "argument" in values else [], *instances)

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        *groups, (last, rest) = self.groups.items()
        for title, rows in [*groups, (last, [*rest, ("-h, --help", "", "Show this message.")])]:
            with formatter.section(title):
                formatter.write_dl(
                    [(f, help + f"  [default: {d}]" * bool(d)) for f, d, help in rows], col_max=22
                )


def command(argument: str, *settings: type) -> Callable[[Function], Function]:
    """Give a function a command line. It stays a plain function, which another command can call.

    An ``argument`` such as "INPUT..." may be given several times.
    """

    def register(function: Function) -> Function:
        COMMANDS[function.__name__] = Command(argument, settings, function)
        return function

    return register


def _parameter(name: str, option: Option, flags: tuple[str, ...]) -> click.Option:
    if option.kind is bool:  # with its opposite, to overrule a config
        return click.Option([name, f"{flags[0]}/--no-{flags[0][2:]}"])
    return click.Option([name, *flags], type=Value(option, flags[-1]), multiple=option.repeated)


def _row(option: Option, flags: tuple[str, ...]) -> Row:
    if option.kind is bool:  # the help is that of leaving the default
        return f"--{'no-' * bool(option.default)}{flags[0][2:]}", "", option.help
    value = "|".join(filter(None, (option.metavar, *option.words, option.unset)))
    default = option.shown or option.unset or ("" if option.default in (None, ()) else str(option.default))
    return f"{', '.join(flags)} {value}", default, option.help + " Can be repeated." * option.repeated


def config_files() -> list[str]:
    """The running command's --config, which no output may replace. It may change during the run."""
    ctx = click.get_current_context(silent=True)
    return [ctx.params["config"]] if ctx and ctx.params.get("config") else []


def named_files(settings: Any) -> list[str]:
    """The files that the options name."""
    texts = [getattr(settings, name) for name, option in declared(settings).items() if option.file]
    return [text for text in texts if text and ("://" in text or os.path.exists(text))]  # noqa: PTH110
