"""IPIX, echopype and SONAR-netCDF4 files, built from their descriptions."""

import netCDF4
import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_array_equal

from pipeline import DataWarning, InputError, open_cube
from pipeline.cube.survey import survey


def write_ipix(path, adc, **scalars):
    dims = ("nsweep", "ntxpol", "nrange", "nadc") if adc.ndim == 4 else ("nsweep", "nrange", "nadc")
    variables = {"adc_data": (dims, adc), "range": ("nrange", [2574.0, 2589.0, 2604.0]), "PRF": 1000.0}
    dataset = xr.Dataset(variables | scalars, attrs={"Instrument_name": "IPIX radar"})
    dataset.to_netcdf(path, format="NETCDF3_CLASSIC")
    return path


def test_dartmouth_bytes_are_unsigned_and_the_header_orders_the_converters(tmp_path):
    adc = (np.arange(16 * 24) % 256).astype("u1").reshape(16, 2, 3, 4)
    order = {"adc_like_I": 2, "adc_like_Q": 3, "adc_cross_I": 1, "adc_cross_Q": 0}
    cube = open_cube(write_ipix(tmp_path / "x.cdf", adc.view("i1"), RF_frequency=9.39, **order), fold=4)
    assert cube.dims == ("polarisation", "scan", "range", "channel")
    for name, (sent, i, q) in {"HH": (0, 2, 3), "HV": (0, 1, 0), "VV": (1, 2, 3), "VH": (1, 1, 0)}.items():
        pulses = adc[:, sent, :, i] + 1j * adc[:, sent, :, q]
        assert_array_equal(cube.sel(polarisation=name), pulses.reshape(4, 4, 3).transpose(0, 2, 1))
    assert_array_equal(cube.scan, [0, 0.004, 0.008, 0.012])
    assert_array_equal(cube.range, [2574, 2589, 2604])
    assert (cube.prf, cube.carrier) == (1000, pytest.approx(9.39e9))


def test_grimsby_files_need_no_converter_numbers(tmp_path):
    adc = np.arange(-48, 48, dtype="i2").reshape(8, 3, 4)
    cube = open_cube(write_ipix(tmp_path / "x.cdf", adc), fold=8, select="polarisation=1")
    assert cube.polarisation == "cross"
    assert_array_equal(cube.values[0], (adc[..., 2] + 1j * adc[..., 3]).T)
    with pytest.raises(InputError, match="not the positions 0 to 3"):
        open_cube(write_ipix(tmp_path / "y.cdf", adc, adc_like_I=7), fold=8)


def write_echopype(path, **parts):
    dims = ("channel", "ping_time", "range_sample", "beam")
    variables = {f"backscatter_{name}": (dims, part, {"units": "dB"}) for name, part in parts.items()}
    xr.Dataset(variables, {"channel": ["ES38", "ES200"]}).to_netcdf(path, group="Sonar/Beam_group1")
    return path


def test_echopype_keeps_the_transceiver_and_names_its_empty_sectors(tmp_path, z):
    both = np.stack([z, z])
    both[1, ..., 1:] = np.nan
    path = write_echopype(tmp_path / "x.nc", r=both.real, i=both.imag)
    cube = open_cube(path)
    assert cube.dims == ("source_channel", "scan", "range", "channel")
    assert "units" not in cube.attrs
    assert_array_equal(cube.values, both)
    with pytest.warns(
        DataWarning, match="source_channel 1 .'ES200'.: channel 1 holds no data; channel 2 holds"
    ):
        survey(cube)
    assert_array_equal(open_cube(path, select="channel=0").values, z)


def test_power_in_decibels_is_refused(tmp_path, saved, z):
    for path in (
        write_echopype(tmp_path / "x.nc", r=np.stack([z.real] * 2)),
        saved(Sv=(("ping", "beam"), z[0].real, {"units": "dB re 1 m-1"})),
    ):
        with pytest.raises(InputError, match=r"power.*no phase"):
            open_cube(path)


@pytest.mark.parametrize("dims", [("ping_time", "beam"), ("ping_time", "beam", "subbeam")])
def test_sonar_netcdf4_pings_are_padded_to_the_longest(tmp_path, z, dims):
    lengths, shape = [12, 5, 9, 1, 12, 7], (6, 3) if len(dims) == 2 else (6, 1, 3)
    times = np.datetime64("2020-05-01", "ns") + np.arange(6) * np.timedelta64(1_000_000_001, "ns")
    with netCDF4.Dataset(tmp_path / "x.nc", "w") as file:
        group = file.createGroup("Sonar/Beam_group1")
        for dim, size in zip(dims, shape, strict=True):
            group.createDimension(dim, size)
        stamps = group.createVariable("ping_time", "u8", "ping_time")
        stamps[:] = times.astype("u8") + np.uint64(11_644_473_600 * 10**9)
        stamps.units = "nanoseconds since 1601-01-01 00:00:00Z"
        vector = group.createVLType("f4", "sample_t")
        for name, part in ("backscatter_r", z.real), ("backscatter_i", z.imag):
            variable = group.createVariable(name, vector, dims)
            for index in np.ndindex(shape):
                variable[index] = part[index[0], : lengths[index[0]], index[-1]].copy()
    cube = open_cube(tmp_path / "x.nc")
    z[np.arange(12) >= np.array(lengths)[:, None]] = np.nan
    assert_array_equal(cube[:, 3:].values, z[:, 3:])
    assert_array_equal(cube.scan, times)
