"""What xarray writes, with any encoding, is read as xarray reads it. The exceptions are the manual's."""

import warnings

import netCDF4
import numpy as np
import pytest
import xarray as xr
import zarr
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from pipeline import DataWarning, open_cube, open_result

DIMS = ("scan", "range", "channel")
WRITERS = {
    "zarr2": lambda data, path, **k: data.to_zarr(path, zarr_format=2, **k),
    "zarr3": lambda data, path, **k: data.to_zarr(path, zarr_format=3, consolidated=False, **k),
    "netcdf3": lambda data, path, **k: data.to_netcdf(path, format="NETCDF3_64BIT", engine="netcdf4", **k),
    "netcdf4": lambda data, path, **k: data.to_netcdf(path, engine="netcdf4", **k),
    "h5netcdf": lambda data, path, **k: data.to_netcdf(path, engine="h5netcdf", **k),
}


def encodings(draw, form):
    """Of samples that lie between -20 and 20."""
    unsigned = [] if form == "netcdf3" else ["u1", "u2", "u4", "i8"]
    dtype = np.dtype(draw(st.sampled_from(["i1", "i2", "i4", "f4", "f8", *unsigned])))
    encoding = {"dtype": dtype}
    if dtype.kind == "u" or draw(st.booleans()):
        number = draw(st.sampled_from([float, np.float32]))
        encoding |= {"add_offset": number(-30), "scale_factor": number(0.5)}
        if dtype.kind != "u":
            del encoding[draw(st.sampled_from(["add_offset", "scale_factor"]))]
    fills = [0, np.iinfo(dtype).max] if dtype.kind == "u" else [-99, -1, 0, 127]
    fill = draw(st.sampled_from(fills))
    if not (form == "zarr2" and fill == 0 and len(encoding) == 1):  # the exception
        encoding |= dict.fromkeys(draw(st.sets(st.sampled_from(["_FillValue", "missing_value"]))), fill)
    if dtype.kind == "i" and "add_offset" in encoding and "_FillValue" in encoding and draw(st.booleans()):
        encoding["_Unsigned"] = "true"
    if form == "zarr3" and draw(st.booleans()):
        encoding["fill_value"] = draw(st.sampled_from(fills))
    return encoding


@settings(max_examples=120)
@given(data=st.data(), form=st.sampled_from(sorted(WRITERS)), seed=st.integers(0, 99))
def test_what_xarray_writes_is_read_as_xarray_reads_it(tmp_path_factory, data, form, seed):
    rng, path = np.random.default_rng(seed), tmp_path_factory.mktemp("encoded") / "cube"
    encoding = {"x": encodings(data.draw, form)}
    values = rng.integers(-20, 20, (5, 6, 3)).astype(float)
    values[0, 0] = -1, 0, 1
    if encoding["x"].keys() & {"_FillValue", "missing_value"} or encoding["x"]["dtype"].kind == "f":
        values[rng.random(values.shape) < 0.1] = np.nan
    times = np.datetime64("2021-03-04", "ns") + np.arange(5) * np.timedelta64(90, "s")
    encoding["scan"] = data.draw(
        st.sampled_from(
            [{"dtype": "i4", "_FillValue": -7}, {"dtype": "f8"}, {"dtype": "i4", "missing_value": 5}]
        )
    ) | {"units": data.draw(st.sampled_from(["seconds since 2021-03-01", "milliseconds since 2021-03-04"]))}
    if data.draw(st.booleans()):
        times[2] = np.datetime64("NaT", "ns")
    coords = {
        "scan": times,
        "depth": ("range", [1, 2, np.nan, 4, 5, 6]),
        "delay": ("range", np.arange(1, 7).astype("m8[s]")),
        "good": ("channel", [True, False, True]),
        "channel": ["port", "mid", "størbord"],
    }
    encoding["depth"] = data.draw(st.sampled_from([{}, {"dtype": "i2", "_FillValue": -1}]))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        WRITERS[form](xr.Dataset({"x": (DIMS, values)}, coords), path, encoding=encoding)
        expected = xr.load_dataset(path, engine="zarr" if "zarr" in form else "netcdf4").x
    with open_cube(path) as cube:
        assert_allclose(cube.values, expected.values, rtol=1e-6)
        assert set(cube.coords) == set(expected.coords)
        for name, coordinate in expected.coords.items():
            assert_array_equal(cube[name].values, coordinate.values, err_msg=name)


def test_a_packed_zero_of_zarr_2_is_a_gap(tmp_path):
    parts = np.array([[np.nan, 2.5], [-29.5, 0]])
    encoding = {"dtype": "u2", "scale_factor": 0.5, "add_offset": -30, "_FillValue": 0}
    dataset = xr.Dataset(dict.fromkeys("IQ", (("scan", "channel"), parts)))
    dataset.to_zarr(tmp_path / "x", zarr_format=2, encoding=dict.fromkeys("IQ", encoding))
    assert_array_equal(open_cube(tmp_path / "x").values[:, 0], parts * (1 + 1j))


@pytest.mark.parametrize("zipped", [False, True])
@pytest.mark.parametrize("shards", [None, (2, 2), (8, 2)])
def test_the_fill_of_zarr_3_is_a_sample_unless_chunks_are_absent(tmp_path, zipped, shards):
    def write(name, scans):
        store = zarr.storage.ZipStore(tmp_path / name, mode="w") if zipped else tmp_path / name
        layout = {"chunks": (1, 2) if shards else (2, 2), "shards": shards, "dimension_names": DIMS[::2]}
        array = zarr.create_array(store, name="x", shape=(6, 2), dtype="i2", fill_value=-1, **layout)
        array[:scans] = np.tile([-1, 3], (scans, 1))
        if zipped:
            store.close()
        return tmp_path / name

    with open_cube(write("whole", 6)) as cube:
        assert_array_equal(cube.values[:, 0], [[-1, 3]] * 6)
    with pytest.warns(
        DataWarning, match=f"{'4 of the 6' if shards else '2 of the 3'} chunks of 'x'.*missing"
    ):
        cube = open_cube(write("begun", 2))
    with cube:
        assert np.isnan(cube.values[2:]).all()


def test_lost_chunks_of_a_zarr_input_are_counted(stored, z):
    path, _ = stored("zarr2")
    for key in "0.0.0", "1.1.2":
        (path / "x" / key).unlink()
    with pytest.warns(DataWarning, match="2 of the 12 chunks"):
        open_cube(path)


@pytest.mark.parametrize("version", [2, 3])
def test_an_array_that_zarr_cannot_open_stops_no_other_and_is_not_overlooked(tmp_path, z, version):
    def spoil(name):
        file = path / name / (".zarray" if version == 2 else "zarr.json")
        file.write_text(file.read_text().replace('"blosc"', '"novel"').replace('"zstd"', '"novel"'))

    variables = {"iq": (DIMS, z), "gain": (("range", "channel"), z[0]), "heading": ("scan", np.ones(6))}
    xr.Dataset(variables).to_zarr(path := tmp_path / "x", zarr_format=version, consolidated=False)
    spoil("heading")
    assert_array_equal(open_cube(path), z)
    spoil("iq")
    with pytest.raises(ValueError, match=r"'iq'.*novel.*Install the codec") as error:
        open_cube(path)
    assert "damaged" not in str(error.value)


@pytest.mark.parametrize("dtype", ["f4", "i2"])
@pytest.mark.parametrize("short", ["samples", "time"])
def test_netcdf_variables_of_unequal_lengths_are_filled_up(cli, tmp_path, z, dtype, short):
    with netCDF4.Dataset(path := tmp_path / "x.nc", "w") as file:
        for dim, size in zip(("time", *DIMS[1:]), (None, 12, 3), strict=True):
            file.createDimension(dim, size)
        time = file.createVariable("time", "i4", "time")
        time.units = "seconds since 2020-01-01"
        time[:] = np.arange(4 + (short == "samples"))
        file.createVariable("x", dtype, ("time", *DIMS[1:]))[:] = z.imag[: 4 + (short == "time")]
    with netCDF4.Dataset(path) as file:
        expected = file["x"][:].astype(float).filled(np.nan)
    times = np.datetime64("2020-01-01", "ns") + np.array(
        [0, 1, 2, 3, "NaT" if short == "time" else 4], "m8[s]"
    )
    assert_array_equal(open_cube(path), expected)
    assert cli("process", path, "-o", tmp_path / "out.nc").status == 0
    with open_result(tmp_path / "out.nc") as result:
        assert_array_equal(result.scan, times)


def test_a_float_fill_that_no_sample_takes_is_missing_in_zarr_3(tmp_path):
    zarr.create_array(tmp_path / "x", shape=(4, 2), dtype="f4", fill_value=-9999)[:2] = 1
    assert_array_equal(open_cube(tmp_path / "x", dims="scan,channel")[:, 0, 0], [1, 1, np.nan, np.nan])


def test_a_short_complex_netcdf_variable_is_filled_up_with_missing_samples(tmp_path, z):
    with netCDF4.Dataset(path := tmp_path / "x.nc", "w", auto_complex=True) as file:
        for dim, size in zip(DIMS, (None, 12, 3), strict=True):
            file.createDimension(dim, size)
        file.createVariable("scan", "i4", "scan")[:] = np.arange(7)
        file.createVariable("x", "c8", DIMS)[:6] = z
    assert_array_equal(open_cube(path), [*z, np.nan * z[0]])


def test_netcdf_integers_that_were_never_written_are_missing(tmp_path):
    with netCDF4.Dataset(path := tmp_path / "x.nc", "w") as file:
        file.createDimension("scan", 6), file.createDimension("channel", 2)
        file.createVariable("x", "i2", ("scan", "channel"), chunksizes=(2, 2))[:3] = 7
    assert_array_equal(open_cube(path).values[:, 0, 0], [7, 7, 7, np.nan, np.nan, np.nan])
