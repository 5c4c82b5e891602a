import re
from dataclasses import replace

import click
import numpy as np
import pytest
import xarray as xr
from xarray.backends import BackendArray
from xarray.core import indexing

from mciwm import InputError
from pipeline import open_result
from pipeline.engine import blocks
from pipeline.engine.budget import allot
from pipeline.engine.job import Piece
from pipeline.terminal import flags, progress
from pipeline.terminal.running import Running, run


class Watched(BackendArray):
    """An array that notes each read."""

    def __init__(self, values, note):
        self.values, self.note, self.shape, self.dtype = values, note, values.shape, values.dtype

    def __getitem__(self, key):
        self.note(key.tuple)
        return self.values[key.tuple]


def watched(toy, note, **chunks):
    data = indexing.LazilyIndexedArray(Watched(toy.samples, note))
    return xr.Variable(("beam", "scan", "range"), data, encoding={"preferred_chunks": chunks})


@pytest.mark.parametrize("workers", [1, 8])
@pytest.mark.parametrize("scans", [1, 8, 10])
def test_an_input_chunked_by_scan_is_decoded_once(toy, tmp_path, monkeypatch, scans, workers):
    monkeypatch.setattr(blocks, "_SLICE_BYTES", 1200)  # three scans
    decoded = np.zeros(10, int)

    def note(key):
        decoded[sorted({scan // scans for scan in range(10)[key[1]]})] += 1

    variable = watched(toy, note, beam=2, scan=scans, range=12)
    run(toy.job(variable=variable), tmp_path / "out.zarr", Running(workers=workers))
    assert decoded.max() == 1
    toy.check(open_result(tmp_path / "out.zarr"))


def test_readers_do_not_run_ahead(toy, tmp_path):
    events = []
    job = toy.job(variable=watched(toy, lambda _: events.append(1)), before=lambda _: events.append(-1))
    job = replace(job, chunks={"beam": 2, "scan": 1, "range": 12})
    run(job, tmp_path / "out.zarr", Running(workers=4))
    assert len(events) == 20
    assert np.cumsum(events).max() == 1


def test_memory_limits_the_workers(toy):
    job = replace(toy.job(), scratch_bytes=100_000_000, fixed_bytes=200_000_000)
    budgets = [allot([job], memory * 10**6, 64) for memory in (600, 1000, 10_000)]
    assert [budget.workers for budget in budgets] == [1, 3, 6]  # there are six tiles


def test_many_cores_do_not_crowd_out_the_slabs(toy):
    sizes = {"beam": 1, "scan": 640, "range": 20_000}
    samples = np.broadcast_to(0j, tuple(sizes.values()))
    variable = xr.Variable(sizes, samples, encoding={"preferred_chunks": sizes | {"scan": 1}})
    job = replace(toy.job(variable=variable), sizes=sizes | {"part": 2}, chunks={"scan": 64, "range": 200})
    budget = allot([replace(job, scratch_bytes=20_000_000)], 10**9, 256)
    assert budget.spans == [(100, 1)]
    assert 10 < budget.workers < 256


def test_a_small_budget_is_refused_with_the_least_that_will_do(toy, tmp_path):
    job = replace(toy.job(), scratch_bytes=123_456_789)
    with pytest.raises(InputError, match="--memory 100 MB is too small") as raised:
        run(job, tmp_path / "out.zarr", Running(memory=100_000_000))
    assert not list(tmp_path.iterdir())
    least = int(re.search(r"--memory (\d+)MB", str(raised.value))[1]) * 10**6
    assert allot([job], least, None).workers == 1
    with pytest.raises(InputError):
        allot([job], least - 10**7, None)


def test_a_step_that_breaks_the_contract_writes_nothing(toy, tmp_path):
    job = replace(toy.job(), step=lambda *_: Piece({"total": np.zeros((1, 5, 4), "c16")}))
    with pytest.raises(TypeError, match="total"):
        run(job, tmp_path / "out.zarr", Running())
    assert not list(tmp_path.iterdir())


def test_sizes_are_read_in_decimal_and_binary_units():
    command = flags.Command("", (Running,), lambda running: running.memory)
    sizes = {"2GB": 2 * 10**9, "1.5 g": 15 * 10**8, "512MiB": 2**29, "900": 900}
    assert {text: command.main(["--memory", text], standalone_mode=False) for text in sizes} == sizes
    for text in ("lots", "-1GB", "nan", ""):
        with pytest.raises(click.BadParameter):
            command.main(["--memory", text], standalone_mode=False)


def test_a_log_gets_a_few_plain_lines_with_the_rate_and_the_time_left(capsys, monkeypatch):
    clock = iter(range(4000))
    monkeypatch.setattr(progress, "monotonic", lambda: next(clock))
    with progress.progress(4e9, 1e9) as advance:
        for _ in range(3000):
            advance(1e6)
    lines = capsys.readouterr().err.splitlines()
    assert lines[0] == " 25%  1.01 GB of 4 GB, 1 MB/s, 0:49:54 left"
    assert 10 < len(lines) < 40


def test_a_terminal_gets_a_bar(capsys, monkeypatch):
    monkeypatch.setattr("sys.stderr.isatty", lambda: True)
    monkeypatch.setenv("TTY_COMPATIBLE", "1")
    monkeypatch.setenv("TERM", "xterm")
    with progress.progress(4e9, 1e9) as advance:
        advance(1e9)
    assert "2.0/4.0 GB" in capsys.readouterr().err
