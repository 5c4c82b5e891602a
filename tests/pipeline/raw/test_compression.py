"""The front end against direct sums, and what it refuses."""

import pickle

import numpy as np
import pytest
import scipy.signal
import soundfile
import xarray as xr

import pipeline
from mciwm import DataWarning, InputError
from pipeline.cube.frontend import transforms

LFM = {"compress": "lfm:40e-6,-5e5", "sample_rate": 1e6}
PULSE = np.exp(-1j * np.pi * 5e5 / 40e-6 * (np.arange(40) / 1e6 - 20e-6) ** 2)


def noise(*shape):
    return np.random.default_rng(0).normal(size=(*shape, 2)) @ [1, 1j]


def correlated(z, pulse):
    return np.apply_along_axis(np.correlate, 1, z, pulse, "valid")


@pytest.fixture
def opened(tmp_path):
    def open_(z, dims="scan,range,channel", **options):
        np.save(tmp_path / "raw.npy", z)
        return pipeline.open_cube(tmp_path / "raw.npy", dims=dims, **options)

    return open_


@pytest.mark.parametrize("dtype", ["c8", "c16"])
@pytest.mark.parametrize(
    ("taper", "weights"), [(None, 1), ("hamming", np.hamming(40)), ("kaiser:6", np.kaiser(40, 6))]
)
def test_a_sweep_is_a_direct_correlation(opened, dtype, taper, weights):
    z = noise(3, 900, 2).astype(dtype)
    expected = correlated(z.astype(complex), PULSE * weights)
    np.testing.assert_allclose(opened(z, taper=taper, **LFM), expected, rtol=0, atol=1e-10)


@pytest.mark.parametrize("form", ["npy", "complex", "pairs", "header"])
def test_a_replica_may_be_saved_in_several_ways(opened, tmp_path, form):
    path, parts = tmp_path / f"pulse.{form}", np.column_stack([PULSE.real, PULSE.imag])
    if form == "npy":
        np.save(path, PULSE)
    else:
        np.savetxt(path, PULSE if form == "complex" else parts, header="I Q" * (form == "header"))
    z = noise(2, 100, 2)
    np.testing.assert_allclose(opened(z, compress=path), correlated(z, PULSE), atol=1e-10)


def test_no_value_depends_on_the_part_that_is_read(opened, monkeypatch):
    cube = opened(noise(4, 2, 1000), "scan,channel,range", **LFM)
    whole = cube.values
    monkeypatch.setattr(transforms, "READ_AT_ONCE", 300)
    lazy = pickle.loads(pickle.dumps(opened(noise(4, 2, 1000), "scan,channel,range", **LFM)))
    for box in np.s_[1:2, 190:197, 1:], np.s_[:, 950:], np.s_[:]:
        np.testing.assert_array_equal(lazy[box].values, whole[box])


def test_a_missing_sample_spoils_only_the_cells_that_it_reaches(opened):
    z = noise(2, 400, 2)
    z[0, 100, 1], z[1, 300:] = np.nan, 0
    found, expected = opened(z, **LFM).values, correlated(z, PULSE)
    assert np.argwhere(np.isnan(found)).tolist() == [[0, cell, 1] for cell in range(61, 101)]
    np.testing.assert_allclose(found, expected, atol=1e-10)
    assert not found[1, 300:].any()


@pytest.mark.parametrize("real", [False, True])
def test_fmcw_is_the_fft_under_a_hann_window(opened, real):
    z = noise(2, 64, 3).real if real else noise(2, 64, 3)
    cube = opened(z, compress="fmcw:60e12", sample_rate=2.5e6, carrier=77e9)
    expected = np.fft.fft(z * scipy.signal.get_window("hann", 64)[:, None], axis=1)[:, : 32 if real else 64]
    np.testing.assert_allclose(cube, expected, atol=1e-10)
    assert cube.range[10] == pytest.approx(10 * 2.5e6 / 64 * 299_792_458 / 120e12)


def test_cells_are_selected_after_they_are_made_and_keep_their_range(opened):
    z = noise(2, 200, 2)
    cube = opened(z, first_delay=1e-3, select="range=50:60", **LFM)
    np.testing.assert_allclose(cube, correlated(z, PULSE)[:, 50:60], atol=1e-10)
    np.testing.assert_allclose(cube.range, (1e-3 + np.arange(50, 60) / 1e6) * 299_792_458 / 2)


def test_the_receivers_offset_is_removed_before_compression(opened):
    z = noise(6, 200, 2) + np.array([30, 10j])
    expected = correlated(z - z.mean((0, 1)), PULSE)
    np.testing.assert_allclose(opened(z, remove_dc=True, **LFM), expected, atol=1e-9)


@pytest.mark.parametrize("carrier", [10_000, 38_000, 58_000])
def test_real_samples_are_mixed_down_and_decimated(opened, carrier):
    x, n = noise(2, 3000, 2).real, np.arange(3000)
    cube = opened(
        x, compress="lfm:0.005,2000", sample_rate=48e3, carrier=carrier, wave_speed=1500, first_delay=0
    )
    pulse = np.exp(1j * np.pi * 2000 / 0.005 * (n[:240] / 48e3 - 0.0025) ** 2)
    mixed = 2 * x * np.exp(-2j * np.pi * carrier / 48e3 * n)[:, None]
    np.testing.assert_allclose(cube, correlated(mixed, pulse)[:, ::12], atol=1e-9)
    assert cube.range[1] == pytest.approx(12 / 48e3 * 750)


@pytest.mark.parametrize("form", ["real", "analytic", "envelope"])
def test_a_replica_for_real_samples_may_be_on_the_carrier_or_not(tmp_path, form):
    times = np.arange(480) / 48e3
    envelope = np.exp(1j * np.pi * 2e5 * (times - 0.005) ** 2)
    analytic = envelope * np.exp(2j * np.pi * 1e4 * times)
    np.save(tmp_path / "pulse.npy", {"real": analytic.real, "analytic": analytic, "envelope": envelope}[form])
    soundfile.write(tmp_path / "ping.wav", np.pad(analytic.real, (1500, 2000)), 48_000, "FLOAT")
    options = {"carrier": 1e4, "wave_speed": 1500, "first_delay": 0, "compress": tmp_path / "pulse.npy"}
    level = abs(pipeline.open_cube(tmp_path / "ping.wav", dims="range", **options).squeeze())
    assert level.idxmax() == pytest.approx(1500 / 48e3 * 750, abs=0.1)
    assert 0.88 < level.max() / 480 < 1.02


def test_what_the_file_states_is_taken_and_an_option_wins(tmp_path):
    raw = xr.DataArray(noise(1, 100, 2).real, dims=("ping", "range", "channel"), name="x")
    raw = raw.assign_coords(range=("range", np.arange(100) * 0.01, {"units": "ms"}))
    raw.to_dataset().assign_attrs(sound_speed=1480.0).to_netcdf(tmp_path / "raw.nc")
    assert pipeline.open_cube(tmp_path / "raw.nc", first_delay=0).range[1] == pytest.approx(1e-5 * 740)
    cube = pipeline.open_cube(tmp_path / "raw.nc", first_delay=0, wave_speed=1500, sample_rate=1e3)
    assert cube.range[1] == pytest.approx(0.75)


def test_the_rate_of_a_stream_labels_its_time(opened):
    cube = opened(noise(64), "pulse", fold=8, sample_rate=100, select="pulse=16:")
    assert (cube.attrs["prf"], cube.scan[0]) == (100, pytest.approx(0.16))


def test_the_default_guard_covers_the_compressed_pulse(opened):
    cube = opened(noise(2, 400, 2), compress="lfm:100e-6,2e5", sample_rate=1e6, taper="blackman")
    guard = pipeline.process(cube, oversampling=1).mciwm_guard
    pulse = np.exp(1j * np.pi * 2e9 * (np.arange(100) / 1e6 - 50e-6) ** 2)
    response = abs(np.correlate(pulse, pulse * np.blackman(100), "full"))[99:] ** 2
    assert 10 <= guard <= 25
    assert response[guard + 1 :].max() < 0.01 * response[0]


def test_faults_of_the_raw_samples_are_seen_through_the_compression(opened):
    z = np.round(100 * noise(4, 200, 2))
    with pytest.warns(DataWarning, match="--reinterpret i16"):
        opened(z.real % 2**16 + 1j * (z.imag % 2**16), **LFM)
    with pytest.warns(DataWarning, match="clipped"):
        opened(z.real.clip(-150, 150) + 1j * z.imag, **LFM)


def test_dechirped_samples_that_are_taken_for_range_draw_a_warning(cli, tmp_path):
    z = noise(16, 128, 4) + 10 * noise(16, 1, 4) * np.exp(0.9j * np.arange(128))[:, None]
    np.save(tmp_path / "raw.npy", z)
    assert "--compress fmcw" in cli("inspect", tmp_path / "raw.npy", "--dims", "scan,range,channel").out


def test_another_replica_under_the_same_name_is_another_run(cli, tmp_path):
    np.save(tmp_path / "raw.npy", noise(2, 200, 2))
    command = (
        "process",
        tmp_path / "raw.npy",
        "--dims",
        "scan,range,channel",
        "--compress",
        tmp_path / "p.npy",
    )
    np.save(tmp_path / "p.npy", PULSE)
    assert cli(*command).status == 0
    np.save(tmp_path / "p.npy", PULSE.conj())
    assert "replica" in cli(*command).err.splitlines()[-1]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (LFM | {"compress": "lfm:100,5e5"}, "longer than the record's 100"),
        (LFM | {"compress": "lfm:1e-9,5e5"}, "shorter than one"),
        (LFM | {"compress": "lfm:4e-5,2e6"}, "above the sample rate"),
        (LFM | {"compress": "lfm:4e-5"}, "lfm:DURATION,BANDWIDTH"),
        ({"compress": "fmcw:0"}, "fmcw:SLOPE"),
        ({"compress": "barker"}, "a file that exists"),
        ({"compress": LFM["compress"]}, "Give --sample-rate"),
        ({"first_delay": 0}, "Give --sample-rate"),
        (LFM | {"taper": "hanning window"}, "no window"),
        ({"taper": "hann"}, "Give that too"),
        (LFM | {"first_delay": 0, "carrier": 3e4}, "add --wave-speed"),
        (LFM | {"dims": "scan,fast,channel"}, "--dims range=fast"),
        (LFM | {"real": True}, "Give --carrier"),
        (LFM | {"real": True, "carrier": 1e5}, "crosses zero"),
    ],
)
def test_bad_settings_are_named(opened, options, words):
    options, z = dict(options), noise(2, 100, 2)
    with pytest.raises(InputError, match=words):
        opened(z.real if options.pop("real", False) else z, **options)
