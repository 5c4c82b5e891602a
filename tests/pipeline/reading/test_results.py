"""Through ``process``: real recordings unconverted, one result from every form, and faulty channels."""

import h5py
import netCDF4
import numpy as np
import pytest
import scipy.io
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

from mciwm.blocks.quality import Quality
from pipeline import open_cube, open_result, process

DIMS = ("scan", "range", "channel")
EK80 = "ek80_echopype.nc"


def netcdf(path, real, imaginary):
    with netCDF4.Dataset(path) as file:
        return file[real][:].filled(np.nan) + 1j * file[imaginary][:].filled(np.nan)


def breathing(path):
    with h5py.File(path) as file:
        frames = file["sessions/session_0/group_0/entry_0/result/frame"][:]
    return (frames["real"] + 1j * frames["imag"]).transpose(0, 2, 1)


def grimsby(path):
    variables = scipy.io.loadmat(path)
    return (variables["Ihv"] + 1j * variables["Qhv"]).reshape(-1, 1, 10, 8)


def ipix(path):
    pulses = np.load(path) if path.suffix == ".npy" else np.loadtxt(path) @ [1, 1j]
    return pulses.reshape(-1, 1, 16, 8)


# The options that read each recording, and its decoding by another library.
RECORDINGS = {
    "mountaintop_jammer.nc": ("", lambda path: netcdf(path, "iq_real", "iq_imag")),
    "stap3001v1.mat": (
        "--var cpi2 --shape 16,404,14 --dims scan,range,channel",
        lambda path: scipy.io.loadmat(path)["cpi2"].reshape(16, 404, 14),
    ),
    "ipix_hi.dat": ("--fold 8 --snapshots 16", ipix),
    "ipix_30_clutter.npy": ("--fold 8 --snapshots 16", ipix),
    "ipix_30_target.npy": ("--fold 8 --snapshots 16", ipix),
    "19980223_191919_antstep.mat": ("--var Ihv,Qhv --fold 8 --snapshots 10", grimsby),
    "breathing-sitting.h5": ("--dims scan,channel,range", breathing),
    EK80: ("", lambda path: netcdf(path, *(f"Sonar/Beam_group1/backscatter_{part}" for part in "ri"))),
}


@pytest.mark.parametrize("name", RECORDINGS)
def test_a_real_recording_goes_through_unconverted(cli, recordings, tmp_path, name):
    options, decode = RECORDINGS[name]
    run = cli("process", recordings / name, *options.split(), "--no-icm", "-o", tmp_path / "out.zarr")
    assert run.status == 0, run.err
    result = open_result(tmp_path / "out.zarr")
    assert_array_equal(result.samples, decode(recordings / name))
    if name == EK80:
        assert "channel 1 ('2') holds no data" in run.err
        assert np.all(result.quality[1].values & Quality.MISSING_SAMPLE)
        assert np.isfinite(result.class_posterior[0, :, :100].values).all()


@pytest.fixture(scope="module")
def from_memory(z_original):
    return process(xr.DataArray(z_original, dims=DIMS)).icm.values


def test_every_form_gives_the_same_result(every_form, stored, from_memory):
    path, options = stored(every_form)
    assert_array_equal(process(open_cube(path, **options)).icm.values, from_memory)


def test_the_command_takes_an_awkward_path_and_records_the_reading(cli, stored, z):
    path, _ = stored("zarr2")
    run = cli("process", f"{path}/", "--select", "range=1:", "--select", "channel=0,2", "--remove-dc")
    assert run.status == 0, run.err
    (output,) = path.parent.glob("*.icm.zarr")
    result, part = open_result(output), z[:, 1:, ::2].astype(complex)
    assert_allclose(result.samples, part - part.mean((0, 1)), rtol=1e-6)
    assert (result.mciwm_select, result.mciwm_remove_dc) == ("range=1:,channel=0,2", 1)
    assert cli("inspect", output).status == 2


@pytest.mark.parametrize(
    ("spoil", "warning"),
    [
        (lambda z: 0, "channel 2 is dead"),
        (lambda z: z[..., 0], "channel 2 duplicates channel 0"),
        (lambda z: z[..., 0] - 2j * z[..., 1], "channel 2 is a combination of channel 0, channel 1"),
    ],
)
def test_a_faulty_channel_is_named_and_flagged_and_does_no_harm(cli, saved, tmp_path, spoil, warning):
    z = np.random.default_rng(0).normal(size=(3000, 1, 8, 4, 2)) @ [1, 1j]
    z[..., 2] = spoil(z)
    run = cli("process", saved(x=(("scan", "range", "snapshot", "channel"), z)), "-o", tmp_path / "out.zarr")
    assert run.status == 0
    assert f"warning: {warning}" in run.err
    result = open_result(tmp_path / "out.zarr")
    assert np.all(np.linalg.eigvalsh(result.icm.values) > 0)
    assert np.all(result.quality.values & Quality.SINGULAR)
