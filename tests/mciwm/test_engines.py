"""The kernel's cache may be in any state, and numba may fail altogether."""

import errno
import os
import subprocess
import sys
from functools import partial
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

from mciwm import DataWarning, engines
from mciwm.blocks.block import Block
from mciwm.estimators import compiled
from mciwm.kernel import cache
from mciwm.kernel.lanes import Memory
from pipeline import open_cube, open_result, process
from tests.mciwm.twins import kernel, run, stand_in

ROOT = Path(__file__).parents[2]


def double(factor, numbers):
    numbers[0] *= factor


@pytest.fixture
def compile_anew(tmp_path, monkeypatch):
    """Use a small function as a new process would. Returns whether it came from the cache."""
    monkeypatch.setattr(cache, "folder", lambda: tmp_path)
    monkeypatch.setattr(cache, "is_tested", lambda: True)

    def use():
        compilations, numbers = [], Memory(np.array([21.0]))
        with engines.on_compiling(lambda: compilations.append(1)):
            cache.Program(double)(2, numbers)
        assert numbers.array[0] == 42
        return not compilations

    return use


@pytest.mark.parametrize(
    "damage", [lambda b: b"", lambda b: b[: len(b) // 2], lambda b: b[:20] + bytes(len(b) - 21) + b[-1:]]
)
def test_a_damaged_cache_is_a_miss_and_is_mended(compile_anew, tmp_path, damage):
    assert (compile_anew(), compile_anew()) == (False, True)
    (file,) = tmp_path.rglob("*.code")
    file.write_bytes(damage(file.read_bytes()))
    assert (compile_anew(), compile_anew()) == (False, True)


def test_a_cache_that_cannot_be_written_is_a_miss(compile_anew, monkeypatch):
    def refuse(*_):
        raise OSError(errno.EFBIG, "File too large")

    with monkeypatch.context() as patch:
        patch.setattr(Path, "write_bytes", refuse)
        with pytest.warns(DataWarning, match="cannot be kept .*File too large"):
            assert not compile_anew()
    assert (compile_anew(), compile_anew()) == (False, True)


@pytest.mark.parametrize("real", [False, True])
@pytest.mark.parametrize(("training", "snapshots"), [(0, 6), (6, 1)])
@pytest.mark.parametrize("options", [{}, {"clutter": "compound", "censor": True}, {"estimator": "scm"}])
def test_the_kernel_and_its_stand_in_take_each_others_states(real, training, snapshots, options, monkeypatch):
    monkeypatch.setattr(compiled, "SCRATCH", 60_000)  # several strips
    rng = np.random.default_rng(0)
    z = rng.normal(size=(9, 14, snapshots, 5, 2)) @ [1, 0 if real else 1j] @ rng.normal(size=(5, 5))
    z[:4, 3:], z[6, 5] = np.nan, 0

    def part_of(engine, scans, state=None):
        block = Block(z[scans], training, tested=slice(1, 13), steering=np.eye(5)[:2])
        return run(engine, block, state, **options)

    whole, state = part_of(kernel, slice(None))[0], None
    for engine, start in (stand_in, 0), (kernel, 3), (stand_in, 5), (kernel, 7):
        scans = slice(start, start + (2 if start else 3))
        part, state = part_of(engine, scans, state)
        for name, values in whole.items():
            assert_allclose(part[name], values[scans], rtol=1e-6, atol=1e-7, err_msg=name)


@pytest.mark.parametrize("fault", ["import", "compilation"])
def test_without_a_working_numba_the_command_runs_and_says_so(tmp_path, fault):
    (tmp_path / "numba.py").write_text("raise ImportError('numba needs another NumPy')")
    broken = {"PYTHONPATH": str(tmp_path)} if fault == "import" else {"NUMBA_DISABLE_JIT": "1"}
    source, part = ROOT / "data/example.zarr", "scan=:4,range=:24"
    command = ["-m", "pipeline", "process", source, "--select", part, "-o", tmp_path / "out.zarr"]
    run = subprocess.run(
        [sys.executable, *command], env=os.environ | broken, cwd=ROOT, capture_output=True, text=True
    )
    assert run.returncode == 0, run.stderr
    assert run.stderr.count("warning: the kernel cannot be compiled") == 1
    assert "the readable filter ran 100% of the cell-scans" in run.stdout
    expected = process(open_cube(source, select=part))
    xr.testing.assert_allclose(open_result(tmp_path / "out.zarr").icm, expected.icm, rtol=1e-8)


@pytest.mark.parametrize(
    ("name", "counts"), [("ENABLE_AVX", True), ("LOOP_VECTORIZE", True), ("NUM_THREADS", False)]
)
def test_a_setting_that_may_change_the_code_is_part_of_the_caches_key(monkeypatch, name, counts):
    monkeypatch.delenv(f"NUMBA_{name}", raising=False)
    before = cache._compiler()
    monkeypatch.setenv(f"NUMBA_{name}", "1")
    assert (cache._compiler() != before) == counts


def test_with_an_untested_numba_it_loads_the_code_itself(tmp_path, monkeypatch):
    """Three runs: one compiles, one loads, and one finds the cache damaged."""
    monkeypatch.setattr(cache, "folder", lambda: tmp_path)
    monkeypatch.setattr(cache, "is_tested", lambda: False)
    monkeypatch.setattr(cache, "_load", None)
    for damaged, compiles in (False, True), (False, False), (True, False):
        for file in tmp_path.rglob("*.nb?") if damaged else ():
            file.write_bytes(b"")
        compilations, numbers = [], Memory(np.array([21.0]))
        with engines.on_compiling(partial(compilations.append, 1)):
            cache.Program(double)(2, numbers)
        assert (numbers.array[0], bool(compilations)) == (42, compiles)
