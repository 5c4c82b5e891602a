"""``process`` beside another release, in turn: python -m workflows.benchmarks.release PYTHON

PYTHON is the interpreter of an environment that has the other release.
"""

import argparse
import statistics
import tempfile
from pathlib import Path

from workflows.benchmarks.false_alarms import print_table
from workflows.benchmarks.speed import PROGRAM, command_time, simulated

ROUNDS = 5


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("python")
    # -P keeps it from finding this checkout.
    other, rows = [parser.parse_args().python, "-P", *PROGRAM[1:]], []
    with tempfile.TemporaryDirectory() as name:
        cube, output = simulated(Path(name), 256, 4096, 8), Path(name, "result.zarr")
        for cores in 1, 2:
            flags = ["process", cube, "-o", output, "--workers", str(cores)]
            commands = [*other, *flags], [*PROGRAM, *flags], [*PROGRAM, *flags, "--auto"]
            times = [
                [command_time(each, cores, output, rounds=1) for each in commands] for _ in range(ROUNDS)
            ]
            then, now, auto = map(statistics.median, zip(*times, strict=True))
            rows.append([str(cores), f"{then:.2f}", f"{now:.2f}", f"{then / now:.2f}", f"{auto:.2f}"])
    print_table(["cores", "that release, s", "this one, s", "times as fast", "with `--auto`, s"], rows)


if __name__ == "__main__":
    main()
