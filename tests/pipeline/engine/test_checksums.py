"""One flipped bit is found, in a finished output and in an unfinished one."""

import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest
import xarray as xr

from pipeline import open_result
from pipeline.terminal.running import Running, run

FORMATS = Path(__file__).parents[2] / "formats"


def flip(file, rng, at=None):
    content = bytearray(file.read_bytes())
    content[rng.integers(len(content)) if at is None else at] ^= 1 << rng.integers(8)
    file.write_bytes(content)


def test_a_flipped_bit_in_any_file_of_a_store_is_named(toy, cli, tmp_path):
    run(toy.job(), out := tmp_path / "out.zarr", Running())
    assert cli("inspect", out, "--verify").status == 0
    rng, files = np.random.default_rng(0), sorted(file for file in out.rglob("*") if file.is_file())
    for file in files:
        sound = file.read_bytes()
        flip(file, rng)
        found = cli("inspect", out, "--verify")
        name = "the list of checksums" if file.name == ".checksums" else file.relative_to(out)
        assert (found.status, found.out.splitlines()[:-1]) == (1, [f"{name} does not match its checksum"])
        file.write_bytes(sound)
    for file in out / "total/0.1.1", out / "total/.checksums":
        file.rename(tmp_path / "away")
        found = cli("inspect", out, "--verify")
        assert (found.status, "is lost" in found.out) == (1, True)
        (tmp_path / "away").rename(file)


def test_a_flipped_bit_anywhere_in_a_netcdf_file_is_found(toy, cli, tmp_path):
    run(toy.job(), out := tmp_path / "out.nc", Running())
    assert cli("inspect", out, "--verify").status == 0
    rng, sound = np.random.default_rng(0), out.read_bytes()
    with h5py.File(out) as file:
        places = {
            name: file[name].id.get_offset() + rng.integers(file[name].nbytes) for name in toy.job().fields
        }
    anywhere = [sound.index(b"imag"), sound.index(b"GCOL") + 40, *rng.integers(len(sound), size=25)]
    for name, at in [*places.items(), *(("", at) for at in anywhere)]:
        flip(out, rng, at)
        found = cli("inspect", out, "--verify")
        assert (found.status, found.out.startswith(name)) == (1, True), (at, found)
        out.write_bytes(sound)


@pytest.mark.parametrize("name", ["out.zarr", "out.nc"])
@pytest.mark.parametrize("pattern", ["chunks/total/*", "checkpoints/*", "record.json"])
def test_a_flipped_bit_in_unfinished_work_does_not_reach_the_result(toy, cli, tmp_path, name, pattern):
    def stop(region):
        if region["scan"].start == 8:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        run(toy.job(before=stop), out := tmp_path / name, Running(workers=1))
    assert "unfinished" in cli("inspect", out, "--verify").err
    rng, steps = np.random.default_rng(len(name)), []
    flip(rng.choice(sorted((tmp_path / f"{name}.partial").glob(pattern))), rng)
    assert run(toy.job(before=steps.append), out, Running()).tally == toy.tally()
    assert pattern == "record.json" or len(steps) == 6 + 2  # the last blocks, and one tile again
    with open_result(out) as result:
        toy.check(result)
    assert cli("inspect", out, "--verify").status == 0


@pytest.mark.parametrize("name", ["result-1.zarr", "detections-1.nc"])
def test_an_older_result_says_that_it_has_no_checksums(cli, name):
    found = cli("inspect", FORMATS / name, "--verify")
    assert (found.status, "has no checksums" in found.err) == (2, True)


@pytest.mark.filterwarnings("ignore:Consolidated metadata")
@pytest.mark.parametrize("version", [2, 3])
def test_a_result_in_place_and_its_copy_are_verified(cli, tmp_path, version):
    z = np.random.default_rng(0).normal(size=(4, 12, 2))
    cube = xr.Dataset({"x": (("scan", "range", "channel"), z)})
    cube.to_zarr(path := tmp_path / "in.zarr", zarr_format=version)
    assert cli("inspect", path, "--verify").status == 2
    assert cli("process", path, "--in-place").status == 0
    assert cli("inspect", shutil.copytree(path, tmp_path / "copy"), "--verify").status == 0
    assert "icm" in xr.open_zarr(path, group="mciwm")
    listed = path / (".zmetadata" if version == 2 else "zarr.json")
    listed.write_text(listed.read_text().replace("<f8", ">f8").replace("little", "big"))
    assert cli("inspect", path, "--verify").status == 1
