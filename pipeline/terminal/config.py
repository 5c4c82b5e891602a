"""``--config FILE``: TOML, with a table of options for each command."""

import difflib
import tomllib
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import click

from mciwm import InputError
from pipeline.files.faults import blaming
from pipeline.readers.spelling import as_text
from pipeline.terminal.console import say


def tables(path: str, ctx: click.Context) -> dict[str, dict[str, Any]]:
    """The checked values of each command's table."""
    with blaming(f"cannot read the config {path}"):
        text = as_text(Path(path).expanduser().read_bytes())
    try:
        parsed = tomllib.loads("\0" if text is None else text.replace("\r\n", "\n").replace("\r", "\n"))
    except (ValueError, RecursionError) as error:
        cause = (
            error
            if isinstance(error, tomllib.TOMLDecodeError)
            else "a value is too long, or nested too deeply"
        )
        raise InputError(
            f"the config {path} is not TOML: {cause}. Below [{ctx.info_name}], write a line such as "
            "name = 20 or name = 'text' for each option."
        ) from None

    group: Any = ctx.find_root().command
    found = {}
    for name, table in parsed.items():
        if not isinstance(table, dict):
            raise InputError(
                f"in {path}, '{name}' is in no table. Put it below a line such as [{ctx.info_name}]."
            )
        if (command := group.get_command(ctx, name)) is None:
            raise InputError(f"in {path}, [{name}] is no command. {_nearest(name, group.list_commands(ctx))}")
        found[name] = values_of(command, table, f"in [{name}] of {path}")
    return found


def read(path: str, ctx: click.Context) -> dict[str, Any]:
    """The values that a file gives the running command. The other commands' tables are checked too."""
    found = tables(path, ctx)
    if ctx.info_name == "inspect" and "process" in found:  # it shows how process would read the file
        own = {option.name for option in ctx.command.params}
        return {name: value for name, value in found["process"].items() if name in own} | found.get(
            "inspect", {}
        )
    if ctx.info_name not in found:
        say(f"warning: the config {path} has no table [{ctx.info_name}], so it sets nothing.")
    return found.get(str(ctx.info_name), {})


def values_of(command: click.Command, table: dict[str, Any], where: str) -> dict[str, Any]:
    """A table's values, checked, by the names of the command's settings."""
    values: dict[str, Any] = {}
    for key, option, typed in _entries(command, table, where):
        if option.name in values:
            raise InputError(f"{where}, '{key}' sets an option a second time. Keep one of the two.")
        try:
            converted = [typed[0] in option.opts] if option.is_flag else list(map(option.type, typed))
        except click.BadParameter as error:
            raise InputError(f"{where}, '{key}' is wrong: {error.message}") from None
        values[str(option.name)] = tuple(converted) if option.multiple else converted[0]
    return values


def arguments_of(command: click.Command, table: dict[str, Any], where: str) -> list[str]:
    """The same table, as it would be typed."""
    return [
        text if option.is_flag else f"{option.opts[-1]}={text}"
        for _, option, typed in _entries(command, table, where)
        for text in typed
    ]


def _entries(
    command: click.Command, table: dict[str, Any], where: str
) -> Iterator[tuple[str, click.Option, list[str]]]:
    """Each key, its option, and the texts of its values. That of a flag is the flag, or its opposite."""
    options = {
        flag[2:]: option
        for option in command.params
        for flag in (*option.opts, *option.secondary_opts)
        if flag.startswith("--") and flag != "--config" and isinstance(option, click.Option)
    }
    for key, value in ((key, value) for key, value in table.items() if value != []):
        if (option := options.get(flag := key.replace("_", "-"))) is None:
            raise InputError(f"{where}, '{key}' is no option. {_nearest(flag, options)}")
        if option.is_flag != isinstance(value, bool):
            wanted = "true or false" if option.is_flag else "a value, not true or false"
            raise InputError(f"{where}, '{key}' takes {wanted}.")
        if option.is_flag:
            yield (
                key,
                option,
                option.opts if value != (f"--{flag}" in option.secondary_opts) else option.secondary_opts,
            )
            continue
        try:
            texts = [_text(item) for item in (_several(value) if option.multiple else [value])]
        except (ValueError, RecursionError):
            raise InputError(f"{where}, '{key}' is too long, or nested too deeply. Correct it.") from None
        yield key, option, texts


def _several(value: Any) -> list[Any]:
    """The values of an option that can be repeated."""
    if isinstance(value, dict):
        return [{key: item} for key, item in value.items()]
    return (
        value if isinstance(value, list) and all(isinstance(item, str | list) for item in value) else [value]
    )


def _text(value: Any) -> str:
    """A value as it would be typed.

    >>> _text([[0.9, 0.1], [0.2, 0.8]]), _text({"scan": "ping", "channel": "beam"})
    ('0.9,0.1;0.2,0.8', 'scan=ping,channel=beam')
    """
    if isinstance(value, dict):
        return ",".join(f"{key}={_text(item)}" for key, item in value.items())
    if isinstance(value, list):
        return (";" if any(isinstance(item, list) for item in value) else ",").join(map(_text, value))
    return str(value)


def _nearest(word: str, known: Iterable[str]) -> str:
    close = difflib.get_close_matches(word.lower().lstrip("-"), list(known), n=1)
    return f"Did you mean '{close[0]}'?" if close else "The command's --help lists what it takes."
