"""One flipped bit is found, in a finished output and in an unfinished one."""

import re
import shutil
from pathlib import Path

import h5py
import netCDF4
import numpy as np
import pytest
import xarray as xr
import zarr

from pipeline import InputError, open_result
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


@pytest.fixture
def stored(cli, tmp_path, monkeypatch):
    """Makes a result of a stream that trains on itself, in the current folder."""
    monkeypatch.chdir(tmp_path)
    z = np.random.default_rng(0).normal(size=(12, 3, 8, 2, 2)) @ [1, 1j]
    cube = xr.DataArray(z, {"range": [10.5, 20.5, 30.5]}, ("scan", "range", "snapshot", "channel"), name="x")
    cube.to_netcdf("in.nc", auto_complex=True)

    def make(name, *flags):
        assert cli("process", "in.nc", "-o", name, *flags).status == 0
        return tmp_path / name

    return make


def spoil(result, name):
    """Flip a bit of a variable's first value."""
    rng = np.random.default_rng(0)
    if result.is_dir():
        return flip(min((result / name).glob("0*")), rng, 0)
    with h5py.File(result) as file:
        at = file[name].id.get_offset()
    return flip(result, rng, at)


@pytest.mark.parametrize("suffix", [".zarr", ".nc"])
@pytest.mark.parametrize(
    ("variable", "command"),
    [
        ("filter_state", "process in.nc -o out.zarr --continue-from"),
        ("matched_output", "detect -o out.zarr"),
        ("icm", "detect -o out.zarr --steering dft:5"),
        ("range", "detect -o out.zarr"),
        ("steering_vector", "detect -o out.zarr"),
        ("class_posterior", "report -o out.html"),
    ],
)
def test_a_command_refuses_a_damaged_part_of_a_result(cli, stored, tmp_path, suffix, variable, command):
    spoil(result := stored(f"first{suffix}"), variable)
    found = cli(*command.split(), result)
    assert (found.status, f"is damaged: {variable}" in found.err) == (2, True), found.err
    assert not list(tmp_path.glob("out*"))
    with pytest.raises(InputError, match=f"is damaged: {variable}"), open_result(result) as opened:
        opened.load()


def test_track_refuses_damaged_detections(cli, stored, tmp_path):
    assert cli("detect", stored("first.zarr"), "-o", "hits.zarr").status == 0
    spoil(tmp_path / "hits.zarr", "detection")
    assert "is damaged: detection" in cli("track", "hits.zarr").err


@pytest.mark.parametrize("file", [".zattrs", ".zmetadata"])
def test_a_damaged_setting_is_refused(cli, stored, file):
    path = stored("first.zarr") / file
    path.write_text(re.sub(r'("mciwm_snapshots": ?)8', r"\g<1>9", path.read_text()))
    assert f"is damaged: {file}" in cli("detect", "first.zarr").err


def test_a_result_that_its_owner_added_to_is_read(cli, stored):
    zarr.open_group(stored("first.zarr"), use_consolidated=False).attrs["note"] = "rain"
    assert cli("detect", "first.zarr", "-o", "a.zarr").status == 0
    xr.Dataset({"wind": ("scan", np.ones(12))}, attrs=xr.open_zarr("first.zarr").attrs).to_zarr(
        "first.zarr", mode="a"
    )
    assert "wind" in open_result("first.zarr")
    with netCDF4.Dataset(stored("first.nc"), "a") as file:
        file.note = "rain"
    assert cli("detect", "first.nc", "-o", "b.zarr").status == 0


def copy_anew(source, target, **layout):
    """As nccopy does: every definition first, and then the values."""
    with netCDF4.Dataset(source) as old, netCDF4.Dataset(target, "w") as new:
        old.set_auto_maskandscale(False)
        pairs = []
        for before, after in (
            (old, new),
            *((group, new.createGroup(name)) for name, group in old.groups.items()),
        ):
            after.setncatts(before.__dict__)
            for name, dim in before.dimensions.items():
                after.createDimension(name, len(dim))
            for name, variable in before.variables.items():
                attrs = dict(variable.__dict__)
                own = {} if variable.dtype is str else layout | {"fill_value": attrs.pop("_FillValue", False)}
                pairs.append(
                    (variable, after.createVariable(name, variable.dtype, variable.dimensions, **own))
                )
                pairs[-1][1].setncatts(attrs)
        for before, after in pairs:
            after[:] = before[:]


@pytest.mark.parametrize("layout", [{}, {"compression": "zlib"}])
def test_a_copy_in_another_layout_is_checked_by_its_values(cli, stored, layout):
    copy_anew(stored("first.nc"), "copy.nc", **layout)
    assert cli("inspect", "copy.nc", "--verify").out.startswith("sound")
    assert cli("detect", "copy.nc").status == 0
    with netCDF4.Dataset("copy.nc", "a") as file:
        file["range"][0] = 11
    assert cli("inspect", "copy.nc", "--verify").out.startswith("range does not match")
    copy_anew(FORMATS / "second/auto.nc", "old.nc", **layout)
    found = cli("inspect", "old.nc", "--verify")
    assert (found.status, "stored anew by another program, so they cannot" in found.out) == (0, True)
