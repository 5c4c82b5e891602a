"""``score`` after the other commands, and the file that it writes."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import pipeline
from mciwm.steering import tones
from pipeline.cli import main
from pipeline.commands.score.api import truth_at_scans

HITS = "sea.icm.detections.zarr"


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    """A strong boat goes north from the equator at 3 m/s. The first ten scans are left out."""
    folder, scans = tmp_path_factory.mktemp("trial"), np.arange(40)
    z = np.random.default_rng(0).normal(size=(40, 64, 8, 2)) @ [1, 1j]
    z += 20 * np.sinc(np.arange(64) - 20 - 0.4 * scans[:, None])[..., None] * tones(np.array([0.25]), 8)
    times = np.datetime64("2025-01-01", "ns") + scans * np.timedelta64(2, "s")
    coords = {"time": ("scan", times), "range": ("range", 1000 + 15.0 * np.arange(64), {"units": "m"})}
    dims = "scan", "range", "channel"
    cube = xr.Dataset({"I": (dims, z.real), "Q": (dims, z.imag)}, coords, {"latitude": 0.0, "longitude": 9.0})
    cube.to_netcdf(folder / "sea.nc")
    lat = (1300 + 6 * scans) / 110_574
    pd.DataFrame({"name": "tern", "time": times, "lat": lat, "lon": 9}).to_csv(folder / "gps.csv")
    for command in (
        ["process", folder / "sea.nc", "--classes", "white", "--censor", "--select", "scan=10:"],
        ["detect", folder / "sea.icm.zarr", "--pfa", "1e-4"],
        ["track", folder / HITS],
    ):
        assert main(list(map(str, command))) == 0
    return folder


@pytest.fixture
def folder(made, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(made, tmp_path / "trial"))


pytestmark = pytest.mark.usefixtures("folder")


def test_the_command_prints_and_writes_what_python_gives(cli):
    run = cli("score", "sea.tracks.csv", "--truth", "gps.csv", "--detections", HITS)
    assert "tern: coverage 1.00 of 30 scans; 1 track; Pd 1.00" in run.out
    written = json.loads(Path("sea.score.json").read_text())
    assert written == pipeline.score("sea.tracks.csv", "gps.csv", HITS)
    assert (written["mciwm_format_version"], written["false_tracks"]) == (1, 0)
    assert written["targets"]["tern"]["range_rms"] < 3
    lazy = pipeline.open_result(HITS)
    assert pipeline.score(pipeline.track(lazy), "gps.csv", lazy)["pfa"] == written["pfa"] < 1e-3


def test_scans_keep_the_recordings_numbers_after_a_selection():
    truth = pd.DataFrame({"scan": [0, 39], "range": [1300, 1534]})
    found = truth_at_scans(truth, pipeline.open_result("sea.icm.zarr"))
    assert found.iloc[0].tolist() == ["target", 0, 1360]
    assert pipeline.score(pd.read_csv("sea.tracks.csv"), truth)["targets"]["target"]["coverage"] == 1


def test_without_detections_the_result_beside_the_tracks_serves_or_else_the_site_is_asked_for(cli):
    assert "coverage 1.00" in cli("score", "sea.tracks.csv", "--truth", "gps.csv").out
    Path("sea.tracks.csv").rename("alone.csv")
    assert "--site LAT,LON, or --detections" in cli("score", "alone.csv", "--truth", "gps.csv").err
    run = cli("score", "alone.csv", "--truth", "gps.csv", "--site", "0,9")
    assert "coverage 1.00 of 30" in run.out
    assert "guessed" in run.out
    assert "pfa" not in json.loads(Path("alone.score.json").read_text())


def test_a_score_replaces_only_a_score(cli):
    command, truth = ("score", "sea.tracks.csv", "--truth", "gps.csv"), Path("gps.csv").read_text()
    assert cli(*command).status == cli(*command, "--gate", "40").status == 0
    assert "would write into" in cli(*command, "-o", "gps.csv", "--overwrite").err
    Path("notes.json").write_text("{}")
    assert "is not a score" in cli(*command, "-o", "notes.json").err
    assert (Path("gps.csv").read_text(), Path("notes.json").read_text()) == (truth, "{}")
    assert cli(*command, "-o", "notes.json", "--overwrite").status == 0


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("sea.tracks.csv", "needs the truth"),
        ("sea.tracks.csv --truth absent.csv", "does not exist"),
        ("gps.csv --truth sea.tracks.csv", "lacks the columns track"),
        (f"{HITS} --truth gps.csv", "is a folder"),
        ("sea.tracks.csv --truth gps.csv --detections sea.icm.zarr", "not a result of `detect`"),
        ("sea.tracks.csv --truth gps.csv --site 95,9", "LAT,LON"),
    ],
)
def test_bad_arguments_get_their_mend_and_leave_no_file(cli, arguments, words):
    run = cli("score", *arguments.split())
    assert run.status
    assert words in run.err
    assert not list(Path().glob("*score*"))


def test_tracks_of_another_result_or_of_several_positions_are_refused():
    tracks = pd.read_csv("sea.tracks.csv")
    with pytest.raises(pipeline.InputError, match="another result"):
        pipeline.score(tracks.assign(result="r12345678"), "gps.csv", HITS)
    with pytest.raises(pipeline.InputError, match="--select beam=N"):
        pipeline.score(tracks.assign(beam_index=tracks.index % 2), "gps.csv", HITS)
