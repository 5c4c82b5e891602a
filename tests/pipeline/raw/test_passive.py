"""From a hydrophone recording to bearings."""

import csv

import numpy as np
import pytest
import xarray as xr
from matplotlib.figure import Figure
from scipy.io import wavfile
from scipy.signal import ShortTimeFFT, csd, find_peaks, get_window

import pipeline
from mciwm import DataWarning, InputError
from pipeline import plot
from pipeline.cli import main
from pipeline.plot import bearings

RATE = 2000
LINE = "--channels 16 --spacing 1.25 --sample-rate 2000"
BAND = {"stft": 256, "band": "150:600"}


def simulate(path, flags):
    assert main(["simulate", str(path), *flags.split()]) == 0
    return path


@pytest.fixture
def noise(tmp_path):
    samples = np.random.default_rng(0).normal(0, 1000, (9000, 3)).astype("int16")
    wavfile.write(tmp_path / "noise.wav", RATE, samples)
    return tmp_path / "noise.wav", samples


@pytest.mark.parametrize(("taper", "hop"), [("hann", 32), ("hamming", 32), ("none", 64)])
def test_the_bins_are_scipys_however_they_are_read(noise, taper, hop):
    path, samples = noise
    cube = pipeline.open_cube(path, stft=64, band=(100, 500), snapshots=5, taper=taper, select="pulse=100:")
    window = get_window(taper.replace("none", "boxcar"), 64)
    transform = ShortTimeFFT(window, hop, RATE, fft_mode="onesided2X", scale_to="psd", phase_shift=None)
    frames = cube.sizes["scan"] * 5
    expected = transform.stft(samples[100:].T.astype(float), 0, frames, k_offset=32)[:, 4:17]
    np.testing.assert_allclose(cube.values, expected.T.reshape(-1, 5, 13, 3).swapaxes(1, 2), atol=1e-9)
    np.testing.assert_allclose(cube.frequency, transform.f[4:17])
    np.testing.assert_allclose(
        (cube.time + cube.snapshot).values.ravel(), (132 + hop * np.arange(frames)) / RATE
    )
    np.testing.assert_array_equal(cube[3:9, 2:5, :, 1:].values, cube.values[3:9, 2:5, :, 1:])


def test_complex_samples_lie_about_their_carrier_on_the_files_clock(tmp_path):
    times = np.arange(4000) / RATE
    samples = np.exp(-2j * np.pi * 251.3 * times)[:, None] * [1, 1j]
    samples[2000, 0] = np.nan
    start = np.datetime64("2020-01-01T00:00:00", "ns")
    coords = {"time": start + (times * 1e9).round().astype("m8[ns]")}
    array = xr.DataArray(samples, coords, ("time", "hydrophone"), attrs={"carrier": 1e4})
    array.to_netcdf(tmp_path / "in.nc", auto_complex=True)
    cube = pipeline.open_cube(tmp_path / "in.nc", stft=64, snapshots=1).compute()
    assert cube.frequency[abs(cube[0, :, 0]).argmax("range")] == 9750
    assert cube.time[0] == start + np.timedelta64(16, "ms")
    assert np.argwhere(np.isnan(cube.values).any(1)).tolist() == [[61, 0], [62, 0]]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"band": "100:200"}, "Give that too"),
        ({"stft": 64, "band": "100:2000"}, "reaches beyond the recording"),
        ({"stft": 64, "band": "100:110"}, "holds no bin"),
        ({"stft": 64, "band": "200-300"}, "cannot understand"),
        ({"stft": 4096}, "Lower --stft"),
        ({"stft": 64, "fold": 2}, "does not go with --fold"),
        ({"stft": 64, "carrier": 500}, "Leave out --carrier"),
        ({"stft": 64, "select": "pulse=::2"}, "consecutive samples"),
    ],
)
def test_bad_settings_are_named(noise, options, words):
    with pytest.raises(InputError, match=words):
        pipeline.open_cube(noise[0], **options)


def test_each_bin_has_its_own_wavelength_in_process_and_in_detect(noise):
    cube, xy = pipeline.open_cube(noise[0], stft=64, band="100:500"), np.array([[0, 0], [1, 0], [0.3, 0.8]])
    with pytest.raises(InputError, match="Add --wave-speed"):
        pipeline.process(cube, positions=xy)
    aim = {"positions": xy, "wave_speed": 1500, "angles": "0:330:30"}
    result = pipeline.process(cube, **aim).compute()
    radians = np.radians(result.angle.values)
    delays = (np.outer(np.sin(radians), xy[:, 0]) + np.outer(np.cos(radians), xy[:, 1])) / 1500
    vectors = np.exp(2j * np.pi * np.multiply.outer(result.frequency.values, delays)) / 3**0.5
    gain = np.einsum("bsi,kbij,bsj->kbs", vectors.conj(), np.linalg.inv(result.icm.values[:-1]), vectors)
    np.testing.assert_allclose(result.steering_gain[1:], gain.real)
    later = pipeline.detect(pipeline.process(cube).compute(), **aim)
    xr.testing.assert_allclose(later.statistic, pipeline.detect(result).statistic)


@pytest.mark.parametrize("options", [{"auto": True}, {"training": 4}, {"smooth": True}])
def test_a_tile_of_bins_is_as_in_the_whole(noise, options):
    cube = pipeline.open_cube(noise[0], stft=64, band="30:990")
    whole = pipeline.process(cube, spacing=0.7, wave_speed=1500, angles="-60:60:30", **options).compute()
    hits = pipeline.detect(whole).compute()
    tiled = pipeline.detect(whole.chunk(range=5, scan=20)).compute()
    xr.testing.assert_equal(hits, tiled)


def test_frames_of_another_length_cannot_continue_a_result(noise):
    first = pipeline.process(pipeline.open_cube(noise[0], stft=64, band="125:250")).compute()
    with pytest.raises(InputError, match="stft was 64, now 128"):
        pipeline.process(pipeline.open_cube(noise[0], stft=128, band="62:125"), continue_from=first)


def test_a_simulated_source_has_its_level_and_its_delays(tmp_path):
    path = simulate(tmp_path / "in.zarr", f"--seconds 40 {LINE} --source 30,0,10")
    samples = pipeline.open_result(path).samples.values
    hertz, cross = csd(samples[:, 0], samples[:, 15], RATE, nperseg=1024)
    aligned = cross * np.exp(-2j * np.pi * hertz * 15 * 1.25 * 0.5 / 1500) * RATE / 2
    assert (samples.var(), aligned.mean()) == pytest.approx((11, 10), rel=0.03)


def test_a_weak_moving_source_is_followed_beside_a_loud_one(tmp_path):
    path = simulate(tmp_path / "in.wav", f"--seconds 20 {LINE} --source -10,0,20 --source 10,0.5,-5")
    cube = pipeline.open_cube(path, **BAND)
    result = pipeline.process(cube, spacing=1.25, wave_speed=1500, angles="-90:90:1", auto=True).compute()
    for time, row in zip(result.time.values[2:], bearings.record(result)[2:], strict=True):
        peaks = find_peaks(row)[0]
        found = result.angle.values[peaks[np.argsort(row[peaks])[-2:]]]
        np.testing.assert_allclose(found, [10 + 0.5 * time, -10], atol=2)

    images = [
        draw(result, Figure().add_subplot(), **options).images[0]
        for draw, options in ((plot.bearing_time, {}), (plot.bearing_time, {"conventional": True}))
    ]
    assert [image.get_array()[5].argmax() - 90 for image in images] == [-10, -10]
    assert images[0].get_extent() == pytest.approx([-90.5, 90.5, 0.032, 19.488])


@pytest.mark.parametrize(("start", "flags"), [(8, ""), (8, "--auto"), (0, "--training 8")])
def test_a_tone_is_an_alarm_at_its_frequency_and_bearing(cli, tmp_path, start, flags):
    path = simulate(tmp_path / "in.zarr", f"--seconds 12 {LINE} --tone 200,30,20,{start}")
    flags = f"--stft 256 --band 100:300 --angles -90:90:2 {flags}"
    assert cli("process", path, *flags.split()).status == 0
    assert cli("detect", tmp_path / "in.icm.zarr", "--csv", tmp_path / "hits.csv").status == 0
    with (tmp_path / "hits.csv").open() as file:
        best = max(csv.DictReader(file), key=lambda row: float(row["sinr_db"]))
    assert float(best["frequency"]) == pytest.approx(200, abs=RATE / 256)
    assert float(best["angle"]) == pytest.approx(30, abs=4)
    assert start <= float(best["time"]) < (start + 1.1 if start else 12)

    result = pipeline.open_result(tmp_path / "in.icm.zarr")
    if start:
        for draw in plot.frequency_time, plot.frequency_bearing:
            image = draw(result, Figure().add_subplot()).images[0].get_array()
            assert result.frequency[np.unravel_index(image.argmax(), image.shape)[1]] == pytest.approx(
                200, abs=8
            )


@pytest.mark.parametrize("training", [0, 8])
def test_noise_gives_the_nominal_alarms(tmp_path, training):
    cube = pipeline.open_cube(simulate(tmp_path / "in.zarr", f"--seconds 30 {LINE}"), **BAND)
    hits = pipeline.detect(pipeline.process(cube, training=training, angles="-90:90:15").compute(), pfa=1e-3)
    assert 0.6 < float(hits.detection.where(hits.tested).mean()) / 1e-3 < 1.5


def test_inspect_proposes_the_transform_for_a_wav_file(cli, noise):
    assert "noise.wav --stft 64 --auto" in cli("inspect", noise[0]).out


@pytest.mark.parametrize(("name", "bearing"), [("040", -33), ("320", 51)])
def test_two_real_microphones_point_at_their_source(recordings, name, bearing):
    cube = pipeline.open_cube(recordings / f"two_microphones_{name}.wav", stft=2048, band="500:3000")
    with pytest.warns(DataWarning, match="grating.*End --band at 2016 Hz"):
        result = pipeline.process(cube, spacing=0.08575, wave_speed=343).compute()
    assert result.angle[np.nanmean(bearings.record(result), 0).argmax()] == pytest.approx(bearing, abs=10)
