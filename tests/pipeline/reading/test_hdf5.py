"""HDF5 as other programs write it."""

import subprocess
import sys
from pathlib import Path

import fsspec
import h5py
import hdf5plugin
import numpy as np
import pytest
from numpy.testing import assert_array_equal

from pipeline import DataWarning, InputError, open_cube, open_result

ROOT = Path(__file__).parents[3]
DIMS = "scan,range,channel"


@pytest.fixture
def path(tmp_path):
    return tmp_path / "x.h5"


def by_url(path):
    fsspec.filesystem("memory").pipe(url := f"memory://{path.parent.name}/{path.name}", path.read_bytes())
    return url


@pytest.fixture
def virtual(path, z):
    """A virtual dataset over two files in a folder beside it."""
    (path.parent / "parts").mkdir()
    layout = h5py.VirtualLayout(z.shape, z.dtype)
    for start in 0, 3:
        with h5py.File(path.parent / f"parts/{start}.h5", "w") as file:
            file["iq"] = z[start : start + 3]
        layout[start : start + 3] = h5py.VirtualSource(f"parts/{start}.h5", "iq", (3, *z.shape[1:]))
    with h5py.File(path, "w") as file:
        file.create_virtual_dataset("iq", layout)
    return path


def test_reading_by_url_ends_well_even_with_plugins_and_virtual_datasets(stored, virtual):
    """In a process of its own: these were crashes, and one came only as the interpreter ended."""
    script = """if True:
        import sys, netCDF4, fsspec, h5py, pipeline
        for name, path in zip("ab", sys.argv[1:]):
            fsspec.filesystem("memory").put_file(path, name)
        count = lambda: h5py.h5f.get_obj_count(types=h5py.h5f.OBJ_FILE)
        cube = pipeline.open_cube("memory://a")
        print(cube.values[1, 2, 1], count(), cube.close(), count(), cube.values.shape)
        try:
            pipeline.open_cube("memory://b", dims="scan,range,channel").values
        except pipeline.InputError as error:
            print(error)
    """
    command = [sys.executable, "-c", script, stored("netcdf4-zstd")[0], virtual]
    run = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert (run.returncode, run.stderr) == (0, "")
    assert run.stdout.startswith("(-32768+32767j) 1 None 0 (6, 12, 3)")
    assert "virtual dataset, whose source files cannot be reached by URL" in run.stdout


def test_a_virtual_dataset_counts_its_sources(cli, virtual, z, tmp_path):
    command = ["process", virtual, "--dims", DIMS, "-o", tmp_path / "out.zarr"]
    part = tmp_path / "parts/3.h5"
    with open_cube(virtual, dims=DIMS) as cube:
        assert_array_equal(cube, z)
        part.rename(away := tmp_path / "away")
        with pytest.raises(InputError, match=r"3\.h5, which is not there"):
            cube.load()
    assert "3.h5, which is not there" in cli(*command).err
    away.rename(part)
    assert cli(*command).status == 0
    assert "would replace the input" in cli(*command[:-1], part, "--overwrite").err
    _holding(away, z[:3]).replace(part)
    assert "the input's fingerprint differs" in cli(*command).err
    _holding(away, z[:2]).replace(part)
    assert "absent or too short" in cli(*command).err


def test_the_gaps_of_a_virtual_dataset_and_of_its_sources_are_noticed(path, z):
    with h5py.File(path.with_name("part.h5"), "w") as file:
        file.create_dataset("iq", (4, 12, 3), "c8", fillvalue=np.complex64(-9999))[:2] = z[:2]
        file.create_dataset("begun", z.shape, "c8", chunks=(2, 12, 3))[:2] = z[:2]
    layout = h5py.VirtualLayout(z.shape, z.dtype)
    layout[:4] = h5py.VirtualSource("part.h5", "iq", (4, 12, 3))
    with h5py.File(path, "w") as file:
        file.create_virtual_dataset("iq", layout)
    with pytest.warns(DataWarning, match="parts of 'iq' .* were never written"):
        assert_array_equal(open_cube(path, dims=DIMS)[:4], [*z[:2], *np.nan * z[:2]])
    with pytest.warns(DataWarning, match="2 chunks of 'begun' .* were never written"):
        open_cube(path.with_name("part.h5"), var="begun", dims=DIMS)


def _holding(path, values):
    with h5py.File(path, "w") as file:
        file["iq"] = values
    return path


@pytest.mark.parametrize("dtype", ["c8", "c16", [("I", "i2"), ("Q", "i2")]])
def test_a_declared_fill_is_missing_in_any_complex_type(path, dtype):
    fill = np.array(-9999 if isinstance(dtype, str) else (-9999, -9999), dtype)
    with h5py.File(path, "w") as file:
        file.create_dataset("x", (4, 1), dtype, fillvalue=fill)[:2] = np.ones((2, 1), dtype)
    assert np.isnan(open_cube(path, dims="scan,channel").values.ravel()).tolist() == [
        False,
        False,
        True,
        True,
    ]


@pytest.mark.parametrize("codec", [hdf5plugin.Blosc, hdf5plugin.LZ4, hdf5plugin.Zstd, hdf5plugin.Bitshuffle])
def test_the_compressors_of_plugins_are_read(path, z, codec):
    with h5py.File(path, "w") as file:
        file.create_dataset("x", data=np.tile(z, (9, 1, 1)), **codec())
    for place in path, by_url(path):
        assert_array_equal(open_cube(place, dims=DIMS)[6:12], z)


def test_a_filter_that_no_plugin_has_is_named(path, z):
    with h5py.File(path, "w") as file:
        file.create_dataset("x", z.shape, z.dtype, compression=40000, allow_unknown_filter=True)
    with pytest.raises(InputError, match=r"filter 40000.*a feature that this one lacks"):
        open_cube(path, dims=DIMS)


@pytest.mark.parametrize("size", [512, 8192, 2**20])
def test_a_user_block_of_any_size_is_skipped(path, z, size):
    with h5py.File(path, "w", userblock_size=size) as file:
        file["x"] = z
    with path.open("r+b") as file:
        file.write(b"Trial 7, notes: 1 2 3\n" * 20)
    assert_array_equal(open_cube(path, dims=DIMS), z)


def test_links_within_the_file_are_followed_and_make_no_second_cube(path, z):
    with h5py.File(path, "w") as file:
        file["day/raw"] = z
        file["hard"] = file["day/raw"]
        file["latest"], file["group"] = h5py.SoftLink("/day/raw"), h5py.SoftLink("day")
        file["day/up"], file["lost"], file["loop"] = map(h5py.SoftLink, ("/", "/nothing", "/loop"))
    for var in None, "latest", "hard", "group/raw":
        assert_array_equal(open_cube(path, var=var, dims=DIMS), z)


def test_scales_are_the_coordinates_whatever_their_names_and_groups(path, z):
    with h5py.File(path, "w") as file:
        x = file.create_dataset("data/x", data=z)
        for axis, label in zip(x.dims, ("scan", "range", "channel"), strict=True):
            axis.label = label
        for name, values in {"axes/metres": 7.5 * np.arange(12), "axes/delay": np.arange(12) / 4}.items():
            file.create_dataset(name, data=values).make_scale()
            x.dims[1].attach_scale(file[name])
    cube = open_cube(path)
    assert_array_equal(cube.range, 7.5 * np.arange(12))
    assert_array_equal(cube.delay, np.arange(12) / 4)


@pytest.mark.parametrize("suffix", [".nc", ".zarr"])
def test_any_attribute_is_read_and_written(cli, path, z, suffix):
    with h5py.File(path, "w") as file:
        file["x"] = z
        file.attrs.update(
            {"gain": np.longdouble(1.5), "gains": np.ones(2, np.longdouble), "half": np.float16(2)}
        )
        file.attrs.update({"a\tb": 1, "a_b": 2, "x" * 300: 3, "line\n": "text", "empty": h5py.Empty("f")})
        file.attrs.update({b"\xe9t\xe9": 4, "huge": np.uint64(2**64 - 1), "none": np.empty(0)})
    run = cli("process", path, "--dims", DIMS, "-o", path.with_suffix(suffix))
    assert run.status == 0, run.err
    with open_result(path.with_suffix(suffix)) as result:
        assert (result.gain, result.a_b, result.attrs["a_b_" if suffix == ".nc" else "a\tb"]) == (1.5, 2, 1)


def test_a_label_that_netcdf_cannot_hold_is_refused_before_the_work(cli, path, z):
    with h5py.File(path, "w") as file:
        file["x"] = np.stack([z, z])
    run = cli("process", path, "--dims", f"sub\tband,{DIMS}", "-o", path.with_suffix(".nc"))
    assert run.status == 2
    assert "NetCDF cannot hold" in run.err
    assert "running:" not in run.err
