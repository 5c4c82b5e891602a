"""Peak memory and time of ``process`` as the cube grows, and the time to plan a lazy 1 TB cube.

Needs 17 GB of disk in the temporary folder.
"""

import os
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

CUBES = ((256, 2048), (2560, 2048), (256, 20480))
PLAN = """
import time, dask.array, xarray, pipeline
samples = dask.array.ones((3_815_000, 4096, 8), dtype="complex64", chunks=(64, 4096, 8))
cube = xarray.DataArray(samples, dims=("scan", "range", "channel"))
process, start = pipeline.process, time.perf_counter()
result = process(cube)
print(f"Planning {cube.nbytes / 1e12:.1f} TB of input and {result.nbytes / 1e12:.0f} TB of output:",
      f"{time.perf_counter() - start:.2f} s")
"""


def measure(*arguments: object) -> tuple[float, float, int]:
    """A command's seconds, seconds of CPU, and peak resident bytes."""
    start = time.perf_counter()
    command = [sys.executable, "-m", "pipeline", *map(str, arguments)]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True) as process:
        said = process.stderr.read() if process.stderr else ""
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(said)
    unit = 1 if sys.platform == "darwin" else 1024
    return time.perf_counter() - start, usage.ru_utime + usage.ru_stime, usage.ru_maxrss * unit


def write_cube(path: Path, scans: int, cells: int) -> None:
    """White noise, compressed and chunked by scan, as a recorder would leave it."""
    # In a process of its own: a child's peak memory counts what its parent held when it started.
    code = f"""
import dask.array as da, xarray as xr
parts = da.random.default_rng(0).standard_normal(({scans}, {cells}, 16), dtype="f4", chunks=(1, -1, -1))
xr.Dataset({{"iq": (("scan", "range", "channel"), parts.view("c8"))}}).to_zarr({str(path)!r}, zarr_format=2)
"""
    subprocess.run([sys.executable, "-c", code], check=True)


def main() -> None:
    print("| scans × cells × channels | format | peak memory | time | CPU time |\n|---|---|---|---|---|")
    for scans, cells in CUBES:
        with tempfile.TemporaryDirectory() as folder:
            write_cube(cube := Path(folder, "cube.zarr"), scans, cells)
            for form, name in ("Zarr", "out.zarr"), ("NetCDF", "out.nc"):
                seconds, cpu, peak = measure("process", cube, "-o", Path(folder, name), "--memory", "1GB")
                row = f"{peak / 1e6:.0f} MB | {seconds:.1f} s | {cpu:.1f} s"
                print(f"| {scans} × {cells} × 8 | {form} | {row} |", flush=True)
                shutil.rmtree(Path(folder, "out.zarr"), ignore_errors=True)
    print(flush=True)
    subprocess.run([sys.executable, "-c", PLAN], check=True)


if __name__ == "__main__":
    main()
