"""Outputs on an object store: a moto server on loopback, with dummy keys."""

import os
from dataclasses import replace
from pathlib import Path

import fsspec
import pytest
import xarray as xr
from moto.server import ThreadedMotoServer

from mciwm import InputError
from pipeline import open_cube, open_result, process
from pipeline.terminal.running import Running, run

SECRET = "dummy-secret-key"


@pytest.fixture(scope="module")
def s3():
    with pytest.MonkeyPatch.context() as patch:
        for name in [name for name in os.environ if name.startswith("AWS_")]:
            patch.delenv(name)
        patch.setenv("AWS_EC2_METADATA_DISABLED", "true")
        patch.setenv("AWS_CONFIG_FILE", os.devnull)
        patch.setenv("AWS_SHARED_CREDENTIALS_FILE", os.devnull)
        patch.setenv("no_proxy", "127.0.0.1")
        server = ThreadedMotoServer("127.0.0.1", 0, verbose=False)
        server.start()
        endpoint = f"http://127.0.0.1:{server.get_host_and_port()[1]}"
        patch.setitem(fsspec.config.conf, "s3", {"endpoint_url": endpoint, "key": "dummy", "secret": SECRET})
        filesystem = fsspec.filesystem("s3", use_listings_cache=False)
        filesystem.mkdir("trial")
        yield filesystem
        server.stop()


@pytest.fixture
def small(toy):
    """Three blocks, since each request is slow."""
    return replace(toy, samples=toy.samples[:1, :, :5])


def stop_at_the_last_block(region):
    if region["scan"].start == 8:
        raise KeyboardInterrupt


def test_a_run_resumes_and_replaces_where_nothing_can_be_renamed(s3, small):
    url = "s3://trial/out.zarr"
    with pytest.raises(KeyboardInterrupt):
        run(small.job(before=stop_at_the_last_block), url, Running())
    with pytest.raises(InputError, match="unfinished"):
        open_result(url)
    with pytest.raises(FileNotFoundError):
        xr.open_zarr(url)

    steps = []
    assert run(small.job(before=steps.append), url, Running()).tally == small.tally()
    assert len(steps) == 1
    assert run(small.job(), url, Running()).skipped

    with pytest.raises(KeyboardInterrupt):
        run(small.job(2, before=stop_at_the_last_block), url, Running(overwrite=True))
    small.check(open_result(url))
    run(small.job(2), url, Running(overwrite=True))
    small.check(open_result(url), 2)
    assert not s3.exists("trial/out.zarr.partial")


def test_netcdf_can_be_written_there_too(s3, small):
    run(small.job(), "s3://trial/out.nc", Running())
    assert run(small.job(), "s3://trial/out.nc", Running()).skipped
    with open_result("s3://trial/out.nc") as result:
        small.check(result)


def test_process_reads_a_recording_there(s3, cli, tmp_path):
    example = Path(__file__).parents[3] / "data/example.zarr"
    s3.put(str(example), "trial/day1.zarr", recursive=True)
    assert cli("process", "s3://trial/day1.zarr", "-o", tmp_path / "out.zarr").status == 0
    result = open_result(tmp_path / "out.zarr")
    xr.testing.assert_equal(result.icm.compute(), process(open_cube(example)).icm.compute())
    assert result.mciwm_source == "s3://trial/day1.zarr"
    assert SECRET not in str(result.attrs)


@pytest.mark.parametrize("user", ["", f"dummy:{SECRET}@", f"dummy:{SECRET}/x@"])
def test_a_missing_bucket_is_a_clear_error_without_credentials(s3, small, user):
    with pytest.raises(InputError, match=r"s3://absent/out\.zarr") as raised:
        run(small.job(), f"s3://{user}absent/out.zarr", Running())
    assert SECRET not in str(raised.value)
    assert not s3.exists("absent")


@pytest.mark.parametrize("name", ["run[1].zarr", "run?.zarr", "*.zarr", "run1.zarr::x"])
def test_only_the_named_path_is_touched(s3, small, cli, name):
    small = replace(small, samples=small.samples[:, :4])
    s3.pipe({"trial/run1.zarr/total/0": b"mine", "trial/run1.zarr.partial/lease": b"mine"})
    s3.pipe_file(f"trial/{name}/stale", b"old")
    run(small.job(), f"s3://trial/{name}", Running(overwrite=True))
    assert s3.cat("trial/run1.zarr/total/0") == s3.cat("trial/run1.zarr.partial/lease") == b"mine"
    assert (s3.exists(f"trial/{name}/stale"), s3.find(f"trial/{name}.partial")) == (False, [])
    assert cli("inspect", f"s3://trial/{name}", "--verify").status == 0
