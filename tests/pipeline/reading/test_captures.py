"""What recorders and other programs leave: gaps, fills, cut frames, and axes whose meaning is open."""

import re
import shlex
import wave

import h5py
import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

from mciwm.signals.channels import faults
from pipeline import DataWarning, InputError, open_cube

DIMS = ("scan", "range", "channel")


@pytest.fixture
def noise():
    return np.random.default_rng(0).normal(size=(20, 40, 8, 2)) @ [1, 1j]


def commands(cli, *arguments):
    """The arguments of each command that ``inspect`` proposes."""
    run = cli("inspect", *arguments)
    assert run.status == 0, run.err
    return [shlex.split(line, comments=True)[3:] for line in run.out.partition("\nnext")[2].splitlines()[1:]]


def test_digital_rf_gives_its_rate_and_its_gaps(tmp_path, noise):
    with h5py.File(path := tmp_path / "rf@1700000000.000.h5", "w") as file:
        file["rf_data"] = noise[0, :, :2]
        file["rf_data"].attrs.update(
            sample_rate_numerator=np.uint64(1000), sample_rate_denominator=np.uint64(10)
        )
        file["rf_data_index"] = np.array([[170_000_000_000, 0], [170_000_000_320, 20]], "u8")
    with pytest.warns(DataWarning, match="1 gap.*of 3 s"):
        cube = open_cube(path, dims="pulse,channel", snapshots=10)
    assert cube.sample_rate == 100
    assert_allclose(cube.scan, [0, 0.1, 3.2, 3.3])


@pytest.mark.parametrize("name", ["_FillValue", "missing_value"])
@pytest.mark.parametrize("dtype", ["c8", [("r", "i2"), ("i", "i2")], [("real", "f4"), ("imag", "f4")]])
def test_a_complex_fill_in_an_attribute_is_missing(tmp_path, name, dtype):
    part = np.dtype(dtype)[0] if np.dtype(dtype).names else "f4"
    values = np.array([[1, 2], [-999, -999], [-999, 0], [3, 4]], part).view(dtype).ravel()
    with h5py.File(tmp_path / "in.h5", "w") as file:
        file["x"] = values
        file["x"].attrs[name] = values[1]
    assert_array_equal(open_cube(tmp_path / "in.h5", fold=1).values.ravel(), [1 + 2j, np.nan, -999, 3 + 4j])


@pytest.mark.parametrize("lost", [4, 5, 30])
def test_a_capture_that_ends_inside_a_frame_gives_its_whole_frames(tmp_path, lost):
    parts = np.arange(2 * 3 * 4 * 2, dtype="<i2")
    (tmp_path / "in.bin").write_bytes(parts.tobytes()[:-lost])
    options = {"dtype": "ci16_le", "dims": DIMS}
    with pytest.warns(DataWarning) as caught:
        cube = open_cube(tmp_path / "in.bin", shape="-1,4,2", **options)
    assert re.search("cut short, or .*shape .*or the sample type is wrong", str(caught[-1].message))
    assert_array_equal(cube.values.ravel(), parts[:32].astype("f4").view("c8"))
    with pytest.raises(InputError):
        open_cube(tmp_path / "in.bin", shape="4,-1,2", **options)


def test_an_axis_that_the_shape_leaves_alone_keeps_its_coordinates(saved, noise):
    coords = {"scan": np.arange(20) / 2, "range": 15.0 * np.arange(40), "channel": list("abcdefgh")}
    path = saved(x=xr.DataArray(noise, coords, DIMS).assign_coords(heading=("scan", np.ones(20))))
    cube = open_cube(path, shape="20,40,4,2", dims="scan,range,pulse,channel")
    for name in "scan", "range":
        assert_array_equal(cube[name], coords[name])
    assert cube.heading.dims == ("scan",)
    assert "channel" not in cube.coords


@pytest.mark.parametrize(
    ("unit", "seconds"),
    [("milliseconds", 1e-3), ("Microseconds", 1e-6), ("minutes", 60), ("h", 3600), ("hours", 3600)],
)
def test_a_unit_of_time_may_be_spelt_out(saved, noise, unit, seconds):
    path = saved(
        x=xr.DataArray(noise, {"range": ("range", np.arange(40) * 1e-6 / seconds, {"units": unit})}, DIMS)
    )
    assert_allclose(np.diff(open_cube(path, first_delay=0).range), 299.792458 / 2)


def test_the_next_command_holds_all_the_advice(cli, tmp_path, noise):
    parts = np.round(20 * np.stack([noise.real + 1, noise.imag], -1))
    parts[..., 5, :] = 0
    parts.astype("<i2").tofile(tmp_path / "in.bin")
    (tmp_path / "c.toml").write_text("[process]\ntau = 20\ndims = 'scan,range,channel'\nselect = 'scan=2:'")
    flags = "--dtype", "cu16_le", "--shape", "20,40,8", "--config", tmp_path / "c.toml"
    (command,) = commands(cli, tmp_path / "in.bin", *flags)
    for wanted in "--reinterpret i16", "--remove-dc", "--select scan=2: --select channel=0:5,6:8", "c.toml":
        assert wanted in " ".join(command)
    run = cli(*command)
    assert (run.status, "warning" in run.err, "tau: 20" in run.err) == (0, False, True), run.err


def test_inspect_offers_both_readings_of_a_wide_matrix_and_of_a_stereo_recording(cli, tmp_path):
    values = np.random.default_rng(0).normal(0, 100, (6, 2000)).astype("<i2")
    np.save(tmp_path / "in.npy", values)
    assert [c[c.index("--dims") + 1] for c in commands(cli, tmp_path / "in.npy")] == [
        "pulse,range",
        "channel,pulse",
    ]
    with wave.open(str(tmp_path / "in.wav"), "wb") as file:
        file.setparams((2, 2, 8000, 0, "NONE", ""))
        file.writeframes(values.tobytes())
    sound, iq = commands(cli, tmp_path / "in.wav")
    assert ("--stft" in sound, "pulse,complex" in iq) == (True, True)


def test_an_echosounders_own_file_is_sent_to_echopype(cli, tmp_path):
    (tmp_path / "D2024.raw").write_bytes((500).to_bytes(4, "little") + b"XML0" + bytes(8) + b"<?xml" * 100)
    assert "Convert it with echopype" in cli("inspect", tmp_path / "D2024.raw").err


@pytest.mark.parametrize("where", [np.s_[3, 7], np.s_[:, 7], np.s_[:, 7, :5], np.s_[:]])
@pytest.mark.parametrize("dtype", ["c8", "c16"])
def test_a_target_140_db_over_the_noise_spoils_no_channel(cli, saved, noise, where, dtype):
    target = 1e7 * np.exp(
        1j * (np.arange(20)[:, None, None] + np.arange(40)[:, None] ** 2 + 0.7 * np.arange(8))
    )
    noise[where] += target[where]
    assert faults(noise.astype(dtype)) == []
    assert "--select" not in cli("inspect", saved(x=(DIMS, noise.astype(dtype)))).out
