"""The time of `detect` beside that of `process`, as whole commands, on a million cell-scans of 8 channels.

python -m workflows.benchmarks.detection_speed
"""

import shutil
import sys
import tempfile
from pathlib import Path

from workflows.benchmarks.false_alarms import print_table
from workflows.benchmarks.speed import PROGRAM, command_time, process_time, simulated

CORES = 2
VARIANTS = ((), ("--threshold", "data"), ("--steering", "dft:16"))
THROUGH_ZARR = (
    sys.executable,
    "-c",
    "import pipeline.results, pipeline.__main__; pipeline.results.direct_readers = lambda *_: {}; "
    "pipeline.__main__.program()",
)


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        cube, result, hits = simulated(folder, 1000, 1000, 8), folder / "result.zarr", folder / "hits.zarr"
        rows = [["`process`", f"{process_time(cube, CORES):.1f}", ""]]
        command_time([*PROGRAM, "process", cube, "-o", result], CORES)
        shutil.rmtree(cube)
        for flags in VARIANTS:
            seconds = [
                min(
                    command_time([*start, "detect", result, "-o", hits, *flags], CORES, hits)
                    for _ in range(3)
                )
                for start in (PROGRAM, THROUGH_ZARR)
            ]
            rows.append([f"`{' '.join(('detect', *flags))}`", *(f"{each:.1f}" for each in seconds)])
    print_table(["command", "seconds", "read through zarr-python"], rows)


if __name__ == "__main__":
    main()
