"""What ``process`` says, and what it refuses."""

import os
import subprocess
import sys

import numpy as np
import pytest
import xarray as xr

import pipeline
from mciwm.kernel import cache


def test_the_plan_and_the_summary_say_what_happened(cli, cube, save):
    run = cli("process", source := save(cube))
    for words in (
        "complex samples (scan 14, range 45, channel 4)",
        "N = 8",
        "memory of about 3.7 scans",
        "of Zarr",
    ):
        assert words in run.err
    result = pipeline.open_result(output := source.with_name("cube.icm.zarr")).compute()
    assert f"general {(result.class_posterior.argmax('structure') == 2).mean().item():.1%}" in run.out
    assert f"flagged: {np.count_nonzero(result.quality)} of 630" in run.out
    assert "2 lack a sample of their own" in run.out
    assert str(output) in run.out
    assert "contradict" not in run.out


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--tau", 1], "must exceed m + 4"),
        (["--tau", "nan"], "tau is nan"),
        (["--tau", "long"], "neither a number nor auto"),
        (["--stay", 1.5], "stay is 1.5"),
        (["--restart", -1], "restart is -1"),
        (["--components", 0], "components is 0"),
        (["--training", -2], "training is -2"),
        (["--guard", -1], "guard is -1"),
        (["--guard", 30], "no neighbour outside"),
        (["--prior-power", 0], "prior-power is 0"),
        (["--prior-power", 1, "--clutter", "compound"], "Leave prior-power out"),
        (["--classes", "white,toeplitz"], "toeplitz"),
        (["--edges", "3,14"], "an edge is 14"),
        (["--edges", "x"], "an edge is 'x'"),
        (["--transition", "0.5,0.5;1"], "rows of equal length"),
        (["--estimator", "scm", "--training", 3], "singular for 4 channels"),
        (["--estimator", "scm", "--censor", "--tau", 5], "no use for tau, censor"),
        (["--continue-from", "absent.zarr"], "does not exist"),
    ],
)
def test_a_bad_option_gets_one_message_and_leaves_nothing(cli, cube, save, tmp_path, flags, words):
    run = cli("process", save(cube), *flags)
    assert (run.status, run.err.count("error:")) == (2, 1)
    assert words in run.err
    assert [path.name for path in tmp_path.iterdir()] == ["cube.zarr"]


@pytest.mark.parametrize(
    ("values", "dims", "words"),
    [
        (np.ones((2, 9, 257), complex), ("scan", "range", "channel"), "257 channels"),
        (np.zeros((5, 30, 4), complex), ("scan", "range", "channel"), "sample"),
        (np.full((5, 30, 4), np.nan), ("scan", "range", "channel"), "sample"),
        (np.ones((5, 30, 4), complex), ("a", "b", "c"), "--dims"),
    ],
)
def test_a_bad_cube_gets_one_message_and_leaves_nothing(cli, save, tmp_path, values, dims, words):
    run = cli("process", save(xr.DataArray(values, dims=dims, name="iq")))
    assert (run.status, run.err.count("error:")) == (2, 1)
    assert words in run.err.partition("error:")[2]
    assert [path.name for path in tmp_path.iterdir()] == ["cube.zarr"]


def test_a_short_range_axis_gives_fewer_training_cells_and_a_warning(cube):
    with pytest.warns(pipeline.DataWarning, match="leave 4 to 6 training cells each, not 8"):
        assert pipeline.process(cube[:, :9]).mciwm_training == 6


def test_a_channel_that_dies_in_mid_recording_is_named(cli, cube, save):
    cube[8:, :, 2] = 0
    assert "channel 2 is dead" in cli("process", save(cube)).out
    with pytest.warns(pipeline.DataWarning, match="channel 2 is dead"):
        pipeline.process(cube).compute()


def test_the_cache_moves_to_a_private_folder_where_home_cannot_be_written(monkeypatch, tmp_path):
    (tmp_path / "file").touch()
    monkeypatch.delenv("NUMBA_CACHE_DIR", raising=False)
    monkeypatch.setattr(cache.platformdirs, "user_cache_path", lambda name: tmp_path / "file" / name)
    monkeypatch.setattr(cache.tempfile, "gettempdir", lambda: str(tmp_path))
    private = tmp_path / f"mciwm-{os.getuid()}"
    assert cache.folder.__wrapped__().parent == private
    private.chmod(0o777)
    assert cache.folder.__wrapped__() is None


def test_a_later_run_neither_compiles_nor_imports_what_it_does_without(cube, save):
    pipeline.process(cube).compute()
    command = [sys.executable, "-X", "importtime", "-m", "pipeline", "process", save(cube)]
    run = subprocess.run(command, capture_output=True, text=True)
    assert run.returncode == 0, run.stderr
    assert "compiling" not in run.stderr
    assert ("numba" in run.stderr.split()) != cache.is_tested()


def test_help_imports_no_heavy_library():
    script = (
        "import sys; from pipeline.cli import main; main(['--help']); main(['process', '--help']);"
        "print(sorted({'numpy', 'numba', 'xarray', 'dask', 'zarr'} & set(sys.modules)))"
    )
    printed = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, check=True
    ).stdout
    assert "--training" in printed
    assert printed.endswith("[]\n")
