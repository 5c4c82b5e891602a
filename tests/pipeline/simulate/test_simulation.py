import re
import shlex
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from scipy import stats

import pipeline
from pipeline.commands.simulate import scene as simulation
from pipeline.commands.simulate.settings import Target

DATA = Path(__file__).parents[3] / "data"


@pytest.fixture
def simulate(cli, tmp_path):
    def run(options, name="cube.zarr"):
        run = cli("simulate", tmp_path / name, "--overwrite", *options.split())
        assert run.status == 0, run.err
        with pipeline.open_result(tmp_path / name) as cube:
            return cube.load()

    return run


def whitened(cube):
    """The samples (scan, range, snapshot, channel), whitened by the stored truth."""
    factor = np.linalg.cholesky(cube.true_covariance.values)[cube.true_regime.values]
    z = cube.iq.values.reshape(*cube.true_regime.shape, -1, factor.shape[-1])
    return (
        np.linalg.solve(factor, z.mT).mT / np.sqrt(np.asarray(cube.get("true_texture", 1)))[..., None, None]
    )


def test_the_command_in_the_readme_reproduces_the_example(cli, tmp_path, monkeypatch):
    command = re.search(r"python -m pipeline (simulate .*)", (DATA / "README.md").read_text())[1]
    monkeypatch.chdir(tmp_path)
    assert cli(*shlex.split(command)).status == 0
    xr.testing.assert_allclose(xr.open_zarr("data/example.zarr"), xr.open_zarr(DATA / "example.zarr"))
    assert sum(path.stat().st_size for path in DATA.rglob("*")) < 1e6


@pytest.mark.parametrize("options", ["", "--real", "--snapshots 3 --k-shape 0.5"])
def test_the_stored_truth_whitens_the_samples_of_every_block(simulate, monkeypatch, options):
    monkeypatch.setattr(simulation, "TILE_CELLS", 50)
    monkeypatch.setattr(simulation, "BLOCK_SAMPLES", 12_000)
    cube = simulate(f"--channels 4 --scans 100 {options}")
    assert (cube.iq.dtype.kind == "f") == (options == "--real")
    assert len(np.unique(cube.iq.values)) > 0.99 * cube.iq.size
    for regime in range(4):
        white = whitened(cube)[cube.true_regime == regime].reshape(-1, 4)
        np.testing.assert_allclose(white.T @ white.conj() / len(white), np.eye(4), atol=0.13)


def test_regimes_share_out_the_scans_and_the_range(simulate):
    cube = simulate("--scans 4 --cells 3 --regimes white,jammer/sea/white", "cube.nc")
    assert (
        cube.regime.values[cube.true_regime].tolist()
        == [["white"] * 3] * 2 + [["jammer", "sea", "white"]] * 2
    )
    assert cube.true_class[-1].values.tolist() == [2, 1, 0]


@pytest.mark.parametrize("options", ["", "--real"])
def test_a_target_follows_its_track_at_its_sinr_and_leaves_the_rest_alone(simulate, options):
    empty = simulate(options)
    cube = simulate(f"{options} --target 90,-2,0.125,15")
    echo = cube.assign(iq=cube.iq - empty.iq)
    sinr = (np.abs(whitened(echo)) ** 2).sum((-2, -1))
    scans, cells = np.nonzero(sinr)
    assert scans.tolist() == list(range(46))
    assert cells.tolist() == list(range(90, -1, -2))
    np.testing.assert_array_equal(cube.true_target, sinr > 0)
    np.testing.assert_allclose(sinr[scans, cells], 10**1.5, rtol=1e-3)


def test_the_texture_has_no_seam_between_blocks(simulate, monkeypatch):
    monkeypatch.setattr(simulation, "TILE_CELLS", 40)
    monkeypatch.setattr(simulation, "BLOCK_SAMPLES", 1600)
    cube = simulate(
        "--scans 200 --cells 200 --channels 1 --regimes sea --k-shape 0.4 --k-correlation 0.8,0.6"
    )
    normal = stats.norm.ppf(stats.gamma(0.4, scale=2.5).cdf(cube.true_texture))
    assert (normal.mean(), normal.std()) == pytest.approx((0, 1), abs=0.1)
    for field, rho in ((normal, 0.8), (normal.T, 0.6)):
        across_seams = np.corrcoef(field[39:-1:40].ravel(), field[40::40].ravel())[0, 1]
        assert across_seams == pytest.approx(rho, abs=0.08)


def test_the_seed_sets_the_samples_and_the_workers_do_not(simulate, monkeypatch):
    monkeypatch.setattr(simulation, "TILE_CELLS", 32)
    one, many, other = (
        simulate(f"--k-shape 1 {more}") for more in ("--workers 1", "--workers 3", "--seed 1")
    )
    xr.testing.assert_equal(one, many)
    assert not (one.iq == other.iq).any()


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--regimes sea,rain", "no regime 'rain'"),
        ("--regimes sea,", "no regime ''"),
        ("--scans 2", "do not fit into 2 scans"),
        ("--channels 1025", "--channels"),
        ("--channels 8 --pulses 129", "1032 entries"),
        ("--regimes ridge", "Give --pulses"),
        ("--pulses 4 --real", "Leave out --real"),
        ("--pulses 4 --regimes ridge/sea", "no regime 'sea' with --pulses"),
        ("--pulses 4 --regimes white,sea,sea/land,jammer", "no regime 'sea' with --pulses"),
        ("--target 5,0,0.1,10,0.2", "Give --pulses"),
        ("--pulses 4 --target 5,0,0.1,10,0.7", "ANGLE is 0.7"),
        ("--pulses 4 --target 5,0,0.1,10,0,0", "SINR[,ANGLE]"),
        ("--target 5,1", "CELL,SPEED,DOPPLER,SINR"),
        ("--target 5,0,0.7,10", "DOPPLER is 0.7"),
        ("--target 96,1,0,10", "never within"),
        ("--k-shape nan", "SHAPE is nan"),
        ("--k-correlation 0.5,0.5", "--k-shape"),
    ],
)
def test_a_bad_option_is_named_and_nothing_is_written(cli, tmp_path, options, cause):
    run = cli("simulate", tmp_path / "cube.zarr", *options.split())
    assert run.status == 2
    assert cause in run.err
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("receiver", "expected"), [("--bandwidth 0.5", [2 / np.pi, 0]), ("--smoothing 3", [2 / 3, 1 / 6])]
)
def test_a_receiver_correlates_the_cells_and_keeps_their_covariance(simulate, receiver, expected):
    z = whitened(simulate(f"--scans 40 --cells 400 --regimes sea {receiver}"))
    found = [np.mean(z[:, lag:] * z[:, : 400 - lag].conj()) for lag in range(3)]
    assert found == pytest.approx([1, *expected], abs=0.03)
    assert np.mean(abs(z[:, [0, -1]]) ** 2) == pytest.approx(1, abs=0.15)


def test_a_receiver_leaves_no_seam_between_blocks(simulate, monkeypatch):
    monkeypatch.setattr(simulation, "TILE_CELLS", 40)
    monkeypatch.setattr(simulation, "BLOCK_SAMPLES", 16_000)
    z = whitened(simulate("--scans 100 --cells 200 --regimes sea --smoothing 3"))
    assert np.mean(z[:, 39:-1:40] * z[:, 40::40].conj()) == pytest.approx(2 / 3, abs=0.06)


def test_a_receiver_spreads_a_target_too(simulate):
    scene = "--scans 2 --cells 40 --regimes white --smoothing 3"
    echo = abs(simulate(f"{scene} --target 20,0,0.1,20").iq - simulate(scene).iq).values[0, :, 0]
    assert echo[18:23] / echo[20] == pytest.approx([0, 0.5, 1, 0.5, 0], abs=1e-3)


@pytest.mark.parametrize("options", ["", "--snapshots 2 --k-shape 0.5", "--bandwidth 0.8"])
def test_a_space_time_scene_is_read_as_vectors_that_its_truth_whitens(simulate, tmp_path, options):
    truth = simulate(f"--pulses 5 --channels 3 --scans 100 {options}")
    cube = pipeline.open_cube(tmp_path / "cube.zarr")
    assert truth.regime.values.tolist() == ["ridge"]
    assert cube.vector_pulse.values.tolist() == np.repeat(range(5), 3).tolist()
    white = whitened(truth.drop_dims("channel").assign(iq=cube.variable)).reshape(-1, 15)
    np.testing.assert_allclose(white.T @ white.conj() / len(white), np.eye(15), atol=0.05)


@pytest.mark.parametrize(("fifth", "angle"), [("", 0), (",-0.2", -0.2)])
def test_a_space_time_target_has_its_doppler_its_angle_and_its_sinr(simulate, fifth, angle):
    scene = "--pulses 6 --channels 4 --scans 2 --cells 5 --regimes white,ridge"
    cube = simulate(f"{scene} --target 3,0,0.3,25{fifth}")
    echo = cube.assign(iq=cube.iq - simulate(scene).iq)
    np.testing.assert_allclose((abs(whitened(echo)[:, 3]) ** 2).sum((-2, -1)), 10**2.5, rtol=1e-3)
    for dim, cycles in (("pulse", 0.3), ("channel", angle)):
        z = echo.iq.isel(range=3).transpose(dim, ...).values
        np.testing.assert_allclose(z[1:] / z[:-1], np.exp(2j * np.pi * cycles), atol=1e-3)
    assert cube.true_angle.values.tolist() == [angle]


def test_the_longest_vectors_are_drawn(simulate):
    cube = simulate("--channels 1024 --scans 1 --cells 8 --regimes sea")
    assert np.mean(abs(whitened(cube)) ** 2) == pytest.approx(1, abs=0.05)


def test_a_scene_without_pulses_records_none():
    scene = simulation.Scene(targets=(Target(5, 0, 0.1, 10),))
    identity = simulation.job(scene).identity
    assert "pulses" not in identity
    assert (identity["regimes"], identity["targets"]) == ("white,sea,sea/land,jammer", "5,0,0.1,10")
