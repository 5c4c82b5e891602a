"""One cube of whole numbers, and a writer for each form that it can be stored in."""

import hashlib
import json
import shutil
import tarfile
import warnings
import zipfile
from functools import partial

import h5py
import netCDF4
import numpy as np
import pytest
import scipy.io
import soundfile
import xarray as xr
import zarr

DIMS = ("scan", "range", "channel")
IN_ORDER = {"dims": "scan,range,channel"}
FLAT = {"shape": "-1,12,3", **IN_ORDER}


def make_cube():
    parts = np.random.default_rng(4).integers(-900, 900, (6, 12, 3, 2))
    parts[0, 0, 0], parts[1, 2, 1], parts[2, 3, 2] = (0, 0), (-32768, 32767), (-32767, 0)
    return parts.astype("f4").view("c8")[..., 0]


def interleaved(z, dtype):
    return np.stack([z.real, z.imag], -1).astype(dtype)


def compound(z, names, dtype):
    return interleaved(z, dtype).view([(name, dtype) for name in names])[..., 0]


def zarr_complex(version):
    def write(z, path):
        array = xr.DataArray(z, dims=("Ping", "GATE", "element")).transpose("element", "Ping", "GATE")
        encoding = {"x": {"chunks": (2, 4, 5)}}
        array.to_dataset(name="x").to_zarr(path, zarr_format=version, consolidated=False, encoding=encoding)

    return write


def zarr_default_fill(z, path):
    group = zarr.open_group(path, mode="w", zarr_format=2).create_group("deep")
    for name, part in ("I", z.real), ("Q", z.imag):
        group.create_array(name, data=part.astype("i2"), attributes={"_ARRAY_DIMENSIONS": DIMS})


def zarr_bare(z, path):
    zarr.create_array(path, data=z, chunks=(2, 5, 3))
    return IN_ORDER


def zarr_zipped(with_folder):
    def write(z, path):
        store = path.parent / "folder.zarr"
        zarr_complex(3)(z, store)
        shutil.move(
            shutil.make_archive(path, "zip", *((path.parent, store.name) if with_folder else [store])), path
        )

    return write


def netcdf_pair(real, imaginary, format, **options):
    def write(z, path):
        with netCDF4.Dataset(path, "w", format=format) as file:
            group = file.createGroup("a/b") if format == "NETCDF4" else file
            for dim, size in zip(DIMS, (None, *z.shape[1:]), strict=True):
                file.createDimension(dim, size)
            for name, part in (real, z.real), (imaginary, z.imag):
                variable = group.createVariable(name, "i2", DIMS, **options)
                variable.valid_range = np.array([-5, 5], "i2")
                variable[:] = part

    return write


def netcdf_axis(name, labels=None, first=False):
    def write(z, path):
        parts = interleaved(z, "i2")[..., :: -1 if labels and labels[0] in ("Q", "imag") else 1]
        array = xr.DataArray(parts, {name: labels} if labels else {}, (*DIMS, name), "x")
        (array.transpose(name, ...) if first else array).to_netcdf(
            path, format="NETCDF3_64BIT" if first else None
        )

    return write


def netcdf_compound(z, path):
    with netCDF4.Dataset(path, "w") as file:
        for dim, size in zip(DIMS, z.shape, strict=True):
            file.createDimension(dim, size)
        values = compound(z, "IQ", "i2")
        file.createVariable("x", file.createCompoundType(values.dtype, "pair"), DIMS)[:] = values


def hdf5_compound(names, dtype):
    def write(z, path):
        with h5py.File(path, "w") as file:
            values = compound(z.imag + 1j * z.real if names[0] == "imag" else z, names, dtype)
            dataset = file.create_dataset("run/x", data=values, compression="gzip")
            for axis, dim in zip(dataset.dims, DIMS, strict=True):
                axis.label = dim

    return write


def matlab(version, compressed=False, struct=False):
    def write(z, path):
        values = z.astype("c16").reshape(-1, 3) if version == "4" else z
        content = {"note": "text", "prf": 1000.0, "x": {"n": 1, "iq": values} if struct else values}
        with path.open("wb") as file:
            scipy.io.savemat(file, content, format=version, do_compression=compressed)
        return FLAT if version == "4" else IN_ORDER

    return write


def matlab_entries(struct):
    """A cell array, or a struct array, with a scan in each entry. A small matrix lies beside it."""

    def write(z, path):
        entries = np.empty((len(z), 1), [("iq", object), ("label", object)] if struct else object)
        for entry, scan in zip(entries, z, strict=True):
            entry[0] = (scan, "text") if struct else scan
        with path.open("wb") as file:
            scipy.io.savemat(file, {"frames": entries, "weights": z[0].real}, do_compression=struct)
        return IN_ORDER

    return write


def matlab_73(z, path, cell=False):
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, values in (
            {f"#refs#/{9 - n}": scan for n, scan in enumerate(z)}.items() if cell else [("x", z)]
        ):
            file[name] = compound(values, ("real", "imag"), "f8").T
            file[name].attrs["MATLAB_class"] = np.bytes_("double")
        if cell:
            file["x"] = np.array([[file[f"#refs#/{9 - n}"].ref for n in range(len(z))]], h5py.ref_dtype)
            file["x"].attrs["MATLAB_class"] = np.bytes_("cell")
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")
    return IN_ORDER


def numpy_file(save, prepare=np.asarray, options=IN_ORDER):
    def write(z, path):
        with path.open("wb") as file:
            save(file, prepare(z))
        return options

    return write


def raw(name, dtype):
    def write(z, path):
        interleaved(z, dtype).tofile(path)
        return {"dtype": name, **FLAT}

    return write


def two_lanes(z, path):
    pairs = z.reshape(-1, 2)
    np.hstack([pairs.real, pairs.imag]).astype("<i2").tofile(path)
    return {"dtype": "ci16_le", "interleave": 2, **FLAT}


def sigmf_archive(z, path):
    fields = {"core:datatype": "ci16_le", "core:num_channels": 3, "core:version": "1.2.0"}
    (path.parent / "a.sigmf-meta").write_text(json.dumps({"global": fields, "captures": []}))
    interleaved(z, "<i2").tofile(path.parent / "a.sigmf-data")
    with tarfile.open(path, "w", format=tarfile.USTAR_FORMAT) as tar:
        for name in "a.sigmf-meta", "a.sigmf-data":
            tar.add(path.parent / name, f"a/{name}")
    return FLAT


def sigmf_zip(compression):
    """A collection: a recording for each channel."""

    def write(z, path):
        with zipfile.ZipFile(path, "w", compression) as file:
            streams = [{"name": name} for name in "cab"]
            file.writestr("all.sigmf-collection", json.dumps({"collection": {"core:streams": streams}}))
            for channel, name in enumerate("cab"):
                data = interleaved(z[..., channel], "<i2").tobytes()
                fields = {"core:datatype": "ci16_le", "core:sha512": hashlib.sha512(data).hexdigest()}
                file.writestr(f"{name}/{name}.sigmf-meta", json.dumps({"global": fields}))
                file.writestr(f"{name}/{name}.sigmf-data", data)
        return FLAT

    return write


def wav(format):
    def write(z, path):
        soundfile.write(path, interleaved(z, "i2").reshape(-1, 6), 8000, format=format)
        return {"shape": "-1,12,3,2", "dims": "scan,range,channel,complex"}

    return write


def text_columns(z, path):
    np.savetxt(path, interleaved(z, "f8").reshape(-1, 2))
    return FLAT


def text_complex(z, path):
    np.savetxt(path, z.reshape(-1, 3), delimiter=",")
    return FLAT


FORMS = {
    "zarr2": zarr_complex(2),
    "zarr3": zarr_complex(3),
    "zarr-default-fill": zarr_default_fill,
    "zarr-bare": zarr_bare,
    "zarr-zip": zarr_zipped(False),
    "zarr-zip-folder": zarr_zipped(True),
    "cdf1": netcdf_pair("x_r", "x_i", "NETCDF3_CLASSIC"),
    "cdf2": netcdf_pair("x_I", "x_Q", "NETCDF3_64BIT_OFFSET"),
    "cdf5": netcdf_pair("real", "imag", "NETCDF3_64BIT_DATA"),
    "cdf-axis": netcdf_axis("iq", ["Q", "I"], first=True),
    "netcdf4-group": netcdf_pair("Ihh", "Qhh", "NETCDF4"),
    "netcdf4-zstd": netcdf_pair("x_re", "x_im", "NETCDF4", compression="zstd"),
    "netcdf4-axis": netcdf_axis("ReIm"),
    "netcdf4-labelled-axis": netcdf_axis("complex", ["imag", "real"]),
    "netcdf4-compound": netcdf_compound,
    "netcdf4-part-axis": netcdf_axis("part", ["Real", "Imag"]),
    "netcdf4-dunder": netcdf_pair("a__real__", "a__imag__", "NETCDF4"),
    "hdf5-ri": hdf5_compound("ri", "f4"),
    "hdf5-ReIm": hdf5_compound(("Re", "IM"), ">i2"),
    "hdf5-reversed": hdf5_compound(("imag", "real"), "f8"),
    "mat4": matlab("4"),
    "mat5": matlab("5"),
    "mat5-compressed": matlab("5", compressed=True),
    "mat5-struct": matlab("5", compressed=True, struct=True),
    "mat5-cell": matlab_entries(struct=False),
    "mat5-struct-array": matlab_entries(struct=True),
    "mat73": matlab_73,
    "mat73-cell": partial(matlab_73, cell=True),
    "npy": numpy_file(np.save),
    "npy-fortran": numpy_file(np.save, lambda z: np.asfortranarray(z, ">c16")),
    "npy-axis": numpy_file(np.save, lambda z: interleaved(z, "i2"), {"dims": "scan,range,channel,complex"}),
    "npz": numpy_file(lambda file, z: np.savez(file, x_real=z.real, x_imag=z.imag)),
    "npz-compressed": numpy_file(np.savez_compressed, lambda z: z.astype("c16")),
    "raw-ci16": raw("ci16_le", "<i2"),
    "raw-cf32": raw("cf32_be", ">f4"),
    "raw-two-lanes": two_lanes,
    "sigmf": sigmf_archive,
    "sigmf-zip": sigmf_zip(zipfile.ZIP_DEFLATED),
    "sigmf-zip-stored": sigmf_zip(zipfile.ZIP_STORED),
    "wav": wav("WAVEX"),
    "rf64": wav("RF64"),
    "wave64": wav("W64"),
    "text": text_columns,
    "text-complex": text_complex,
}


def pytest_generate_tests(metafunc):
    if "every_form" in metafunc.fixturenames:
        metafunc.parametrize("every_form", FORMS)


@pytest.fixture(scope="session")
def z_original():
    return make_cube()


@pytest.fixture
def z(z_original):
    """Samples (6, 12, 3) with a zero, and with values at both ends of int16."""
    return z_original.copy()


@pytest.fixture
def stored(tmp_path):
    """``stored(form)`` gives a path, whose suffix says nothing, and the options that read it."""

    def store(form):
        path = tmp_path / form / "mer d'Iroise [été].bin"
        path.parent.mkdir()
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return path, FORMS[form](make_cube(), path) or {}

    return store


@pytest.fixture
def saved(tmp_path):
    """``saved(x=(dims, values), ...)`` gives the path of a new NetCDF file of those variables."""

    def save(attrs=None, **variables):
        path = tmp_path / f"{len(list(tmp_path.iterdir()))}.nc"
        dataset = xr.Dataset(variables, attrs=attrs)
        dataset.to_netcdf(path, auto_complex=any(each.dtype.kind == "c" for each in dataset.values()))
        return path

    return save
