import threading
from dataclasses import replace
from pathlib import Path

import pytest
import xarray as xr
import zarr

from mciwm import InputError
from pipeline import open_cube, open_result
from pipeline.terminal.batch import run_each
from pipeline.terminal.running import Running


@pytest.fixture(autouse=True)
def trial(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("trial").mkdir()
    for gain in "123":
        Path(f"trial/{gain}.nc").write_text(gain)
    return [f"trial/{gain}.nc" for gain in "123"]


@pytest.fixture
def batch(toy):
    """Run the toy job on files that each hold a gain."""

    def batch(inputs, output=None, make=lambda name: toy.job(int(Path(name).read_text())), **options):
        running = Running(workers=4, overwrite=options.pop("overwrite", False))

        def describe(outcome):
            return f"{outcome.tally['cells']} cells"

        return run_each(inputs, output, running, lambda name: (make(name), []), describe, **options)

    return batch


def test_a_bad_file_stops_no_other_and_a_second_run_does_only_that_file(toy, batch, trial, capsys):
    def spoil(region):
        if region["scan"].start:
            raise InputError("a chunk is corrupt.")

    def make(name):
        if name == "trial/1.nc":
            raise InputError("no cube here.")
        return toy.job(2, before=spoil) if name == "trial/2.nc" else toy.job(3)

    assert batch(trial, "results/", make) == 2
    table = capsys.readouterr().out.splitlines()
    assert [row.split()[:2] for row in table[1:4]] == [
        [trial[0], "failed"],
        [trial[1], "failed"],
        [trial[2], "done"],
    ]
    assert "no cube here" in table[1]
    assert "a chunk is corrupt" in table[2]
    assert batch(trial, "results/", overwrite=True) == 0
    assert capsys.readouterr().out.endswith("2 done, 1 skipped, 0 failed\n720 cells\n")
    assert len(list(Path("results").iterdir())) == 3
    for gain in (1, 2, 3):
        toy.check(open_result(f"results/{gain}.icm.zarr"), gain)


def test_small_files_run_side_by_side(toy, batch, trial):
    meeting = threading.Barrier(3, timeout=60)
    job = replace(toy.job(before=lambda _: meeting.wait()), chunks={"scan": 10})
    step = job.step
    whole = {"range": slice(0, 12)}
    job = replace(job, step=lambda region, *rest: step(region | whole, *rest), needs=lambda region: region)
    assert batch(trial, "results", lambda _: job) == 0


def test_a_repeated_pattern_passes_over_its_own_outputs(batch, trial, capsys):
    assert batch(trial[:2]) == 0
    Path("trial/3.icm.zarr.partial").mkdir()
    assert batch([*map(str, Path("trial").iterdir()), trial[0]]) == 0
    assert "1 done, 2 skipped, 0 failed" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("output", "written"),
    [
        (None, "trial/1.icm.zarr"),
        ("new/", "new/1.icm.zarr"),
        (".", "1.icm.zarr"),
        ("new", "new"),
        ("a.zarr/", "a.zarr"),
    ],
)
def test_one_input_goes_where_users_expect_again_and_again(batch, trial, output, written, capsys):
    assert batch(trial[:1], output) == batch(trial[:1], output) == 0
    assert Path(written, ".zgroup").exists()
    assert "already finished" in capsys.readouterr().err


def test_calls_that_would_lose_a_result_are_refused(batch, trial):
    with pytest.raises(InputError, match=r"would both be written to out/1\.icm\.zarr"):
        batch([trial[0], "other/1.nc"], "out")
    with pytest.raises(InputError, match="names a folder"):
        batch(trial, "out.zarr")
    with pytest.raises(InputError, match="takes no -o"):
        batch(trial, "out", in_place=True)
    with pytest.raises(InputError, match="needs a Zarr group"):
        batch(trial[:1], in_place=True)


@pytest.mark.filterwarnings("ignore:Consolidated metadata")
@pytest.mark.parametrize(("zarr_format", "consolidated"), [(2, True), (3, True), (3, False)])
def test_in_place_adds_a_group_and_leaves_the_samples(toy, batch, zarr_format, consolidated):
    def samples():
        files = (file for file in Path("in.zarr/iq").rglob("*") if file.is_file())
        return {file: file.read_bytes() for file in files}, open_cube("in.zarr").encoding["fingerprint"]

    cube = xr.Dataset({"iq": (("scan", "range", "channel"), toy.samples)}, attrs={"ship": "none"})
    cube.to_zarr("in.zarr", zarr_format=zarr_format, consolidated=consolidated)
    before = samples()
    assert batch(["in.zarr"], None, lambda _: toy.job(), in_place=True) == 0
    assert batch(["in.zarr"], None, lambda _: toy.job(2), in_place=True, overwrite=True) == 0
    assert samples() == before
    assert sorted(path.name for path in Path().iterdir()) == ["in.zarr", "trial"]
    group = zarr.open_group("in.zarr", mode="r")
    assert (group.metadata.consolidated_metadata is not None) == consolidated
    assert (group.attrs["ship"], group["mciwm"].attrs["mciwm_gain"]) == ("none", 2)
    toy.check(open_result("in.zarr"), 2)
    toy.check(xr.open_zarr("in.zarr", group="mciwm", consolidated=consolidated), 2)
