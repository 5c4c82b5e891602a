"""Time, peak memory and size of the report of a 5 GB result. Needs 8 GB of disk in the temporary folder."""

import tempfile
from pathlib import Path

import click

from workflows.benchmarks.archives import measure

CELLS = 2048


@click.command(help=__doc__)
@click.option("--no-icm", is_flag=True, help="The harder case: the same bytes hold four times the cells.")
def main(no_icm: bool) -> None:
    scans, flags = (7600, ["--no-icm"]) if no_icm else (1800, [])
    with tempfile.TemporaryDirectory() as folder:
        cube, result, hits, page = (Path(folder, name) for name in ("cube", "result", "hits", "page"))
        measure("simulate", cube, "--scans", scans, "--cells", CELLS, "--target", "100,0.25,-0.25,18")
        measure("process", cube, "-o", result, *flags)
        measure("detect", result, "-o", hits)
        seconds, cpu, peak = measure("report", result, "--detections", hits, "-o", page)
        stored = sum(path.stat().st_size for path in result.rglob("*"))
        print(
            "| scans × cells × channels | result | time | CPU time | peak memory | page |\n"
            + "|---" * 6
            + "|"
        )
        print(
            f"| {scans} × {CELLS} × 8 | {stored / 1e9:.1f} GB | {seconds:.0f} s | {cpu:.0f} s "
            f"| {peak / 1e6:.0f} MB | {page.stat().st_size / 1e6:.2f} MB |"
        )


if __name__ == "__main__":
    main()
