"""What every command owes its user: no traceback, no input replaced, and nothing left behind."""

import errno
import io
import shutil
import sys
from pathlib import Path

import pytest

from pipeline.cli import main
from pipeline.commands import NAMES

SECOND = Path(__file__).parents[1] / "formats/second"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    for name in "auto.nc", "passive.detections.nc", "sound.wav":
        shutil.copy(SECOND / name, tmp_path)
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("encoding", ["cp1252", "cp437"])
@pytest.mark.parametrize("command", NAMES)
def test_the_help_is_printed_in_any_encoding(monkeypatch, command, encoding):
    monkeypatch.setattr(sys, "stdout", stream := io.TextIOWrapper(io.BytesIO(), encoding))
    assert main([command, "--help"]) == 0
    assert command != "process" or "along -x" in " ".join(stream.buffer.getvalue().decode(encoding).split())


@pytest.mark.parametrize(
    "command",
    [
        "process sound.wav --stft 32 --spacing 1e308",
        "process sound.wav --stft 32 --spacing 1e-320",
        "process sound.wav --stft 32 --sample-rate 1e-320",
        "process sound.wav --stft 32 --taper taylor:99999999",
        "process sound.wav --stft 32 --taper chebwin:1e308",
        f"process sound.wav --stft 32 --memory {'9' * 400}",
        f"process sound.wav --stft 32 --steering dft:{'9' * 5000}",
        "track passive.detections.nc --max-speed 1e308",
        "track passive.detections.nc --scan-period 1e-320",
    ],
    ids=lambda command: command[-24:],
)
def test_an_absurd_number_is_refused_by_name(cli, command):
    run = cli(*command.split())
    assert (run.status, command.split()[-2][2:] in run.err) == (2, True)


@pytest.mark.parametrize(
    "line",
    [
        'positions = "a\\u0000b"',
        "tau = 1\0",
        f"seed = {'9' * 5000}",
        f"seed = 0x{'f' * 5000}",
        f"edges = {'[' * 5000}",
        f"edges = {'[' * 400}{']' * 400}",
    ],
    ids=lambda line: ascii(line[:16]),
)
def test_an_absurd_config_is_refused(cli, line):
    Path("c.toml").write_text(f"[process]\n{line}\n")
    run = cli("process", "sound.wav", "--stft", 32, "--config", "c.toml")
    assert (run.status, len(run.err.splitlines()[-1]) < 400) == (2, True)


@pytest.mark.parametrize(
    "command",
    [
        "track passive.detections.nc -o",
        "track passive.detections.nc --contacts",
        "detect auto.nc --csv",
        "detect auto.nc -o",
        "report auto.nc -o",
        "process sound.wav --stft 32 -o",
        "simulate",
        "simulate --seconds 1 --sample-rate 1000 --wave-speed 343 --spacing 0.1",
    ],
)
def test_no_output_replaces_the_config(cli, command):
    Path("c.wav").write_text(text := f"[{command.split()[0]}]\noverwrite = true\n")
    run = cli(*command.split(), "c.wav", "--config", "c.wav")
    assert (run.status, "Name another" in run.err, Path("c.wav").read_text()) == (2, True, text)


def test_a_draft_goes_when_the_disk_is_full_or_else_with_the_next_run(cli, monkeypatch):
    Path(".passive.tracks.csv.0123abcd.draft").write_text("of a run that was killed")
    assert cli("track", "passive.detections.nc").status == 0

    def fill(path, content):
        path.touch()
        raise OSError(errno.ENOSPC, "No space left on device")

    Path("auto.report.html.0123abcd.draft").touch()
    monkeypatch.setattr(Path, "write_bytes", fill)
    assert "No space left" in cli("report", "auto.nc").err
    assert not list(Path().glob("*.draft"))


def test_a_command_is_a_function_that_another_can_call(tmp_path, capsys):
    from pipeline.commands.track.command import track
    from pipeline.commands.track.settings import Destination, Settings

    track("passive.detections.nc", Destination(output=tmp_path / "own.csv"), Settings())
    assert "tracks: " in capsys.readouterr().out
    assert (tmp_path / "own.csv").read_text().startswith("track,")
