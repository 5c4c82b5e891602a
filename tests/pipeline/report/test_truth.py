"""The report of a trial: its order, its units, its truth and its score."""

import html
import re

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from pipeline import plot
from pipeline.cli import main
from pipeline.commands.report import rendering

NAME = "<b>$\\oops{$</b>"
SCANS = np.arange(24)
TRUE = 1300 + 10.0 * SCANS
INPUTS = ("a.icm.zarr", "--detections", "hits.zarr", "--tracks", "a.tracks.csv")


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """A boat that opens at 10 m/s, in noise. Only ``detect`` is told the PRF and the carrier."""
    folder, rng = tmp_path_factory.mktemp("trial"), np.random.default_rng(0)
    z = rng.normal(size=(24, 64, 8, 2)) @ [1, 1j] + 3 * rng.normal(size=(24, 64, 1))
    z[SCANS, 30 + SCANS] += 8 * np.exp(-2j * np.pi * 0.25 * np.arange(8))
    coords = {
        "time": ("scan", np.datetime64("2024-01-01", "ns") + SCANS * np.timedelta64(1, "s")),
        "range": ("range", 1000 + 10.0 * np.arange(64), {"units": "m"}),
    }
    xr.Dataset({"iq": (("scan", "range", "channel"), z)}, coords).to_zarr(folder / "a.zarr", zarr_format=2)
    pd.DataFrame({"name": NAME, "scan": SCANS, "range": TRUE}).to_csv(folder / "truth.csv", index=False)
    assert main(["process", f"{folder}/a.zarr"]) == 0
    sensor = ["--prf", "800", "--carrier", "3e9"]
    assert main(["detect", f"{folder}/a.icm.zarr", *sensor, "-o", f"{folder}/hits.zarr"]) == 0
    assert main(["track", f"{folder}/hits.zarr", "-o", f"{folder}/a.tracks.csv"]) == 0
    return folder


@pytest.fixture
def drawn(folder, monkeypatch):
    """The axes of the page's pictures, by title."""
    monkeypatch.chdir(folder)
    found = {}

    def keep(figure):
        found[figure.axes[0].get_title("left")] = figure.axes[0]
        return b""

    monkeypatch.setattr(rendering, "small_png", keep)
    return found


def test_a_trials_page_leads_with_its_score_and_keeps_to_one_unit(folder, drawn, cli):
    outcome = cli("report", *INPUTS, "--truth", "truth.csv")
    page = (folder / "a.report.html").read_text(encoding="utf-8")
    assert re.findall('<h2 id=.*">(.*)</h2>', page) == ["Tracks", "Alarms", "The clutter", "The filter"]

    *printed, _ = cli("score", *INPUTS[-1:], *INPUTS[1:3], "--truth", "truth.csv").out.splitlines()
    assert printed[0].startswith(f"{NAME}: coverage 1.00")
    assert all(f"<p>{line}</p>" in html.unescape(page) and line in outcome.out for line in printed)
    assert NAME not in page

    ax = drawn["Tracks and truth"]
    truth, track = ax.lines[:2]
    np.testing.assert_allclose(truth.get_ydata(), TRUE)
    assert truth.get_zorder() < track.get_zorder()
    ax.figure.draw_without_rendering()  # which would fail if the name were read as a formula

    labels = {label for ax in drawn.values() for label in (ax.get_xlabel(), ax.get_ylabel())}
    assert {label for label in labels if re.search("Doppler|speed|steering", label)} == {
        "closing speed (m/s)"
    }
    assert {label for label in labels if "range" in label} == {"range (m)"}
    assert {"Doppler along range", "Capon spectrum along range", "Gain from adaptation"} <= set(drawn)
    assert not {"Changes", "Flagged cells"} & set(drawn)


def test_without_tracks_the_truth_lies_under_conventional_alarms(drawn, cli):
    assert cli("detect", "a.icm.zarr", "--detector", "conventional", "-o", "plain.zarr").status == 0
    assert cli("report", "a.icm.zarr", "--detections", "plain.zarr", "--truth", "truth.csv").status == 0
    assert len(drawn["Truth"].collections[0].get_offsets()) > 10
    assert "Detections" in drawn


@pytest.mark.usefixtures("drawn")
@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("--site 50,0", "Add --truth"),
        ("--truth absent.csv", "absent.csv"),
        ("--truth truth.csv -o truth.csv --overwrite", "would replace the input"),
    ],
)
def test_a_wrong_truth_is_refused(cli, arguments, cause):
    outcome = cli("report", *INPUTS, *arguments.split())
    assert (outcome.status, cause in outcome.err) == (2, True), outcome.err


def test_a_true_path_breaks_where_it_is_unknown_or_out_of_sight(example_result, ax):
    truth = pd.DataFrame({"name": "a", "scan": [0, 1, 5, 6, 7], "range": [3, 4, 8, 9, 500]})
    (line,) = plot.tracks(example_result.drop_vars("range", errors="ignore"), None, ax, truth=truth).lines
    np.testing.assert_array_equal(line.get_ydata(), [3, 4, np.nan, 8, 9, np.nan])


@pytest.mark.usefixtures("drawn")
def test_the_score_takes_its_cover_from_the_result_whatever_the_tracks_are_called(folder, cli):
    (folder / "other.csv").write_bytes((folder / "a.tracks.csv").read_bytes())
    (folder / "far.csv").write_text("name,scan,range\nboat,0,1300\nboat,23,1530\nfar,0,9000\nfar,23,9000\n")
    outcome = cli("report", "a.icm.zarr", "--tracks", "other.csv", "--truth", "far.csv")
    assert "never within the cover: far" in outcome.out


def test_scans_without_times_take_those_of_the_tracks(folder, drawn, cli):
    xr.open_zarr("a.zarr").drop_vars("time").to_zarr("b.zarr", zarr_format=2)
    (folder / "timed.csv").write_text("time,range\n0,1300\n23,1530\n")
    for line in "process b.zarr", "detect b.icm.zarr", "track b.icm.detections.zarr --scan-period 1":
        assert cli(*line.split()).status == 0
    outcome = cli("report", "b.icm.zarr", "--tracks", "b.tracks.csv", "--truth", "timed.csv")
    assert outcome.status == 0, outcome.err
    np.testing.assert_allclose(drawn["Tracks and truth"].lines[0].get_ydata(), TRUE)
