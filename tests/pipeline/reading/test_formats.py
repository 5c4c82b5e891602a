"""Every form gives the same samples, and the numbers in it are decoded as their writers meant."""

import json
import os
import pickle
import struct
import tracemalloc
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from threading import Thread

import fsspec
import h5py
import netCDF4
import numpy as np
import pytest
import soundfile
import xarray as xr
import zarr
from numpy.testing import assert_array_equal

from pipeline import DataWarning, InputError, open_cube

DIMS = ("scan", "range", "channel")


def test_every_form_gives_the_same_cube(every_form, stored, z):
    path, options = stored(every_form)
    cube = open_cube(f"{path}/", **options)
    assert cube.dims == DIMS
    assert cube.chunks is None
    copy = pickle.loads(pickle.dumps(cube.variable))
    with ThreadPoolExecutor(3) as pool:
        assert_array_equal(list(pool.map(lambda scan: copy[scan, 2:9].values, range(6))), z[:, 2:9])
    assert_array_equal(cube.values, z)


@pytest.mark.parametrize("form", ["zarr2", "zarr3", "cdf1", "netcdf4-group", "mat5-compressed", "npz", "wav"])
def test_a_url_is_read_as_a_path_is(form, stored, z, tmp_path):
    path, options = stored(form)
    path, url = path.rename(path.with_name("cube")), f"memory://{tmp_path.name}/cube"
    fsspec.filesystem("memory").put(str(path), url, recursive=True)
    cube = open_cube(url, **options)
    assert_array_equal(cube.values, z)
    assert cube.encoding["source"] == url


def test_a_web_server_without_byte_ranges_serves_zarr_only(stored, z, tmp_path):
    store, file = (stored(form)[0].rename(tmp_path / name) for form, name in [("zarr2", "a"), ("cdf1", "b")])
    zarr.consolidate_metadata(store)
    with ThreadingHTTPServer(
        ("127.0.0.1", 0), partial(SimpleHTTPRequestHandler, directory=tmp_path)
    ) as server:
        Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        url = f"http://127.0.0.1:{server.server_port}"
        try:
            assert_array_equal(open_cube(f"{url}/{store.name}").values, z)
            with pytest.raises(InputError, match="cannot send part of a file"):
                open_cube(f"{url}/{file.name}").load()
        finally:
            server.shutdown()


def test_credentials_reach_no_message_or_attribute(stored):
    path, options = stored("npy")
    url = "memory://me:hunter2@host/cube.npy?token=hunter2"
    fsspec.filesystem("memory").pipe(url, path.read_bytes())
    cube = open_cube(url, **options)
    assert "hunter2" not in repr([cube.encoding, cube.attrs])
    with pytest.raises(InputError, match="host/other") as error:
        open_cube(url.replace("cube", "other"))
    assert "hunter2" not in str(error.value)


def write_netcdf(path, values, format="NETCDF3_CLASSIC", fill=None, **attrs):
    with netCDF4.Dataset(path, "w", format=format) as file:
        file.createDimension("scan", len(values) + (values.dtype.kind == "f"))
        file.createDimension("channel", 1)
        variable = file.createVariable("x", values.dtype, ("scan", "channel"), fill_value=fill)
        variable[: len(values)] = values[:, None]
        variable.setncatts(attrs)
    return open_cube(path).values.ravel()


@pytest.mark.parametrize("format", ["NETCDF3_CLASSIC", "NETCDF4"])
@pytest.mark.parametrize(
    ("values", "attrs", "expected"),
    [
        (np.int8([-1, -127, 0, 5]), {"_Unsigned": "True"}, [255, 129, 0, 5]),
        (np.int8([-1, -2, 0]), {"_Unsigned": "true", "fill": -1}, [np.nan, 254, 0]),
        (np.int16([-9, 0, 3]), {"scale_factor": 0.1, "add_offset": 2.0, "fill": -9}, [np.nan, 2, 2.3]),
        (np.int16([7, 8, -32767]), {"missing_value": np.int16(7)}, [np.nan, 8, -32767]),
        (np.int32([2**31 - 1, 1]), {}, [2**31 - 1, 1]),
        (np.float32([1, 2]), {}, [1, 2, np.nan]),  # the last scan is never written
    ],
)
def test_packing_and_fill_values_are_honoured(tmp_path, format, values, attrs, expected):
    assert_array_equal(write_netcdf(tmp_path / "x.nc", values, format, **attrs), expected)


@pytest.mark.parametrize("version", [2, 3])
@pytest.mark.parametrize("dtype", ["i2", "f4"])
def test_a_declared_zarr_fill_is_missing(tmp_path, version, dtype):
    values = np.array([[0, np.nan], [2, 3]])
    encoding = {"x": {"dtype": dtype, "_FillValue": -99}}
    dataset = xr.Dataset({"x": (("scan", "channel"), values)})
    dataset.to_zarr(tmp_path / "x", zarr_format=version, consolidated=False, encoding=encoding)
    assert_array_equal(open_cube(tmp_path / "x").values[:, 0], values)


@pytest.mark.parametrize(
    ("format", "subtype", "endian", "unit"),
    [
        ("WAV", "PCM_U8", "FILE", 2**7),
        ("WAV", "PCM_16", "BIG", 2**15),
        ("WAVEX", "PCM_24", "FILE", 2**23),
        ("WAV", "PCM_24", "BIG", 2**23),
        ("RF64", "PCM_32", "FILE", 2**31),
        ("WAV", "FLOAT", "FILE", 1),
    ],
)
def test_wav_agrees_with_libsndfile(tmp_path, format, subtype, endian, unit):
    path = tmp_path / "x.wav"
    soundfile.write(path, np.random.default_rng(0).uniform(-1, 1, (40, 3)), 8000, subtype, endian, format)
    cube = open_cube(path, snapshots=10)
    assert_array_equal(cube.values.reshape(40, 3), soundfile.read(path)[0] * unit)
    assert_array_equal(cube.scan, np.arange(0, 40, 10) / 8000)


@pytest.mark.parametrize("suffix", ["meta", "data"])
def test_either_file_of_a_sigmf_pair_opens_it(tmp_path, suffix):
    fields = {"core:datatype": "cu8", "core:sample_rate": 4.0, "core:trailing_bytes": 1}
    captures = [{"core:sample_start": 0, "core:header_bytes": 3}, {"core:sample_start": 2}]
    (tmp_path / "a.sigmf-meta").write_text(json.dumps({"global": fields, "captures": captures}))
    (tmp_path / "a.sigmf-data").write_bytes(b"abc" + bytes([255, 0, 1, 2, 3, 4, 5, 128]) + b"z")
    with pytest.warns(DataWarning, match="2 captures"):
        cube = open_cube(tmp_path / f"a.sigmf-{suffix}", fold=2)
    assert_array_equal(cube.values[:, 0], [[255, 1 + 2j], [3 + 4j, 5 + 128j]])
    assert_array_equal(cube.scan, [0, 0.5])


def test_matlab_doubles_may_be_stored_as_big_endian_integers(tmp_path):
    def element(kind, data):
        return struct.pack(">2I", kind, len(data)) + data + bytes(-len(data) % 8)

    flags, shape, name = (
        struct.pack(">2I", 0x806, 0),
        struct.pack(">2i", 2, 2),
        struct.pack(">2H4s", 1, 1, b"x"),
    )
    real, imaginary = struct.pack(">2H4B", 4, 2, 1, 2, 3, 200), element(3, struct.pack(">4h", -5, 6, 7, 300))
    matrix = element(14, element(6, flags) + element(5, shape) + name + real + imaginary)
    (tmp_path / "x.mat").write_bytes(b"MATLAB 5.0 MAT-file".ljust(124) + b"\1\0MI" + matrix)
    cube = open_cube(tmp_path / "x.mat", dims="scan,channel")
    assert cube.dtype == "c16"
    assert_array_equal(cube.values[:, 0], [[1 - 5j, 3 + 7j], [2 + 6j, 200 + 300j]])


@pytest.mark.filterwarnings("ignore:.*were never written")
@pytest.mark.parametrize("form", ["raw", "hdf5"])
def test_a_block_of_a_huge_file_costs_little_memory(tmp_path, form):
    shape, path = (2**8, 2**16, 8), tmp_path / "huge"
    if form == "raw":
        path.touch()
        os.truncate(path, 8 * np.prod(shape))
    else:
        with h5py.File(path, "w") as file:
            file.create_dataset("x", (np.prod(shape),), "c8", chunks=(4096,))
    tracemalloc.start()
    cube = open_cube(path, dtype="cf32_le" if form == "raw" else None, shape=shape, dims=DIMS)
    block = cube[100:164, 5000:5016].values
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert block.shape == (64, 16, 8)
    assert peak < 2**23  # the scans of that block hold 2**28 bytes


def test_the_fingerprint_follows_the_samples_and_not_our_result(stored):
    path, _ = stored("zarr3")
    before = open_cube(path).encoding["fingerprint"]
    group = zarr.open_group(path)
    group.create_group("mciwm").create_array("samples", data=np.ones((2, 2, 2), "c8"), dimension_names=DIMS)
    assert open_cube(path).encoding["fingerprint"] == before
    group["x"][2, 5, 11] = 1
    assert open_cube(path).encoding["fingerprint"] != before


def test_chunks_are_reported_by_the_cubes_dims(stored):
    assert open_cube(stored("zarr2")[0]).encoding["preferred_chunks"] == {"scan": 4, "range": 5, "channel": 2}
    assert "preferred_chunks" not in open_cube(stored("cdf1")[0]).encoding
