"""Which variable is the samples, and what the user is told to run."""

import pickle
import re
import shlex
import threading

import h5py
import numpy as np
import pytest
import scipy.io
import xarray as xr
from numpy.testing import assert_array_equal

from pipeline import DataWarning, InputError, open_cube, process
from pipeline.cube.survey import examine
from pipeline.readers import packed
from pipeline.readers.parts import pairs

DIMS = ("scan", "range", "channel")


def noise(*shape):
    return np.random.default_rng(0).normal(size=(*shape, 2)) @ [1, 1j]


def test_a_small_complex_table_does_not_beat_a_large_real_recording(cli, tmp_path):
    with h5py.File(path := tmp_path / "x.h5", "w") as file:
        file["mics/dataPa"] = noise(4800, 8).real
        file["cal/frfReal"], file["cal/frfImaginary"] = noise(2, 513, 8).real
    with pytest.raises(InputError, match=r"'mics/dataPa'.*Choose one with --var"):
        open_cube(path, dims="scan,channel")
    assert "--var mics/dataPa" in cli("inspect", path).out


def test_a_long_vector_of_times_does_not_outweigh_a_cube(tmp_path):
    np.savez(tmp_path / "x.npz", x=(z := noise(4, 5, 3)), t=np.arange(999.0))
    assert_array_equal(open_cube(tmp_path / "x.npz", dims=DIMS), z)


def test_what_matlab_holds_besides_matrices_is_listed(cli, tmp_path):
    ragged = np.array([noise(9, 4), noise(8, 4), "end"], object)
    scipy.io.savemat(path := tmp_path / "x.mat", {"frames": ragged, "note": "calm", "ok": np.ones(3, bool)})
    assert re.search(
        r"passed over: .*'frames' \(its entries differ.*'note' \(char\), 'ok'", cli("inspect", path).out
    )
    assert_array_equal(open_cube(path, var="frames{2}", dims="scan,channel")[:, 0], ragged[1])


def test_a_matrix_of_cells_keeps_matlabs_order(tmp_path):
    z, cell = noise(2, 3, 4, 5), np.empty((2, 3), object)
    for index in np.ndindex(2, 3):
        cell[index] = z[index]
    cell[0, 0] = z[0, 0] = z[0, 0].real  # MATLAB drops an imaginary part that is zero
    scipy.io.savemat(tmp_path / "x.mat", {"c": cell})
    assert_array_equal(open_cube(tmp_path / "x.mat", dims="band,scan,range,channel"), z)


def test_a_worker_frees_what_it_unpacked_once_it_is_idle(tmp_path, monkeypatch):
    monkeypatch.setattr(packed, "LEAST_SECONDS", 0.01)
    scipy.io.savemat(tmp_path / "x.mat", {"x": (z := noise(40, 9, 4))}, do_compression=True)
    sent, before = pickle.dumps(open_cube(tmp_path / "x.mat", dims=DIMS)), set(packed._SPOOLS)
    for _ in range(2):
        assert_array_equal(pickle.loads(sent).values, z)
        for thread in threading.enumerate():
            if "_discard_when_idle" in thread.name:
                thread.join(30)
        assert set(packed._SPOOLS) <= before


@pytest.mark.parametrize(
    "names", ["a__real__ a__imag__", "x(re) x(im)", "realPart imagPart", "x_real_1 x_imag_1", "x-I x-Q"]
)
def test_parts_are_paired_however_their_names_are_marked(names):
    assert [pair[1:] for pair in pairs(names.split())] == [tuple(names.split())]


def test_an_axis_labelled_as_parts_may_be_listed_in_dims_or_given_a_role(stored, z):
    path, _ = stored("netcdf4-part-axis")
    assert_array_equal(open_cube(path, dims="scan,range,channel,part"), z)
    assert open_cube(path, dims="scan,range,snapshot,channel").shape == (*z.shape, 2)


@pytest.mark.parametrize("bits", [8, 12, 16])
@pytest.mark.parametrize("kind", ["i", "u"])
def test_a_wrap_around_is_named_with_the_option_that_undoes_it(saved, kind, bits):
    half, parts = 2 ** (bits - 1), np.round(2 ** (bits - 5) * noise(12, 20, 4).view(float))
    true = parts + half * (kind == "u")
    wrong = true % (2 * half) if kind == "i" else (true + half) % (2 * half) - half
    path = saved(x=(DIMS, wrong.view(complex)))
    (finding,) = examine(open_cube(path)).findings
    assert f"--reinterpret {kind}{bits}" in finding
    assert_array_equal(open_cube(path, reinterpret=f"{kind}{bits}"), true.view(complex))
    assert not examine(open_cube(path, reinterpret=f"{kind}{bits}", remove_dc=True)).findings
    with pytest.warns(DataWarning, match="wrap around"):
        open_cube(path, remove_dc=True)
    with pytest.raises(InputError, match="whole numbers of 4 bits"):
        open_cube(path, reinterpret="i4").load()


@pytest.mark.parametrize(
    "shape",
    [
        np.sin,
        lambda x: np.clip(9 * np.sin(x), -1, 1),
        lambda x: x % 2 - 1,
        lambda x: 0.8 * np.sign(np.sin(x)) + np.cos(99 * x) / 20,
    ],
)
def test_a_signal_that_fills_its_converter_is_no_wrap_around(shape):
    values = np.round(127 * shape(np.random.default_rng(0).uniform(0, 20 * np.pi, (30, 30, 2))))
    assert not any("wrap" in finding for finding in examine(xr.DataArray(values, dims=DIMS)).findings)


def test_the_real_frame_that_wraps_around(recordings):
    path, options = recordings / "fmcw_two_movers.npy", {"dims": "scan,channel,range"}
    assert "--reinterpret i16" in examine(open_cube(path, **options)).findings[0]
    expected = np.load(path).view(float).astype("u2").view("i2").astype(float).view(complex)
    assert_array_equal(open_cube(path, reinterpret="i16", **options), expected.swapaxes(1, 2))


@pytest.mark.parametrize(("cells", "guard"), [(2, 0), (3, 0), (4, 1), (5, 1)])
def test_the_default_guard_fits_a_short_range_axis(cells, guard):
    with pytest.warns(DataWarning, match=f"the guard is {guard}, not 2"):
        result = process(xr.DataArray(noise(12, cells, 4), dims=DIMS)).compute()
    assert (result.mciwm_guard, np.isfinite(result.mahalanobis).all()) == (guard, True)


@pytest.mark.parametrize(
    "write",
    [
        lambda path: np.savetxt(path, noise(256, 128)),
        lambda path: np.savetxt(path, noise(9, 260)),
        lambda path: np.save(path, noise(300, 2080)),
        lambda path: np.save(path, noise(6, 4, 300)),
        lambda path: np.save(path, noise(2, 257, 258).real),
        lambda path: np.save(path, noise(5)),
        lambda path: np.save(path, noise(12, 4, 4)),
        lambda path: xr.Dataset({"x": (DIMS, noise(3, 9, 300))}).to_netcdf(path, auto_complex=True),
        lambda path: xr.Dataset({"x": (("pulse", "range"), noise(6, 9).real)}).to_netcdf(path),
    ],
)
def test_the_command_that_inspect_prints_runs(cli, tmp_path, write):
    write(path := tmp_path / "x.npy")
    run = cli("inspect", path)
    assert run.status == 0, run.err
    (command,) = re.findall(r"python -m pipeline (.*)", run.out)
    run = cli(*shlex.split(command, comments=True), "--no-icm")
    assert run.status == 0, run.err


def test_inspect_prints_no_command_that_would_be_refused(cli, saved):
    run = cli("inspect", saved(x=(DIMS, np.zeros((4, 9, 2)))))
    assert (run.status, "python" in run.out, "no valid sample" in run.err) == (2, False, True)
