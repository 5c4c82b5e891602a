"""Bad input ends in our own error, which names the cause."""

import contextlib
import errno
import json
import pickle
import tracemalloc

import numpy as np
import pytest
import zarr

from pipeline import InputError, open_cube
from pipeline.files.places import Place

DIMS = ("scan", "range", "channel")
OUR_PARSERS = [
    "cdf1",
    "cdf5",
    "mat4",
    "mat5",
    "mat5-struct",
    "npy",
    "npz",
    "npz-compressed",
    "sigmf",
    "wav",
    "text",
]


@pytest.mark.parametrize("form", [*OUR_PARSERS[:-1], "netcdf4-group", "mat73", "zarr-zip"])
def test_a_truncated_file_is_never_read_as_a_whole_one(stored, form):
    path, options = stored(form)
    whole = path.read_bytes()
    end = len(whole.rstrip(b"\0"))
    for length in 0, 3, end - 1, *np.random.default_rng(1).integers(end, size=12):
        path.write_bytes(whole[:length])
        with pytest.raises(InputError):
            open_cube(path, **options).load()


@pytest.mark.filterwarnings("ignore::mciwm.DataWarning")
@pytest.mark.parametrize("form", OUR_PARSERS)
def test_a_damaged_header_is_read_or_refused_and_allocates_little(stored, form):
    path, options = stored(form)
    whole, rng, refused = path.read_bytes(), np.random.default_rng(2), 0
    open_cube(path, **options)  # imports
    tracemalloc.start()
    for _ in range(40):
        damaged = bytearray(whole)
        for at in rng.integers(
            700 if form == "sigmf" else 60 if form == "wav" else 320, size=rng.integers(1, 4)
        ):
            damaged[at] = rng.choice([0, 1, 127, 255, rng.integers(256)])
        path.write_bytes(damaged)
        refused += 1
        with contextlib.suppress(InputError):
            open_cube(path, **options).load()
            refused -= 1
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert refused
    assert peak < 2**24


@pytest.mark.parametrize("form", ["mat5-compressed", "npz-compressed"])
def test_damage_inside_compressed_samples_fails_their_checksum(stored, form):
    path, options = stored(form)
    damaged = bytearray(path.read_bytes())
    damaged[len(damaged) // 2] ^= 1
    path.write_bytes(damaged)
    with pytest.raises(InputError, match="damaged"):
        open_cube(path, **options).load()


def test_a_torn_zarr_chunk_is_reported_when_it_is_read(stored):
    path, _ = stored("zarr2")
    (path / "x/0.1.0").write_bytes((path / "x/0.1.0").read_bytes()[:20])
    with pytest.raises(InputError, match="truncated or damaged"):
        open_cube(path).load()


def test_a_header_that_claims_too_much_is_refused(tmp_path):
    with (tmp_path / "x.npy").open("wb") as file:
        np.lib.format.write_array_header_1_0(
            file, {"descr": "<c8", "fortran_order": False, "shape": (10**12, 8)}
        )
    with pytest.raises(InputError, match="should hold at least 64,000,000,000,128 bytes"):
        open_cube(tmp_path / "x.npy")


def test_pickles_are_never_loaded(tmp_path):
    np.save(tmp_path / "x.npy", np.array([{}, {}]))
    (tmp_path / "x.pkl").write_bytes(pickle.dumps(np.ones(3)))
    zarr.create_array(tmp_path / "x.zarr", shape=(2, 2), dtype="f4", zarr_format=2)
    metadata = json.loads((tmp_path / "x.zarr/.zarray").read_text()) | {"compressor": {"id": "pickle"}}
    (tmp_path / "x.zarr/.zarray").write_text(json.dumps(metadata))
    for name in "x.npy", "x.pkl", "x.zarr":
        with pytest.raises(InputError, match=r"pickle.*never loaded|'pickle'"):
            open_cube(tmp_path / name)


@pytest.mark.parametrize(
    ("form", "options", "cause"),
    [
        ("npy", {}, r"without names: \(dim_0 6, dim_1 12, dim_2 3\).*--dims scan,range,channel"),
        ("npy-axis", {}, "--dims scan,range,channel,complex"),
        ("npy", {"dims": "scan,channel"}, "does not fit"),
        ("npy", {"dims": "scan,scan,channel"}, "one name of its own"),
        ("npy", {"dims": "scan,range,chanel"}, "none is known as the channel"),
        ("npy", {"dims": "scan,range,complex"}, "real and of size 2"),
        ("npy", {"shape": "-1,5,3"}, "does not divide the 216 samples"),
        ("npy", {"shape": (6, 12, 4)}, "makes 288 samples"),
        ("npy", {"shape": "-1,-1"}, "cannot understand --shape"),
        ("npy", {"dims": "pulse,range,channel"}, "train of pulses"),
        ("npy", {"dims": "pulse,range,channel", "fold": 7}, "needs more than the 6"),
        ("npy", {"dtype": "ci16_le"}, "is NumPy.*Leave out --dtype"),
        ("raw-ci16", {}, "no known format.*--dtype"),
        ("raw-ci16", {"dtype": "ci16"}, "not a sample type"),
        ("cdf1", {"fold": 0}, "at least 1"),
        ("cdf1", {"fold": 2}, "--dims pulse=scan"),
        ("cdf1", {"var": "y"}, "Choose from 'x_r,x_i'"),
        ("cdf1", {"var": "x_r,x_r"}, "twice"),
        ("cdf1", {"dims": "scan=ping"}, "names the axis 'ping'"),
        ("cdf1", {"dims": "ping=scan"}, "names the role 'ping'"),
        ("cdf1", {"dims": "scan=range,range=range"}, "two roles"),
        ("cdf1", {"select": "range=12"}, "positions 0 to 11"),
        ("cdf1", {"select": "range=5:5"}, "positions 0 to 11"),
        ("cdf1", {"select": "range=1,0:3"}, "twice"),
        ("cdf1", {"select": "range=1.5"}, "cannot understand --select"),
        ("cdf1", {"select": "depth=1"}, "Choose from scan, range, channel"),
        ("cdf1", {"analytic": True}, "needs real samples"),
    ],
)
def test_a_wrong_option_is_named(stored, form, options, cause):
    with pytest.raises(InputError, match=cause):
        open_cube(stored(form)[0], **options)


def test_a_wrong_file_is_named(saved, tmp_path, z):
    (tmp_path / "odd").write_bytes(bytes(range(7)))
    parts = (("scan", "channel", "complex"), z[..., :2].real)
    for path, cause in [
        (tmp_path / "absent", "does not exist"),
        (tmp_path, "a folder, but not a Zarr store"),
        (saved(port=(DIMS, z), starboard=(DIMS, z)), "'port', 'starboard'. Choose one with --var"),
        (saved(I=(DIMS, z.real), Q=(("a", "range", "channel"), z[1:].imag)), "differ in shape"),
        (saved(x=(DIMS, z[:0])), "is empty"),
        (saved(note="text"), "no array of samples"),
        (saved(x=parts, complex=["gain", "phase"]), "not as a real and an imaginary part"),
        (saved({"mciwm_kind": "icm"}, samples=(DIMS, z)), "is a result of mciwm"),
    ]:
        with pytest.raises(InputError, match=cause):
            open_cube(path)
    with pytest.raises(InputError, match="7 bytes of samples"):
        open_cube(tmp_path / "odd", dtype="ci16_le")


@pytest.mark.parametrize(
    ("fault", "words"),
    [
        (OSError(errno.EMFILE, "Too many open files"), "Too many open files.*the system's"),
        (OSError(errno.EIO, "Input/output error"), "the system's"),
        (TimeoutError(), "the connection"),
        (NotImplementedError("rectilinear chunks"), "a feature that this one lacks"),
    ],
)
def test_a_fault_that_is_not_the_files_is_not_called_damage(stored, monkeypatch, fault, words):
    def fail(_):
        raise fault

    path, options = stored("npy")
    monkeypatch.setattr(Place, "open", fail)
    with pytest.raises(InputError, match=words) as error:
        open_cube(path, **options)
    assert "damaged" not in str(error.value)
