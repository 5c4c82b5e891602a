import weakref
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import dask
import dask.array as da
import numpy as np
import pytest
import xarray as xr
from threadpoolctl import threadpool_info, threadpool_limits

from pipeline import open_result
from pipeline.engine import collection, lazy

DIMS = ("beam", "scan", "range")


def test_nothing_is_computed_until_asked_and_then_each_block_once(toy):
    steps = []
    result = lazy(toy.job(before=steps.append))
    assert not steps
    toy.check(result.compute())
    assert len(steps) == 18


@pytest.mark.parametrize(("stateful", "blocks"), [(True, 2), (False, 1)])
def test_a_slice_computes_only_the_blocks_that_it_rests_on(toy, stateful, blocks):
    steps = []
    lazy(toy.job(before=steps.append, stateful=stateful)).total[1, 5, 7].compute()
    assert len(steps) == blocks


@pytest.mark.parametrize("small", [0, 10**6])
@pytest.mark.parametrize("chunks", [-1, (1, 1, 12), (2, 3, 7), ((1, 1), (9, 0, 1), (1, 4, 7))])
def test_the_chunks_of_a_dask_input_do_not_matter(toy, monkeypatch, chunks, small):
    monkeypatch.setattr(collection, "_SMALL_INPUT", small)
    variable = xr.Variable(DIMS, da.from_array(toy.samples, chunks=chunks) * 1)
    toy.check(lazy(toy.job(variable=variable)).compute())


def test_the_readers_of_a_large_dask_input_do_not_run_ahead(toy, monkeypatch):
    monkeypatch.setattr(collection, "_SMALL_INPUT", 0)
    events = []

    def read(chunk):
        events.append(1)
        return chunk

    data = da.from_array(toy.samples, chunks=(2, 1, 12)).map_blocks(read, meta=toy.samples[:0])
    job = toy.job(variable=xr.Variable(DIMS, data), before=lambda _: events.append(-1))
    toy.check(lazy(replace(job, chunks={"beam": 2, "scan": 1, "range": 12})).compute(num_workers=4))
    assert np.cumsum(events).max() == 1


@pytest.mark.parametrize("wanted", [["total", "parts", "last"], ["parts"], ["zero"]])
@pytest.mark.parametrize(
    "use", [lambda part: part.to_zarr({}, zarr_format=2), lambda part: part.sum().compute()]
)
@pytest.mark.parametrize("chunks", [None, (2, 7, 12)])
def test_pieces_are_freed_as_the_chain_goes_on(toy, wanted, use, chunks):
    """The tasks' names are random, and Dask's order rests on them and on the hash seed. This must not."""
    toy = replace(toy, samples=np.tile(toy.samples, (1, 3, 1)))
    job = toy.job(variable=chunks and xr.Variable(DIMS, da.from_array(toy.samples, chunks=chunks)))
    changes = []

    def step(*arguments):
        piece = job.step(*arguments)
        changes.append(1)
        weakref.finalize(piece.arrays["parts"], changes.append, -1)
        return piece

    result = lazy(replace(job, step=step, chunks={"beam": 2, "scan": 1, "range": 6}))
    with dask.config.set(scheduler="synchronous"):
        use(result[wanted])
    assert np.cumsum(changes).max() <= 2  # a whole chain is 30


def test_one_job_can_read_another(toy):
    result = lazy(toy.job(variable=lazy(toy.job()).total.variable)).compute()
    replace(toy, samples=toy.expected()).check(result)


def test_a_vast_job_makes_only_the_tasks_that_are_asked_for(toy):
    shape = (2, 10**5, 10**5)
    job = toy.job(variable=xr.Variable(DIMS, np.broadcast_to(np.complex128(1), shape)))
    job = replace(job, frame=xr.Dataset(), sizes=dict(zip(DIMS, shape, strict=True)) | {"part": 2})
    result = lazy(job)
    assert result.total.data.npartitions == 10**9
    assert result.total[1, 9, 99_999].values == 20


@pytest.mark.filterwarnings("ignore:Consolidated metadata")
def test_users_can_save_a_lazy_result_with_xarray(toy, tmp_path):
    steps = []
    result = lazy(toy.job(before=steps.append))
    result.to_zarr(tmp_path / "out.zarr")
    assert len(steps) == 18
    result.to_netcdf(tmp_path / "out.nc", auto_complex=True)
    for name in ("out.zarr", "out.nc"):
        with open_result(tmp_path / name) as saved:
            toy.check(saved)


def test_blas_has_one_thread_in_a_step_and_its_own_number_after(toy):
    def threads():
        return {library["num_threads"] for library in threadpool_info() if library["user_api"] == "blas"}

    def set_threads(count):
        """From a thread that then ends: a living one would keep the limit to itself."""
        with ThreadPoolExecutor(1) as pool:
            pool.submit(threadpool_limits, count, "blas").result()

    seen, usual = set(), max(threads())
    set_threads(2)
    try:
        lazy(toy.job(before=lambda _: seen.update(threads()))).compute()
        assert (seen, threads()) == ({1}, {2})
    finally:
        set_threads(usual)
