import os
import re
import shutil

import numpy as np
import pytest
import xarray as xr

from pipeline.cli import main
from pipeline.commands.report import page, rendering

HOSTILE = '<script>document.title = "x"</script><img src="absent.png"> $\\oops{$ {{ 7 * 7 }} 海'
QUIET_CHROMIUM = ["--disable-gpu", "--disable-quic", "--disable-background-networking"]
QUIET_CHROMIUM += ["--disable-component-update", "--disable-sync", "--no-first-run"]
COUNT_COLOURS = """image => {
    const canvas = new OffscreenCanvas(image.naturalWidth, image.naturalHeight).getContext("2d");
    canvas.drawImage(image, 0, 0);
    const middle = canvas.getImageData(200, 50, 600, 280);
    return new Set(new Uint32Array(middle.data.buffer)).size;
}"""


def pictures_in(path):
    return re.findall(r'<img alt="(.*?)"', path.read_text(encoding="utf-8"))


@pytest.fixture(scope="module")
def run(tmp_path_factory, example):
    """A folder with a cube that has gaps and awkward text, its result, and its detections."""
    folder = tmp_path_factory.mktemp("run")
    cube = xr.open_zarr(example)[["iq"]].load().drop_encoding()
    cube.iq[20:23, 60:] = np.nan
    cube.attrs = {"title": HOSTILE, "history": HOSTILE}
    cube.coords["range"] = "range", 15.0 * np.arange(96), {"long_name": HOSTILE[::-1], "units": "$\\m{$"}
    cube.to_zarr(folder / "a.zarr", zarr_format=2)
    assert main(["process", f"{folder}/a.zarr"]) == 0
    assert main(["detect", f"{folder}/a.icm.zarr", "-o", f"{folder}/hits.zarr"]) == 0
    (folder / "notes.txt").write_text("Not a report.")
    return folder


@pytest.fixture
def undrawn(monkeypatch):
    """Compute and lay out each picture, but spare the time of turning it into pixels."""
    monkeypatch.setattr(rendering, "small_png", lambda figure: b"")


@pytest.mark.skipif(not shutil.which("chromium"), reason="needs chromium")
def test_a_browser_draws_every_picture_offline_and_shows_text_as_text(run, cli):
    from playwright.sync_api import sync_playwright

    assert cli("report", run / "a.icm.zarr", "--detections", run / "hits.zarr").status == 0
    address, complaints, requests = (run / "a.report.html").as_uri(), [], []
    root = hasattr(os, "geteuid") and os.geteuid() == 0
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(
            executable_path=shutil.which("chromium"), args=QUIET_CHROMIUM, chromium_sandbox=not root
        )
        tab = browser.new_page(offline=True)
        tab.on("console", lambda message: complaints.append(message.text))
        tab.on("pageerror", lambda error: complaints.append(error.message))
        tab.on("request", lambda request: requests.append(request.url))
        tab.goto(address)
        colours = {
            image.get_attribute("alt"): image.evaluate(COUNT_COLOURS) for image in tab.locator("img").all()
        }
        assert tab.title() == tab.inner_text("h1") == HOSTILE
        assert tab.locator("script").count() == 0
    assert " ".join(colours) == (
        "detections power amplitudes power-profile doppler-profile capon-range "
        "fit gain capon-scan eigenvalues classes changes flags"
    )
    assert min(colours.values()) > 1
    assert complaints == []
    assert requests == [address]


@pytest.mark.usefixtures("undrawn")
@pytest.mark.parametrize(
    ("scene", "options", "shown"),
    [
        (
            "--cells 1 --snapshots 4 --regimes sea",
            "-o r.nc",
            "detections power amplitudes doppler-profile fit gain capon-scan eigenvalues classes",
        ),
        (
            "--real --scans 8",
            "-o r --no-icm --precision single",
            "power amplitudes power-profile capon-range fit gain capon-scan classes changes",
        ),
        ("--scans 1 --channels 1 --regimes sea", "-o r", "power amplitudes capon-range fit"),
    ],
)
def test_an_unusual_result_gets_the_pictures_that_it_can_give_and_no_blank_one(
    cli, tmp_path, monkeypatch, scene, options, shown
):
    monkeypatch.chdir(tmp_path)
    result = options.split()[1]
    for command in (f"simulate c.zarr {scene}", f"process c.zarr {options}", f"detect {result} -o h"):
        assert cli(*command.split()).status == 0
    assert cli("report", result, "--detections", "h").status == 0
    assert pictures_in(tmp_path / "r.report.html") == shown.split()


@pytest.mark.usefixtures("undrawn")
def test_kept_axes_get_a_section_each_and_padding_is_not_drawn(cli, simulate, tmp_path, monkeypatch):
    monkeypatch.setattr(page, "MOST_SECTIONS", 2)
    cube = simulate(scans=6, cells=80).expand_dims(band=["low", "mid", "high"]).copy()
    cube[0, :, 40:] = cube[1] = np.nan
    cube.assign_coords(band=cube.band.astype(object)).to_dataset().to_zarr(tmp_path / "c.zarr", zarr_format=2)
    assert cli("process", tmp_path / "c.zarr").status == 0

    assert "2 of 3 positions" in cli("report", tmp_path / "c.icm.zarr").err
    html = (tmp_path / "c.report.html").read_text(encoding="utf-8")
    assert re.findall("<h2>(band.*)</h2>", html) == ["band 0: low", "band 1: mid"]
    assert "first 2 of 3 positions" in html
    assert "the first 50 cells" in html  # the estimate reaches a window's width into the padding
    assert "Every sample is missing" in html

    assert cli("report", tmp_path / "c.icm.zarr", "--select", "band=-2").status == 0
    assert pictures_in(tmp_path / "c.report.html") == []


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("a.zarr", "run `process` on it first"),
        ("absent.zarr", "does not exist"),
        ("hits.zarr", "is a result of `detect`"),
        ("a.icm.zarr --detections a.icm.zarr", "not a result of `detect`"),
        ("a.icm.zarr --select beam=0", "not a kept axis"),
        ("a.icm.zarr --select beam", "beam=3"),
        ("a.icm.zarr -o notes.txt", "is not a report"),
        ("a.icm.zarr -o hits.zarr --detections hits.zarr --overwrite", "would replace the input"),
        ("a.icm.zarr -o a.icm.zarr/page.html", "inside the input"),
        ("a.icm.zarr -o a.zarr --overwrite", "is a folder"),
        ("a.icm.zarr -o notes.txt/page.html", "cannot write"),
    ],
)
def test_a_wrong_call_gets_one_message_and_changes_nothing(run, cli, monkeypatch, arguments, cause):
    monkeypatch.chdir(run)
    before = {path: path.stat().st_mtime_ns for path in run.rglob("*")}
    outcome = cli("report", *arguments.split())
    assert (outcome.status, outcome.err.count("\n")) == (2, 1)
    assert cause in outcome.err
    assert {path: path.stat().st_mtime_ns for path in run.rglob("*")} == before


def test_detections_from_another_run_are_refused(run, cli, tmp_path):
    assert cli("process", run / "a.zarr", "--tau", 20, "-o", tmp_path / "other.zarr").status == 0
    outcome = cli("report", tmp_path / "other.zarr", "--detections", run / "hits.zarr")
    assert outcome.status == 2
    assert "another run" in outcome.err


def test_an_unfinished_or_damaged_result_is_refused(run, cli, tmp_path):
    shutil.copytree(run / "a.icm.zarr", tmp_path / "b.zarr.partial")
    shutil.copytree(run / "a.icm.zarr", tmp_path / "c.zarr")
    (tmp_path / "c.zarr/samples/0.0.0").unlink()
    for name, cause in (("b.zarr", "unfinished"), ("c.zarr", "damaged")):
        outcome = cli("report", tmp_path / name)
        assert outcome.status == 2
        assert cause in outcome.err
    assert not list(tmp_path.glob("*.html"))
