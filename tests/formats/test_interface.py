"""A program written against a release keeps working. ``interface.json`` lists what the releases offered.

``python -m workflows.interface`` adds a release to that file, and never takes from it.
"""

import inspect
import json
from importlib import import_module
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import pipeline
from workflows.interface import find, flags, members, parameters

RELEASED = json.loads(Path(__file__).with_name("interface.json").read_text())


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
        "smooth": lambda **k: xr.DataArray(find("mciwm:smooth")(z.mT, **k).icm),
        "Filter": lambda **k: xr.DataArray(find("mciwm:Filter")(2, **k).step(z[0].T).icm),
    }[function]
    xr.testing.assert_equal(call(**RELEASED["keywords"][function]), call())
