"""The filter's time and SINR loss beside the alternatives, and beside the machine's limits.

python -m workflows.benchmarks.speed [--only estimators|runs]

Run it on an idle Linux machine. It writes up to 6 GB to the temporary folder.
"""

import argparse
import os
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from mciwm import clutter, kernel
from mciwm.blocks.block import Block
from mciwm.estimators.base import Estimator
from mciwm.filter.model import resolve
from mciwm.filter.options import Options
from mciwm.filter.training import windows
from mciwm.steering import dft_frequencies, tones
from workflows.benchmarks import rivals
from workflows.benchmarks.spiky_clutter import sinr_loss_db

SIZES = (4, 8, 16, 32, 64)
SCANS = 32
PROGRAM = (sys.executable, "-m", "pipeline")
EXAMPLE = Path(__file__).parents[2] / "data" / "example.zarr"


def best_time(work: Callable[[], object], rounds: int = 3) -> float:
    times = []
    for _ in range(rounds):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def command_time(
    command: Sequence[object], cores: int = 1, output: Path | None = None, rounds: int = 1
) -> float:
    """A whole process, from its start to its end, confined to so many cores."""
    confine = partial(os.sched_setaffinity, 0, sorted(os.sched_getaffinity(0))[:cores])
    run = partial(
        subprocess.run, list(map(str, command)), check=True, capture_output=True, preexec_fn=confine
    )
    times = []
    for _ in range(rounds):
        times.append(best_time(run, rounds=1))
        if output:
            shutil.rmtree(output)
    return min(times)


def simulated(folder: Path, scans: int, cells: int, m: int) -> Path:
    path = folder / f"{scans}x{cells}x{m}.zarr"
    shape = ("--scans", scans, "--cells", cells, "--channels", m)
    regimes = "sea,sea/jammer" if cells > 1 else "sea,jammer"
    command_time([*PROGRAM, "simulate", path, *shape, "--regimes", regimes], cores=2)
    return path


def process_time(cube: Path, cores: int, *flags: str) -> float:
    output = Path(tempfile.gettempdir(), f"mciwm-speed-{os.getpid()}.zarr")
    return command_time([*PROGRAM, "process", cube, "-o", output, "--workers", cores, *flags], cores, output)


def numpy_script(samples: np.ndarray, steering: np.ndarray) -> np.ndarray:
    """The sample covariance and the same detector inputs, batched over each scan's cells."""
    near, estimates = windows(samples.shape[1], 2 * samples.shape[2], 2), []
    for z in samples:
        icm = rivals.sample_covariance(z[near])
        vectors = np.concatenate([np.broadcast_to(steering.T, icm.shape), z[..., None]], axis=2)
        solved = np.linalg.solve(icm, vectors)
        _ = solved[..., -1] @ steering.conj().T, np.einsum("cik,cik->ck", vectors.conj(), solved).real
        estimates.append(icm)
    return np.stack(estimates)


def estimator_rows(m: int) -> Iterator[tuple[str, str]]:
    """Each estimator's time for a cell and scan, and its loss at the last scan, in steady sea clutter."""
    truth, steering = clutter.covariance("sea", m), tones(dft_frequencies(m), m)
    z = clutter.draw(np.random.default_rng(m), truth, (SCANS, max(2048 // m, 2 * m + 8)))
    model, training = resolve(Options(), m, 2 * m, real=False), z[-1:, windows(z.shape[1], 2 * m, 2)]
    block, few = (Block(z[:scans, :, None], 2 * m, steering=steering) for scans in (SCANS, 8))
    methods: dict[str, Callable[[], np.ndarray]] = {
        "MC-IWM, kernel": lambda: kernel.filter_block(model, block)[0]["icm"],
        "MC-IWM, readable": lambda: Estimator(model).filter_block(few)[0]["icm"],
        "NumPy sample covariance": partial(numpy_script, z, steering),
        **{
            f"pyRiemann `{name}`": partial(rivals.from_pyriemann, training, name)
            for name in ("scm", "lwf", "tyl")
        },
    }
    for name, method in methods.items():
        start, icm = time.perf_counter(), method()
        seconds = time.perf_counter() - start
        microseconds = 1e6 * (seconds if seconds > 1.5 else best_time(method)) / icm[..., 0, 0].size
        yield name, f"{show(microseconds)} ({sinr_loss_db(icm[-1], truth):.2f} dB)"


def operations(m: int) -> float:
    """The floating-point operations of one cell and scan, without the scalar work on the weights."""
    triangle, components = m * (m + 1) / 2, 4
    scatter = 8 * 2 * m * triangle
    factors = (8 * (components + 2) + 2 * components) * m**3 / 6
    blends = 5 * 3 * triangle * components
    detectors = 8 * (m + 1) * triangle + 8 * m * m
    return scatter + factors + blends + detectors


def peak_rate() -> float:
    """Operations a second on one core, in a large product of matrices."""
    matrix = np.random.default_rng(0).random((1500, 1500))
    return 2 * 1500**3 / best_time(lambda: matrix @ matrix.T.copy())


def write_rate(folder: Path) -> float:
    """Bytes a second, in plain writes of 16 MB files."""
    data, rounds = bytes(np.ones(16_000_000, "uint8")), 90
    seconds = best_time(lambda: [(folder / f"{i}.raw").write_bytes(data) for i in range(rounds)], rounds=1)
    for path in folder.glob("*.raw"):
        path.unlink()
    return rounds * len(data) / seconds


def show(value: float) -> str:
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"


def estimators(folder: Path) -> None:
    peak, disk = peak_rate(), write_rate(folder)
    list(estimator_rows(2))  # loads the kernel and the libraries
    print(f"Peak {peak / 1e9:.1f} GFLOP/s a core; plain writes {disk / 1e9:.2f} GB/s.\n")
    table: dict[str, list[str]] = {}
    for m in SIZES:
        rows, scans, cells = dict(estimator_rows(m)), 128, 2**18 // m**2
        cube = simulated(folder, scans, cells := max(cells, 160), m)
        for cores in (1, 2):
            rows[f"`process`, {cores} of the cores"] = show(1e6 * process_time(cube, cores) / (scans * cells))
        rows["limit: writing the result"] = show(1e6 * (16 * m * m + 32 * m + 57) / disk)
        rows["limit: the arithmetic"] = show(1e6 * operations(m) / peak)
        for name, text in rows.items():
            table.setdefault(name, []).append(text)
    print(f"| µs (SINR loss) | {' | '.join(f'm = {m}' for m in SIZES)} |\n|---|{'---|' * len(SIZES)}")
    for name, texts in table.items():
        print(f"| {name} | {' | '.join(texts)} |")


def runs(folder: Path) -> None:
    long, narrow, wide = (simulated(folder, *shape, 8) for shape in ((1024, 4096), (10**6, 1), (16, 65536)))
    usual, robust = simulated(folder, 256, 4096, 8), ("--tau", "auto", "--clutter", "compound", "--censor")
    imports = "import dask, xarray, zarr"
    rows: dict[str, Callable[[], float]] = {
        "1024 × 4096 × 8, one core": partial(process_time, long, 1),
        "the same, two cores": partial(process_time, long, 2),
        "256 × 4096 × 8, one core": partial(process_time, usual, 1),
        f"the same, `{' '.join(robust)}`": partial(process_time, usual, 1, *robust),
        "the same, `--tau auto --clutter auto --censor`": partial(
            process_time, usual, 1, *robust[:3], "auto", "--censor"
        ),
        "narrow: 1,000,000 × 1 × 8": partial(process_time, narrow, 1),
        "wide: 16 × 65,536 × 8": partial(process_time, wide, 1),
        "`data/example.zarr`, two cores": partial(process_time, EXAMPLE, 2),
        f"`{imports}`": partial(command_time, [sys.executable, "-c", imports], 2, rounds=3),
        "`--help`": partial(command_time, [*PROGRAM, "--help"], 2, rounds=3),
    }
    print("\n| run | seconds |\n|---|---|")
    for name, measure in rows.items():
        print(f"| {name} | {measure():.2f} |", flush=True)


def main() -> None:
    parts = {"estimators": estimators, "runs": runs}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=parts)
    only = parser.parse_args().only
    with tempfile.TemporaryDirectory() as folder, threadpool_limits(1):
        for name in [only] if only else parts:
            parts[name](Path(folder))


if __name__ == "__main__":
    main()
