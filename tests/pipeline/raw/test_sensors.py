"""From raw samples to labelled alarms: simulated echoes, and real ones."""

import csv

import numpy as np
import pytest
from matplotlib.figure import Figure

import pipeline
from pipeline import plot

MOUNTAINTOP = (
    "--var cpi1 --shape 1,16,403,14 --dims scan,pulse,range,channel --sample-rate 1e6 --first-delay 865e-6 "
    "--compress lfm:100e-6,5e5 --carrier 435e6 --prf 625 --spacing 0.3448 --angles -60:60:1 --no-icm"
)
FMCW = (
    "--dims pulse,channel,range --fold 128 --reinterpret i16 --sample-rate 2.5e6 --compress fmcw:60e12 "
    "--carrier 77.42e9 --prf 5434.8"
)


@pytest.fixture
def alarms(cli, tmp_path, monkeypatch):
    """The table of a recording's peaks, the strongest first."""
    monkeypatch.chdir(tmp_path)

    def run(source, flags, *detecting):
        assert cli("process", source, *flags.split(), "-o", "out.zarr").status == 0
        assert cli("detect", "out.zarr", "--csv", "hits.csv", *detecting).status == 0
        with (tmp_path / "hits.csv").open() as file:
            rows = [{k: float(v) for k, v in row.items() if k != "class"} for row in csv.DictReader(file)]
        return sorted((row for row in rows if row["peak"]), key=lambda row: -row["statistic"])

    return run


def test_a_passband_ping_on_a_ring_is_found_all_round(cli, alarms):
    turns = np.arange(12) * np.pi / 6
    np.savetxt("ring.txt", 0.12 * np.column_stack([np.sin(turns), np.cos(turns)]))
    echoes = [(20 + 5.03 * n, (47 * n + 1) % 360) for n in range(16)]
    sonar = "--carrier 1e4 --wave-speed 1500 --positions ring.txt --first-delay 0.01"
    scene = f"--raw lfm:0.01,2000 --real --sample-rate 48e3 --scans 2 --cells 7200 --clutter-db 0 {sonar}"
    assert (
        cli("simulate", "raw.zarr", *scene.split(), *(f"--echo={r},0,{a},25" for r, a in echoes)).status == 0
    )
    found = alarms("raw.zarr", f"--compress lfm:0.01,2000 --angles 0:355:5 --censor {sonar}")
    for metres, angle in echoes:
        best = max((row for row in found if abs(row["range"] - metres) < 2), key=lambda row: row["sinr_db"])
        assert abs(best["range"] - metres) <= 12 / 48e3 * 750
        assert abs((best["angle"] - angle + 180) % 360 - 180) <= 5


@pytest.mark.parametrize(("pulse", "metres"), [("lfm:20e-6,2e6", 4000), ("fmcw:1e10", 9000)])
def test_a_mover_in_clutter_gets_its_range_speed_and_angle(cli, alarms, pulse, metres):
    scene = f"--raw {pulse} --sample-rate 2e6 --first-delay 0 --carrier 3e9 --prf 2000 --cells 200 --scans 2"
    scene += f" --pulses 8 --channels 4 --clutter-db 10 --echo {metres},25,-20,15"
    assert cli("simulate", "raw.nc", *scene.split()).status == 0
    signs = "--reverse-doppler --spacing -0.05" * ("fmcw" in pulse)
    best = alarms("raw.nc", f"--compress {pulse} {signs} --angles -60:60:5 --classes white,ar")[0]
    assert best["range"] == pytest.approx(metres, abs=75)
    assert (best["doppler"], best["velocity"], best["angle"]) == (500, pytest.approx(25, abs=0.1), -20)

    result, hits = pipeline.open_result("out.zarr"), pipeline.open_result("out.detections.zarr")
    for draw, x, y in (
        (plot.range_doppler, metres, 500),
        (plot.range_angle, metres, -20),
        (plot.angle_doppler, -20, 500),
    ):
        ring = draw(hits, Figure().add_subplot()).collections[0].get_offsets()[0]
        np.testing.assert_allclose(ring, [x, y], rtol=0.02)
    ridge = plot.angle_doppler(result, Figure().add_subplot()).images[0].get_array()
    assert set(ridge.argmax(0).tolist()) == {3 if signs else 4}  # no Doppler


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--echo 1,0,0,0", "--echo needs --raw"),
        ("--raw fmcw:1e9 --target 1,0,0,0", "--target does not go with --raw"),
        ("--raw fmcw:1e9 --carrier 1e9", "needs --sample-rate"),
        ("--raw lfm:1,1 --carrier 1e9 --sample-rate 1e3", "Change it, or --cells"),
        ("--raw fmcw:1e9 --carrier 1e9 --echo 1,1,0,0", "needs --prf"),
    ],
)
def test_a_raw_scene_that_cannot_be_is_refused(cli, tmp_path, flags, words):
    assert words in cli("simulate", tmp_path / "raw.zarr", *flags.split()).err


def test_the_mountaintop_target_is_the_strongest_alarm(alarms, recordings):
    flags = f"{MOUNTAINTOP} --classes white,ar:2 --clutter compound --training 280"
    best = alarms(recordings / "t38pre01v1_cpi_6.mat", flags, "--detector", "ace")[0]
    assert (best["range_index"] in (146, 147), best["doppler"], best["angle"]) == (True, 156.25, 13)


def test_both_movers_of_a_real_fmcw_frame_are_alarms(alarms, recordings):
    found = alarms(recordings / "fmcw_two_movers.npy", f"{FMCW} --auto")
    speeds = [row["velocity"] for row in found if abs(row["range"] - 2.9) < 0.15]
    assert min(speeds) < -0.4 < 0.4 < max(speeds)


def test_a_loud_echo_that_its_own_sidelobes_cancel_is_pointed_out(cli, tmp_path):
    pulse = "lfm:20e-6,2e6"
    scene = "--sample-rate 4e6 --cells 400 --channels 1 --pulses 8 --scans 8 --prf 1000 --carrier 1e9"
    cli("simulate", tmp_path / "r.zarr", "--raw", pulse, *scene.split(), "--echo", "5000,30,0,40")
    for guard, pointed_out in (5, True), (80, False):
        cli("process", tmp_path / "r.zarr", "--compress", pulse, "--guard", guard, "--overwrite")
        assert ("but no alarm" in cli("detect", tmp_path / "r.icm.zarr", "--overwrite").out) == pointed_out
