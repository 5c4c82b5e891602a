"""Two worker processes on loopback. One test, since a cluster is slow to start."""

import os
import signal
import socket

import dask
import pytest
import xarray as xr
from distributed import Client, LocalCluster

from mciwm import InputError
from pipeline import open_result
from pipeline.engine import lazy
from pipeline.terminal import running
from pipeline.terminal.running import Running, run


def test_a_cluster_gives_the_result_of_threads_even_if_a_worker_is_killed(toy, tmp_path):
    log, driver = tmp_path / "steps", os.getpid()

    def note(_):
        with log.open("a") as file:
            print(os.getpid(), file=file)

    def note_or_die(region):
        note(region)
        if [part.start for part in region.values()] == [1, 5, 4] and not (tmp_path / "died").exists():
            (tmp_path / "died").touch()
            assert os.getpid() != driver
            os.kill(os.getpid(), signal.SIGKILL)

    def refuse(_):
        raise InputError("bad samples.")

    options = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "local_directory": tmp_path,
        "silence_logs": 50,
    }
    # A worker that wanted data from the dead one would otherwise try to reach it for 30 s.
    impatient = dask.config.set({"distributed.comm.timeouts.connect": "5s"})
    with impatient, LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster:
        on_cluster = Running(scheduler=cluster.scheduler_address)
        outcome = run(toy.job(before=note_or_die), tmp_path / "out.zarr", on_cluster)
        assert (tmp_path / "died").exists()
        assert len(log.read_text().split()) == 18 + 1  # only the block in flight is computed again
        assert outcome.tally == toy.tally()
        toy.check(open_result(tmp_path / "out.zarr"))

        with pytest.raises(InputError, match="bad samples"):
            run(toy.job(before=refuse), tmp_path / "refused.zarr", on_cluster)

        with Client(cluster):
            variable = xr.Variable(("beam", "scan", "range"), toy.samples).chunk({"scan": 3})
            lazy(toy.job(before=note, variable=variable)).to_zarr(tmp_path / "lazy.zarr", zarr_format=2)
        toy.check(open_result(tmp_path / "lazy.zarr"))
    assert str(driver) not in log.read_text().split()
    assert len(log.read_text().split()) == 2 * 18 + 1


def test_a_scheduler_that_does_not_answer_is_a_clear_error(toy, tmp_path, monkeypatch):
    monkeypatch.setattr(running, "CONNECT_SECONDS", 0.2)
    with socket.socket() as unheard:
        unheard.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{unheard.getsockname()[1]}"
        with pytest.raises(InputError, match=f"no Dask scheduler answers at {address}"):
            run(toy.job(), tmp_path / "out.zarr", Running(scheduler=address))
    assert not list(tmp_path.iterdir())


def test_threads_open_no_port(toy, tmp_path, monkeypatch):
    bound = []
    monkeypatch.setattr(socket.socket, "bind", lambda _, address: bound.append(address))
    run(toy.job(), tmp_path / "out.zarr", Running())
    assert not bound
