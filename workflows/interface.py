"""Add what this version offers to the list of released names and flags: python -m workflows.interface"""

import dataclasses
import inspect
import json
from collections.abc import Callable, Iterator
from importlib import import_module
from pathlib import Path
from typing import Any

import click

from pipeline.cli import commands

LIST = Path(__file__).parents[1] / "tests/formats/interface.json"


def parameters(function: Callable[..., Any]) -> list[list[str]]:
    """Each as its name, its kind, and its default if it has one."""
    return [
        [p.name, p.kind.name, *([] if p.default is p.empty else [repr(p.default)])]
        for p in inspect.signature(function).parameters.values()
    ]


def members(kind: type) -> list[str]:
    fields = [field.name for field in dataclasses.fields(kind)] if dataclasses.is_dataclass(kind) else []
    return sorted(name for name in {*vars(kind), *fields} if not name.startswith("_"))


def flags(name: str) -> dict[str, list[Any]]:
    """For each flag of a command: whether it takes a value, and its choices. Arguments go by position."""
    command: Any = commands.get_command(click.Context(commands), name)
    found: dict[str, Any] = {"arguments": [p.nargs for p in command.params if isinstance(p, click.Argument)]}
    for option in (p for p in command.params if isinstance(p, click.Option)):
        takes = "nothing" if option.is_flag else "values" if option.multiple else "a value"
        for flag in (*option.opts, *option.secondary_opts):
            found[flag] = [takes, *getattr(option.type, "choices", ())]
    return found


def find(path: str) -> Any:
    """The object at a path such as ``mciwm:Filter.step``."""
    module, _, names = path.partition(":")
    found = import_module(module)
    for name in names.split("."):
        found = getattr(found, name)
    return found


def _callables(names: dict[str, list[str]]) -> Iterator[tuple[str, Any]]:
    """The public functions, classes and methods, each under the first of its paths."""
    seen = []
    for path in (f"{module}:{name}" for module, own in names.items() for name in own):
        found = find(path)
        is_class = inspect.isclass(found) and not issubclass(found, Exception)
        if (is_class or inspect.isfunction(found)) and found not in seen:
            seen.append(found)
            yield path, found
            for name in members(found) if is_class else ():
                if inspect.isroutine(method := getattr(found, name, None)) and callable(method):
                    yield f"{path}.{name}", method


def with_this_version(released: dict[str, Any]) -> dict[str, Any]:
    """``keywords``, the options that no signature shows, are listed by hand."""
    names = {name: sorted({*old, *import_module(name).__all__}) for name, old in released["names"].items()}
    callables = dict(_callables(names))
    classes = {path: members(found) for path, found in callables.items() if inspect.isclass(found)}
    return released | {
        "names": names,
        "members": released["members"] | classes,
        "parameters": released["parameters"] | {path: parameters(found) for path, found in callables.items()},
        "flags": {name: flags(name) for name in commands.list_commands(click.Context(commands))},
    }


def as_text(released: dict[str, Any]) -> str:
    """JSON, with a line for each entry."""
    parts = (
        f' "{title}": {{\n' + ",\n".join(f'  "{k}": {json.dumps(v)}' for k, v in part.items()) + "\n }"
        for title, part in released.items()
    )
    return "{\n" + ",\n".join(parts) + "\n}\n"


if __name__ == "__main__":
    import pytest

    # What an earlier release offered must still be there before its entries are replaced.
    if status := pytest.main(["-q", str(LIST.with_name("test_interface.py"))]):
        raise SystemExit(status)
    LIST.write_text(as_text(with_this_version(json.loads(LIST.read_text()))))
