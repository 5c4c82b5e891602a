"""A program written against a release keeps working. ``interface.json`` lists what the releases offered.

A release may add to that file, and never takes from it.
"""

import dataclasses
import inspect
import json
from importlib import import_module
from pathlib import Path

import click
import numpy as np
import pytest
import xarray as xr

import pipeline
from pipeline.cli import commands

RELEASED = json.loads(Path(__file__).with_name("interface.json").read_text())


def parameters(function):
    """Each as its name, its kind, and its default if it has one."""
    return [
        [p.name, p.kind.name, *([] if p.default is p.empty else [repr(p.default)])]
        for p in inspect.signature(function).parameters.values()
    ]


def members(kind):
    fields = [field.name for field in dataclasses.fields(kind)] if dataclasses.is_dataclass(kind) else []
    return sorted(name for name in {*vars(kind), *fields} if not name.startswith("_"))


def flags(name):
    """For each flag of a command: whether it takes a value, and its choices. Arguments go by position."""
    command = commands.get_command(click.Context(commands), name)
    found = {"arguments": [p.nargs for p in command.params if isinstance(p, click.Argument)]}
    for option in (p for p in command.params if isinstance(p, click.Option)):
        takes = "nothing" if option.is_flag else "values" if option.multiple else "a value"
        for flag in (*option.opts, *option.secondary_opts):
            found[flag] = [takes, *getattr(option.type, "choices", ())]
    return found


def find(path):
    module, _, names = path.partition(":")
    found = import_module(module)
    for name in names.split("."):
        found = getattr(found, name)
    return found


@pytest.mark.parametrize("module", RELEASED["names"])
def test_every_released_name_is_still_listed_and_found(module):
    names = RELEASED["names"][module]
    assert set(names) <= set(import_module(module).__all__)
    assert not any(inspect.ismodule(find(f"{module}:{name}")) for name in names)


@pytest.mark.parametrize("kind", RELEASED["members"])
def test_a_class_keeps_its_members(kind):
    assert set(RELEASED["members"][kind]) <= set(members(find(kind)))


@pytest.mark.parametrize("function", RELEASED["parameters"])
def test_a_released_call_still_binds_as_it_did(function):
    before, now = RELEASED["parameters"][function], parameters(find(function))
    in_order = [p for p in before if p[1].startswith("POSITIONAL")]
    assert now[: len(in_order)] == in_order
    assert [p for p in before if p not in now] == []
    assert [p for p in now if p not in before and len(p) < 3 and not p[1].startswith("VAR")] == []


@pytest.mark.parametrize("command", RELEASED["flags"])
def test_a_command_keeps_its_flags(command):
    before, now = RELEASED["flags"][command], flags(command)
    assert now["arguments"] == before["arguments"]
    assert [flag for flag, form in before.items() if not set(form) <= set(now.get(flag, ()))] == []


@pytest.mark.parametrize("function", RELEASED["keywords"])
def test_the_keywords_that_no_signature_shows_are_taken_and_keep_their_defaults(function, tmp_path):
    z = np.random.default_rng(0).normal(size=(18, 12, 2, 2)) @ [1, 1j]
    np.save(tmp_path / "pulses.npy", z[..., 0].ravel())
    call = {
        "process": lambda **k: pipeline.process(xr.DataArray(z, dims=("scan", "range", "channel")), **k),
        "scattering": lambda **k: pipeline.scattering(xr.DataArray(z[..., 0], dims=("pulse", "range")), **k),
        "open_pulses": lambda **k: pipeline.open_pulses(tmp_path / "pulses.npy", **k),
        "Filter": lambda **k: xr.DataArray(find("mciwm:Filter")(2, **k).step(z[0].T).icm),
    }[function]
    xr.testing.assert_equal(call(**RELEASED["keywords"][function]), call())
