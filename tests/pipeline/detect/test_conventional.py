"""The conventional detector, against the theory of cell-averaging CFAR and a direct computation."""

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import pipeline
from mciwm import clutter, conventional
from mciwm.steering import dft_frequencies, tones
from pipeline.commands.detect import job


def noise(*shape, real=False):
    return np.random.default_rng(0).normal(size=(*shape, 2)) @ [1, 0 if real else 1j]


def detected(z, dims="scan range channel", process=None, **options):
    cube = xr.DataArray(z, dims=dims.split()) if isinstance(z, np.ndarray) else z
    result = pipeline.process(cube, **{"icm": False, "oversampling": 1} | (process or {})).compute()
    return pipeline.detect(result, "conventional", **options).compute()


def test_it_is_the_textbook_test_in_white_noise():
    z = noise(20, 60, 4)
    hits = detected(z, pfa=1e-3)
    power = np.abs(np.fft.fftshift(np.fft.fft(z), -1)) ** 2
    around = np.r_[20:28, 33:41]
    assert_allclose(hits.statistic[:, 30], power[:, 30] / power[:, around].mean(1))
    assert_allclose(hits.threshold, 16 * (1e-3 ** (-1 / 16) - 1), rtol=1e-3)
    assert (hits.mciwm_detector, hits.mciwm_beam_taper) == ("conventional", "none along the channels")


@pytest.mark.parametrize(
    ("shape", "dims", "real"),
    [
        ((100, 200, 4), "scan range channel", False),
        ((200, 400, 4), "scan range channel", True),
        ((30, 16, 80, 2), "scan pulse range channel", False),
        ((5000, 1, 4, 4), "scan range snapshot channel", False),
        ((2, 60, 40, 4, 4), "beam scan range snapshot channel", False),
    ],
)
def test_the_rate_holds(shape, dims, real):
    hits = detected(noise(*shape, real=real), dims, pfa=1e-2)
    assert hits.tested.mean() > 0.98
    assert hits.detection.mean() == pytest.approx(1e-2, rel=0.12)


def test_the_rate_holds_on_oversampled_cells():
    z = noise(150, 303, 4)
    hits = detected(z[:, :-2] + z[:, 1:-1] + z[:, 2:], process={"oversampling": "auto"}, pfa=1e-2)
    assert 0.6e-2 < hits.detection.mean() < 1.3e-2


@pytest.mark.parametrize("shape", [(30, 90, 4), (90, 2, 4)])
@pytest.mark.parametrize("options", [{}, {"steering": "dft:7"}, {"threshold": "data", "pfa": 0.1}])
@pytest.mark.filterwarnings("ignore::mciwm.DataWarning")
def test_blocks_and_missing_samples_change_nothing_else(shape, options, monkeypatch):
    z = noise(*shape)
    z[7, 1] = np.nan
    whole = detected(z, process={"training": 0}, **options)
    monkeypatch.setattr(job, "BLOCK_VALUES", 100)
    xr.testing.assert_allclose(detected(z, process={"training": 0}, **options), whole)
    assert np.argwhere(~whole.tested.values[1:]).tolist() == [[6, 1]]


def test_strong_clutter_gets_a_taper_that_shows_a_target_in_its_sidelobes():
    rng, m = np.random.default_rng(1), 32
    line = tones(0.5 / m, m) * m**0.5
    z = clutter.draw(rng, np.eye(m) + 1e4 * np.outer(line, line.conj()), (20, 80))
    z[:, 30] += 10 * tones(dft_frequencies(m)[26], m)
    hits = detected(z.swapaxes(1, 2), "scan pulse range", process={"classes": "white,ar"}, pfa=1e-3)
    assert "Taylor" in hits.mciwm_beam_taper
    assert hits.detection[:, 30, 26].mean() > 0.9


def test_another_radars_pulse_is_blanked_and_a_steady_echo_is_not():
    shape, echoes = conventional.Shape(16, 1), 4e3 * tones(np.linspace(-0.5, 0.5, 101), 16) + noise(101, 16)
    assert_allclose(conventional.blanked(echoes, shape), echoes, atol=5)
    hit = noise(16, 16) + 1e3 * np.eye(16)
    assert np.abs(conventional.blanked(hit, shape)).max() < 6


@pytest.mark.filterwarnings("ignore::mciwm.DataWarning")
@pytest.mark.parametrize("labels", [{}, {"first_delay": 0}])
def test_a_wide_band_on_a_long_line_is_steered_by_time_delays(tmp_path, labels):
    rate, places = 4000, 0.75 * np.arange(16)
    t = np.arange(1200)[:, None] / rate - 0.1 + (places - places.mean()) * np.sin(np.radians(60)) / 1500
    echo = np.cos(2 * np.pi * (750 * t + 500 / 0.05 * t**2 / 2)) * ((t >= 0) & (t < 0.05))
    np.save(tmp_path / "in.npy", echo + noise(30, 1200, 16, real=True).real)
    sonar = {"sample_rate": rate, "carrier": 1000, "wave_speed": 1500, "compress": "lfm:0.05,500"}
    cube = pipeline.open_cube(tmp_path / "in.npy", dims="scan,range,channel", **sonar, **labels)
    hits = detected(cube, process={"spacing": 0.75, "angles": "60", "oversampling": "auto"})
    beams = pipeline.process(cube, spacing=0.75, angles="60", icm=False)
    plain = np.abs(beams.samples.values @ beams.steering_vector.values[0].conj()) ** 2
    assert "time delays" in hits.mciwm_beam_taper
    assert hits.sinr.mean("scan").max() > 10 * np.log10(plain.mean(0).max() / np.median(plain.mean(0))) + 1


def test_its_alarms_become_a_track_on_the_command_line(cli, tmp_path):
    z = noise(30, 80, 4)
    z[np.arange(30), 10 + np.arange(30)] += 8
    np.save(tmp_path / "in.npy", z)
    assert (
        cli("process", tmp_path / "in.npy", "--dims", "scan,range,channel", "-o", tmp_path / "a.zarr").status
        == 0
    )
    run = cli("detect", tmp_path / "a.zarr", "--detector", "conventional", "-o", tmp_path / "b.zarr")
    assert "reference: 16 cells outside a guard of 2" in run.err
    assert "tracks: 1," in cli("track", tmp_path / "b.zarr").out
