import errno
import json
import shutil
import threading
from collections import namedtuple
from dataclasses import replace

import pytest
import xarray as xr

from mciwm import InputError
from pipeline import open_result
from pipeline.engine import lease, output, schedule
from pipeline.engine.labels import digest
from pipeline.files.places import Place
from pipeline.terminal.running import Running, run

BLOCKS = 18


class Steps(list):
    """Notes each step, and raises in place of the one after ``allowed``."""

    def __init__(self, allowed=None, fault=KeyboardInterrupt):
        self.allowed, self.fault = allowed, fault

    def __call__(self, region):
        if self.allowed is not None and len(self) >= self.allowed:
            raise self.fault
        self.append(tuple(part.start for part in region.values()))


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out.zarr"


def interrupt(toy, out, after=7, **running):
    with pytest.raises(KeyboardInterrupt):
        run(toy.job(before=Steps(after), gain=running.pop("gain", 1)), out, Running(workers=1, **running))


@pytest.mark.parametrize("name", ["out.zarr", "out.nc"])
def test_an_interrupted_run_resumes_on_other_resources_and_repeats_nothing(toy, tmp_path, name, capsys):
    interrupt(toy, tmp_path / name)
    assert not (tmp_path / name).exists()
    for path in (name, f"{name}.partial", f"{name}.partial/chunks"):
        with pytest.raises(InputError, match="unfinished"):
            open_result(tmp_path / path)
    with pytest.raises(FileNotFoundError):
        xr.open_zarr(tmp_path / f"{name}.partial/chunks")
    outcome = run(toy.job(before=(steps := Steps())), tmp_path / name, Running(workers=3, memory=300_000_000))
    assert len(steps) == BLOCKS - 7
    assert "resuming: 7 of 18 blocks" in capsys.readouterr().err
    assert outcome.tally == toy.tally()
    with open_result(tmp_path / name) as result:
        toy.check(result)
    again = run(toy.job(before=Steps(0)), tmp_path / name, Running())
    assert again.skipped
    assert again.tally == toy.tally()


def test_a_stateless_job_resumes_too(toy, out):
    with pytest.raises(KeyboardInterrupt):
        run(toy.job(before=Steps(7), stateful=False), out, Running(workers=1))
    outcome = run(toy.job(before=(steps := Steps()), stateful=False), out, Running())
    assert (len(steps), outcome.tally["cells"]) == (BLOCKS - 7, toy.samples.size)
    sums = toy.expected()
    assert (open_result(out).total[:, 4:8] == sums[:, 4:8] - sums[:, 3:4]).all()


def test_the_state_crosses_from_one_graph_to_the_next(toy, out, monkeypatch):
    monkeypatch.setattr(schedule, "WAVE", 4)
    monkeypatch.setattr(schedule, "WAVE_FOR_A_WORKER", 1)
    run(toy.job(), out, Running(workers=2))
    toy.check(open_result(out))


@pytest.mark.parametrize("file", ["chunks/parts/0.0.0.0", "checkpoints/0.0.0.npz"])
@pytest.mark.parametrize("kept", [None, 0, 100])
def test_a_torn_file_costs_its_own_tile_alone(toy, out, file, kept):
    interrupt(toy, out, after=6)  # the first block of every tile
    torn = out.with_suffix(".zarr.partial") / file
    torn.unlink() if kept is None else torn.write_bytes(torn.read_bytes()[:kept])
    outcome = run(toy.job(before=(steps := Steps())), out, Running())
    assert (len(steps), outcome.tally) == (BLOCKS - 5, toy.tally())
    toy.check(open_result(out))


@pytest.mark.parametrize("file", ["chunks/parts/0.0.0.0", "checkpoints/0.0.0.npz"])
def test_a_file_lost_in_mid_run_is_made_good(toy, out, file):
    lost = []

    def lose(region):
        if region["scan"].start == 4 and region["beam"].start == 1 and not lost:
            lost.append((out.with_suffix(".zarr.partial") / file).unlink())

    assert run(toy.job(before=lose), out, Running(workers=1)).tally == toy.tally()
    assert lost
    toy.check(open_result(out))


def test_other_settings_are_never_mixed_in(toy, out):
    interrupt(toy, out)
    with pytest.raises(InputError, match=r"unfinished work.*gain was 1, now 2"):
        run(toy.job(gain=2), out, Running())
    run(toy.job(gain=2), out, Running(overwrite=True))
    toy.check(open_result(out), gain=2)
    with pytest.raises(InputError, match=r"another run: gain was 2, now 1.*--overwrite"):
        run(toy.job(), out, Running())


def test_an_input_that_changes_during_the_run_gives_no_result(toy, out, tmp_path):
    source = tmp_path / "in.zarr/iq/0"
    source.parent.mkdir(parents=True)
    source.write_text("old")
    with pytest.raises(InputError, match="changed during the run"):
        run(toy.job(before=lambda _: source.write_text("newer")), out, Running(), [tmp_path / "in.zarr"])
    assert not out.exists()


def test_overwrite_keeps_the_old_result_until_the_new_one_is_whole(toy, out):
    run(toy.job(), out, Running())
    interrupt(toy, out, gain=2, overwrite=True)
    toy.check(open_result(out))
    assert run(toy.job(), out, Running()).skipped  # and leaves the other run's work alone
    run(toy.job(gain=2, before=(steps := Steps())), out, Running(overwrite=True))
    assert len(steps) == BLOCKS - 7
    toy.check(open_result(out), gain=2)


@pytest.mark.parametrize("method", ["_rename", "tidy"])
@pytest.mark.parametrize("name", ["out.zarr", "out.nc"])
def test_a_run_stopped_while_it_takes_its_name_computes_nothing_again(
    toy, tmp_path, monkeypatch, method, name
):
    with monkeypatch.context() as patch:
        patch.setattr(output.Output, method, lambda *_: Steps(0)(None))
        interrupt(toy, tmp_path / name, after=None)
    run(toy.job(before=Steps(0)), tmp_path / name, Running())
    assert [path.name for path in tmp_path.iterdir()] == [name]
    with open_result(tmp_path / name) as result:
        toy.check(result)


def test_a_full_disk_is_foreseen(toy, out, monkeypatch):
    monkeypatch.setattr(shutil, "disk_usage", lambda _: namedtuple("Usage", "free")(5000))
    with pytest.raises(InputError, match=r"needs 9\.84 kB of disk, and 5 kB is free"):
        run(toy.job(), out, Running())
    assert not list(out.parent.iterdir())


def test_a_disk_that_fills_in_mid_chunk_loses_nothing(toy, out, monkeypatch):
    def write(place, content, write=Place.write):
        if place.path.endswith("total/1.1.1"):
            write(place, content[:50])
            raise OSError(errno.ENOSPC, "No space left on device")
        write(place, content)

    with monkeypatch.context() as patch:
        patch.setattr(Place, "write", write)
        with pytest.raises(InputError, match=r"No space left on device.*the same command resumes"):
            run(toy.job(before=(before := Steps())), out, Running(workers=1))
    run(toy.job(before=(after := Steps())), out, Running())
    assert set(before) & set(after) == {(1, 5, 4)}
    toy.check(open_result(out))


@pytest.mark.parametrize("fault", [InputError("bad samples."), ZeroDivisionError()])
def test_a_fault_in_the_first_block_is_raised_as_it_is_and_leaves_nothing(toy, out, fault):
    with pytest.raises(type(fault)) as raised:
        run(toy.job(before=Steps(0, fault)), out, Running())
    assert raised.value is fault
    assert not list(out.parent.iterdir())


def test_two_runs_cannot_write_one_output(toy, out):
    refusals = []

    def intrude(_):
        with pytest.raises(InputError, match=r"another run \(process \d+") as raised:
            run(toy.job(gain=2), out, Running(overwrite=True))
        refusals.append(raised)

    run(toy.job(before=intrude), out, Running(workers=1))
    assert len(refusals) == BLOCKS
    toy.check(open_result(out))


@pytest.mark.filterwarnings("ignore:a run on .* holds")
def test_a_run_on_another_machine_keeps_the_output_only_while_it_lives(tmp_path, monkeypatch):
    place = Place.at(tmp_path / "lease")
    monkeypatch.setattr(lease, "BEAT", 0.01)
    with monkeypatch.context() as patch:
        patch.setattr(lease, "_is_here", lambda _: False)
        with (
            lease.hold(place, "out"),
            pytest.raises(InputError, match="another run"),
            lease.hold(place, "out"),
        ):
            pass
    monkeypatch.setattr(lease, "PATIENCE", 0.05)
    place.write(json.dumps({"token": "t", "host": "elsewhere", "pid": 1, "born": 0, "beat": 3}).encode())
    with lease.hold(place, "out") as taken:
        taken.check()


def test_a_run_that_was_ousted_writes_no_more(toy, out):
    partial, once = out.with_suffix(".zarr.partial"), threading.Lock()

    def oust(_):
        if once.acquire(blocking=False):
            (partial / "lease").write_text('{"token": "another"}')

    with pytest.raises(InputError, match="no longer holds"):
        run(toy.job(before=oust), out, Running(workers=1))
    assert not list(partial.glob("chunks/*/*"))
    assert (partial / "lease").exists()


@pytest.mark.parametrize("name", ["trial/in.zarr", "trial", "trial/in.zarr/iq", "link", "link/new.zarr", "."])
def test_an_input_is_never_replaced_or_changed(toy, tmp_path, monkeypatch, name):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "trial/in.zarr/iq").mkdir(parents=True)
    (tmp_path / "link").symlink_to("trial/in.zarr")
    before = sorted(tmp_path.rglob("*"))
    with pytest.raises(InputError, match="Name another with -o"):
        run(toy.job(), name, Running(overwrite=True), ["trial/in.zarr"])
    assert sorted(tmp_path.rglob("*")) == before


@pytest.mark.parametrize("name", ["out.zarr", "out.nc"])
@pytest.mark.parametrize("inner", ["", "notes.txt"])
def test_anything_else_is_replaced_only_with_overwrite(toy, tmp_path, name, inner):
    other = tmp_path / name / inner
    other.parent.mkdir(exist_ok=True)
    other.write_text("mine")
    with pytest.raises(InputError, match=r"exists.*--overwrite"):
        run(toy.job(), tmp_path / name, Running())
    assert other.read_text() == "mine"
    run(toy.job(), tmp_path / name, Running(overwrite=True))
    with open_result(tmp_path / name) as result:
        toy.check(result)


@pytest.mark.filterwarnings("ignore:a run on .* holds")
def test_a_live_run_keeps_its_lease_from_a_namespace_that_cannot_see_it(tmp_path, monkeypatch):
    place = Place.at(tmp_path / "lease")
    monkeypatch.setattr(lease, "BEAT", 0.01)
    ours = threading.current_thread()
    monkeypatch.setattr(lease, "_process_space", lambda: "one")
    with lease.hold(place, "out") as first:
        monkeypatch.setattr(
            lease, "_process_space", lambda: "two" if threading.current_thread() is ours else "one"
        )
        monkeypatch.setattr(lease.psutil, "pid_exists", lambda _: False)
        with pytest.raises(InputError, match="another run"), lease.hold(place, "out"):
            pass
        first.check()


def test_only_a_revision_of_the_numbers_makes_another_run(toy, out, monkeypatch):
    run(toy.job(), out, Running())
    monkeypatch.setattr("pipeline.schema.__version__", "9.9.9")
    assert run(toy.job(), out, Running()).skipped
    with pytest.raises(InputError, match="the revision of the numbers was 1, now 2"):
        run(replace(toy.job(), revision=2), out, Running())


def test_work_that_the_second_release_began_is_resumed(toy, out):
    interrupt(toy, out)
    record = json.loads((file := out.with_name("out.zarr.partial") / "record.json").read_text())
    del record["checksum"], record["identity"]["the revision of the numbers"]
    record["identity"]["the software's version"] = "0.1.0"
    file.write_text(json.dumps(record | {"checksum": digest(record)}))
    run(toy.job(before=(steps := Steps())), out, Running())
    assert len(steps) == BLOCKS - 7
