"""What a release stored opens, whole, in every later one. No file beside this one may be made again.

``contents.json`` says what the release itself read in each. ``cube.npy`` is the input of all but result-1.nc.
The folder ``second`` holds outputs of the second release, with the commands that made them.
"""

import hashlib
import json
import os
import shutil
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import pipeline

HERE = Path(__file__).parent
CONTENTS = json.loads((HERE / "contents.json").read_text())
COMMANDS = json.loads((HERE / "second/commands.json").read_text())
DIMS = "scan,range,channel"
COMPOUND = {"training": 6, "guard": 1, "clutter": "compound", "censor": True}
BANK = {"training": 6, "guard": 1, "classes": "general,ar", "tau": "learn", "clutter": "compound"}
READABLE = {"training": 0, "classes": "white,blocks:3", "icm": False}


def digest(values):
    text = json.dumps(values, sort_keys=True, default=lambda array: np.asarray(array).astype(str).tolist())
    return hashlib.sha256(text.encode()).hexdigest()[:12]


def contents(dataset):
    found = {
        name: f"{','.join(variable.dims)} {variable.dtype} {digest([variable.values, variable.attrs])}"
        for name, variable in dataset.variables.items()
    }
    return found | {"attributes": digest(dataset.attrs)}


@pytest.mark.parametrize("name", CONTENTS)
def test_a_stored_output_opens_whole(name):
    with pipeline.open_result(HERE / name) as stored:
        assert contents(stored) == CONTENTS[name]


@pytest.mark.parametrize(
    ("name", "cells", "settings"),
    [
        ("result-1.zarr", 9, COMPOUND),
        ("readable-1.nc", 2, READABLE),
        ("ladder-1.nc", 9, BANK),
        ("smoothed-1.nc", 2, {"training": 0}),
    ],
)
def test_a_stored_state_continues(name, cells, settings):
    cube = pipeline.open_cube(HERE / "cube.npy", dims=DIMS)[:, :cells]
    whole = pipeline.process(cube, **settings).isel(scan=slice(16, None))
    with pipeline.open_result(HERE / name) as stored:
        rest = pipeline.process(cube[16:], continue_from=stored, **settings)
        xr.testing.assert_allclose(rest.drop_vars("filter_state"), whole.drop_vars("filter_state"), rtol=1e-8)


def test_a_stored_result_is_still_the_finished_work_of_its_command(cli, tmp_path):
    output = shutil.copytree(HERE / "result-1.zarr", tmp_path / "result.zarr")
    flags = ["--select", "scan=:16", "--training", 6, "--guard", 1, "--clutter", "compound", "--censor"]
    run = cli("process", HERE / "cube.npy", "--dims", DIMS, *flags, "-o", output)
    assert run.status == 0, run.err
    assert "already finished" in run.err
    assert "an earlier release wrote" in run.err


def test_a_stored_result_is_detected_in_and_drawn_with_its_stored_detections(cli, tmp_path):
    result, hits = HERE / "result-1.zarr", HERE / "detections-1.zarr"
    found = pipeline.detect(pipeline.open_result(result), pfa=0.05, prf=1000)
    xr.testing.assert_allclose(found.statistic, pipeline.open_result(hits).statistic)
    assert found.detection[13, 4].sel(steering=1 / 3, method="nearest")
    assert cli("report", result, "--detections", hits, "-o", tmp_path / "page.html").status == 0


@pytest.fixture
def second(tmp_path, monkeypatch):
    """A copy of the second release's outputs, with the date that they had, as the current folder."""
    shutil.copy(HERE / "cube.npy", tmp_path)
    monkeypatch.chdir(shutil.copytree(HERE / "second", tmp_path / "second"))
    for name in COMMANDS:
        os.utime(name, (0, 1e9))


def repeat(cli, name, output):
    command, *words = COMMANDS[name].split()
    run = cli(command, *([output, *words[1:]] if command == "simulate" else [*words, "-o", output]))
    assert run.status == 0, run.err
    return run


@pytest.mark.usefixtures("second")
@pytest.mark.parametrize("name", COMMANDS)
def test_an_output_of_the_second_release_is_finished_and_has_todays_numbers(cli, name):
    """A change that fails the comparison must raise the ``revision`` of that command's job."""
    assert "already finished" in repeat(cli, name, name).err
    assert cli("inspect", name, "--verify").status == 0
    repeat(cli, name, "anew.nc")
    with pipeline.open_result(name) as stored, pipeline.open_result("anew.nc") as anew:
        # A change of the processor's instructions may round the last bit of single precision otherwise.
        xr.testing.assert_allclose(anew, stored, rtol=1e-5)


@pytest.mark.usefixtures("second")
def test_a_table_of_the_second_release_is_drawn_and_keeps_its_columns(cli):
    flags = "--detections", "passive.detections.nc", "--tracks", "passive.tracks.csv"
    assert cli("report", "passive.nc", *flags).status == 0
    released = Path("passive.tracks.csv").read_text().splitlines()[0].split(",")
    assert [name for name in pipeline.track("passive.detections.nc") if name in released] == released
