"""Kill ``process`` with SIGKILL at seeded moments, resume it, and compare with an unbroken run."""

import contextlib
import io
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from pipeline import open_result
from pipeline.cli import main as command_line

WORKERS = 2
CUBE = ("--scans", 800, "--cells", 64, "--channels", 16)  # four tiles of three blocks


@dataclass(frozen=True)
class Trial:
    killed: bool  # False if the run ended first
    blocks: int
    begun: int  # blocks with a chunk on disk after the kill
    redone: int  # of those, the ones that the next run wrote again
    equal: bool  # to the unbroken run, bit for bit, summary included


def _run(*arguments: object) -> list[str]:
    """Run a command here, and return its summary without the last line, which names the output."""
    with contextlib.redirect_stdout(out := io.StringIO()), contextlib.redirect_stderr(err := io.StringIO()):
        status = command_line([str(argument) for argument in arguments])
    if status:
        raise RuntimeError(err.getvalue())
    return out.getvalue().splitlines()[:-1]


def _chunks(store: Path) -> dict[tuple[str, str], int]:
    """When each chunk was written, by its variable and its block."""
    return {
        (file.parent.name, ".".join(file.name.split(".")[:2])): file.stat().st_mtime_ns
        for file in store.glob("*/[0-9]*.*")
        if file.parent.name not in ("filter_state", "steering_vector")
    }


def trials(folder: Path, runs: int, flags: Sequence[str] = ()) -> Iterator[Trial]:
    cube, unbroken = folder / "cube.zarr", folder / "unbroken.zarr"
    _run("simulate", cube, *CUBE)
    summary = _run("process", cube, "-o", unbroken, *flags)
    expected, total = open_result(unbroken).compute(), len(_chunks(unbroken))
    for seed in range(runs):
        rng, output = np.random.default_rng(seed), folder / "killed.zarr"
        shutil.rmtree(output, ignore_errors=True)
        staged = folder / "killed.zarr.partial" / "chunks"
        # From the moment the run claims its output, to the moment it gives it its name.
        files, delay = rng.integers(-total // 10, total + total // 10).clip(0, total), rng.uniform(0, 0.02)
        command = [
            sys.executable,
            "-m",
            "pipeline",
            "process",
            cube,
            "-o",
            output,
            "--workers",
            WORKERS,
            *flags,
        ]
        with subprocess.Popen(
            [*map(str, command)], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
        ) as victim:
            while victim.poll() is None and not _has(staged, int(files)):
                time.sleep(0.005)
            time.sleep(delay)
            victim.kill()
        before = _chunks(output if output.exists() else staged)
        resumed = _run("process", cube, "-o", output, "--workers", 1 + seed % 3, "--memory", "1500MB", *flags)
        after = _chunks(output)
        yield Trial(
            victim.returncode < 0,
            len({block for _, block in after}),
            len({block for _, block in before}),
            len({block for (name, block), written in before.items() if after[name, block] != written}),
            resumed == summary and open_result(output).equals(expected),
        )


def _has(staged: Path, files: int) -> bool:
    try:
        return staged.parent.exists() and len(_chunks(staged)) >= files
    except FileNotFoundError:  # renamed under our eyes
        return True


def main() -> None:
    print(
        "| seed | killed | blocks begun | blocks redone | equal to the unbroken run |\n|---|---|---|---|---|"
    )
    with tempfile.TemporaryDirectory() as folder:
        for seed, trial in enumerate(trials(Path(folder), 20)):
            row = f"{trial.killed} | {trial.begun} of {trial.blocks} | {trial.redone} | {trial.equal}"
            print(f"| {seed} | {row} |", flush=True)


if __name__ == "__main__":
    main()
