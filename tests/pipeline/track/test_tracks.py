"""From alarms to contacts and tracks."""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from matplotlib.figure import Figure

import pipeline
from mciwm import InputError
from mciwm.steering import plane_waves, tones
from pipeline.commands.simulate.settings import Target
from pipeline.commands.track import tracker
from workflows.benchmarks.tracks import crossing, judged, tracked

EXAMPLE = Path(__file__).parents[3] / "data/example.zarr"


def scene(cells, vectors, db, size=64, **coords):
    """Noise, and a target that a receiver sampled at its bandwidth: a cell and a vector for each scan."""
    z = np.random.default_rng(0).normal(size=(len(cells), size, vectors.shape[-1], 2)) @ [1, 1j] / 2**0.5
    z += 10 ** (db / 20) * np.sinc(np.arange(size) - cells[:, None])[..., None] * vectors[:, None]
    return xr.DataArray(z, coords, ("scan", "range", "channel"))


def alarms(cube, pfa=1e-4, **options):
    return pipeline.detect(pipeline.process(cube, classes="white", censor=True, **options), pfa=pfa).compute()


@pytest.fixture(scope="module")
def ship():
    """It goes out at 0.3 cells of 15 m a scan of 2 s, and its Doppler passes the highest."""
    scans = np.arange(40)
    cube = scene(20 + 0.3 * scans, tones(0.4 + 0.005 * scans, 8), 25)
    when = np.datetime64("2020-01-01", "ns") + scans * np.timedelta64(2, "s")
    metres = ("range", 1000 + 15.0 * np.arange(64), {"units": "m"})
    return alarms(cube.assign_coords(scan=when, range=metres, sea="=state(3)"), prf=1000)


def test_a_contact_lies_between_cells_and_between_dopplers(ship):
    found, scans = pipeline.contacts(ship).query("sinr_db > 14"), np.arange(40)
    assert found.scan_index.tolist() == scans.tolist()
    assert np.abs(found["range"] - 1300 - 4.5 * scans).mean() < 0.08 * 15
    assert np.abs((found.doppler - 400 - 5 * scans + 500) % 1000 - 500).mean() < 0.08 * 125


def test_a_track_wraps_in_doppler_and_has_its_speed_in_units(ship):
    table = pipeline.track(ship)
    assert (table.track.unique().tolist(), len(table), table.speed_unit[0]) == ([1], 40, "m/s")
    assert table.speed[10:].mean() == pytest.approx(2.25, rel=0.05)
    assert table.doppler.iloc[[0, -1]].tolist() == pytest.approx([400, -405], abs=20)
    assert pipeline.track(ship, scan_period=1).speed[10:].mean() == pytest.approx(4.5, rel=0.05)


def test_a_track_goes_round_a_ring_through_north():
    ring = 0.6 * np.column_stack([np.sin(np.arange(8) * np.pi / 4), np.cos(np.arange(8) * np.pi / 4)])
    angles = 330 + 2.0 * np.arange(30)
    cube = scene(np.full(30, 30.0), plane_waves(angles, ring, 1), 25)
    table = pipeline.track(alarms(cube, positions=ring, carrier=1500, wave_speed=1500, angles="0:350:10"))
    assert table.track.nunique() == 1
    assert np.abs((table.angle - angles + 180) % 360 - 180).max() < 4


def test_the_greatest_speed_and_the_longest_gap_are_the_users():
    fast = alarms(scene(5 + 12.0 * np.arange(10), tones(np.zeros(10), 8), 20, size=128))
    assert (len(pipeline.track(fast)), len(pipeline.track(fast, max_speed=15))) == (0, 10)
    faded = alarms(
        scene(np.full(40, 30.0), tones(np.zeros(40), 8) * (abs(np.arange(40) - 20) > 4)[:, None], 20)
    )
    assert pipeline.track(faded).seen.tolist() == [1] * 16 + [0] * 9 + [1] * 15
    assert pipeline.track(faded, max_gap=8).track.nunique() == 2


def test_neither_the_chunks_nor_a_long_tracks_pieces_change_the_table(ship, tmp_path, monkeypatch):
    whole = pipeline.track(ship)
    ship.chunk(scan=7, range=24).to_zarr(tmp_path / "hits.zarr", zarr_format=2)
    monkeypatch.setattr(tracker, "HELD", 5)
    pd.testing.assert_frame_equal(
        pipeline.track(xr.open_dataset(tmp_path / "hits.zarr")), whole, check_dtype=False
    )


def test_two_crossing_targets_give_two_tracks():
    table = tracked(crossing(10), seed=100)
    assert table.track.nunique() == 2
    for covered, error in (judged(table, target) for target in crossing(10)):
        assert (covered >= 0.85, error < 0.7) == (True, True)


@pytest.mark.parametrize(("targets", "detector"), [([], None), ([Target(60, 0.4, 0.31, 40)], "amf")])
def test_clutter_gives_no_track_and_a_loud_target_one(targets, detector):
    assert tracked(targets, 101, detector).track.nunique() == len(targets)


def test_the_examples_target_is_one_track_on_the_command_line_and_in_the_report(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    cli("process", EXAMPLE, "-o", "a.icm.zarr")
    cli("detect", "a.icm.zarr")
    run = cli("track", "a.icm.detections.zarr", "--contacts", "contacts.csv")
    assert "track 1: scans 0 to 63" in run.out
    table = pd.read_csv("a.tracks.csv")
    assert np.abs(table.range_index - 20 - 0.75 * np.arange(64)).max() < 0.7
    pd.testing.assert_frame_equal(table, pipeline.track("a.icm.detections.zarr"))
    pd.testing.assert_frame_equal(pd.read_csv("contacts.csv"), pipeline.contacts("a.icm.detections.zarr"))

    line = pipeline.plot.tracks(pipeline.open_result("a.icm.detections.zarr"), table, Figure().add_subplot())
    np.testing.assert_allclose(line.lines[0].get_ydata(), table.range_index)
    assert cli("report", "a.icm.zarr", "--tracks", "a.tracks.csv").status == 0
    assert "<td>0 to 63 (seen in 64)</td>" in Path("a.report.html").read_text()

    assert "not a table of `track`" in cli("report", "a.icm.zarr", "--tracks", "contacts.csv").err
    assert "add --overwrite" in cli("track", "a.icm.detections.zarr", "-o", "contacts.csv").err
    assert "detect" in cli("track", "a.icm.zarr").err
    monkeypatch.setitem(sys.modules, "stonesoup", None)
    assert "pip install 'mciwm[track]'" in cli("track", "a.icm.detections.zarr").err


def test_each_kept_position_has_its_own_tracks_and_its_text_stays_text(cli, tmp_path):
    cubes = [scene(np.full(12, cell), tones(np.zeros(12), 8), 20) for cell in (10.0, 40.0)]
    xr.concat(cubes, "band").assign_coords(band=["=1+1", "b"]).to_netcdf(tmp_path / "a.nc", auto_complex=True)
    cli("process", tmp_path / "a.nc")
    cli("detect", tmp_path / "a.icm.zarr")
    assert cli("track", tmp_path / "a.icm.detections.zarr").status == 0
    last = pd.read_csv(tmp_path / "a.tracks.csv").groupby("track").last()
    assert (last.band.tolist(), last.range_index.round().tolist()) == (["'=1+1", "b"], [10, 40])


def test_too_many_alarms_are_refused(ship):
    with pytest.raises(InputError, match="lower --pfa"):
        pipeline.track(ship.assign_attrs(mciwm_pfa=0.1))
    with pytest.raises(InputError, match="lower --pfa"):  # though the model expects few
        pipeline.track(ship.assign(sinr=ship.sinr + 8, detection=ship.sinr > 3))


def test_a_stone_soup_tracker_of_ones_own_takes_the_contacts(ship):
    scans = list(pipeline.stone_soup_detections(ship))
    assert (len(scans), (scans[1][0] - scans[0][0]).seconds, scans[0][0].year) == (40, 2, 2020)
    best = max(scans[10][1], key=lambda contact: contact.metadata["sinr_db"])
    assert best.metadata["measured"] == ("range", "doppler")
    assert np.ravel(best.state_vector) == pytest.approx([1345, 450], abs=15)
    assert np.diag(best.measurement_model.covar()) ** 0.5 == pytest.approx([6, 50])


def test_a_moving_broadband_source_and_a_tone_are_a_track_each(cli, tmp_path):
    flags = (
        "--seconds 30 --channels 16 --spacing 1.25 --sample-rate 2000 --source 10,0.5,-5 --tone 400,-30,20"
    )
    cli("simulate", tmp_path / "in.zarr", *flags.split())
    cube = pipeline.open_cube(tmp_path / "in.zarr", stft=256, band="150:600")
    result = pipeline.process(cube, auto=True, angles="-90:90:2")
    table = pipeline.track(pipeline.detect(result))
    assert (table.track.nunique(), table.kind[0], len(table)) == (1, "broadband", cube.sizes["scan"] - 1)
    assert np.abs(table.angle - 10 - 0.5 * table.time).max() < 2.5

    table = pipeline.track(pipeline.detect(pipeline.process(cube, training=4, angles="-90:90:2")))
    tone = table.query("kind == 'alarms'")
    assert (table.track.nunique(), tone.track.nunique()) == (2, 1)
    assert (tone.frequency.mean(), tone.angle.mean()) == pytest.approx((400, -30), abs=2)


@pytest.mark.parametrize(
    ("scene", "training", "expected"),
    [
        ("--tone 190,30,35 --tone 440,30,35 --source 30,0,5", 8, [("alarms", 30)] * 2 + [("broadband", 30)]),
        ("--tone 200,30,35", 8, [("alarms", 30)]),
        ("--source 60,0,10", 8, [("broadband", 60)]),
        ("--source 84,0,10", 0, [("broadband", 84)]),
    ],
)
def test_passive_tracks_have_their_bearings(cli, tmp_path, scene, training, expected):
    cli("simulate", tmp_path / "in.zarr", *f"--seconds 6 --spacing 1.25 --sample-rate 2000 {scene}".split())
    cube = pipeline.open_cube(tmp_path / "in.zarr", stft=128, band="100:550")
    table = pipeline.track(pipeline.detect(pipeline.process(cube, training=training), pfa=1e-6))
    found = table.groupby(["kind", "track"]).angle.mean()
    assert found.index.get_level_values("kind").tolist() == [kind for kind, _ in expected]
    assert found.tolist() == pytest.approx([angle for _, angle in expected], abs=4)


def test_a_weaving_target_is_one_track():
    cube = scene(32 + 20 * np.sin(np.arange(100) / 10), tones(np.zeros(100), 8), 20)
    assert pipeline.track(alarms(cube)).track.nunique() == 1
