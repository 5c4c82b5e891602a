"""Follow each piece of the report's advice on each real recording, in full, and see whether it helps.

python -m workflows.benchmarks.advice RECORDINGS
"""

import argparse
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pipeline
from pipeline.commands.report import trials
from pipeline.commands.report.advice import advise
from pipeline.plot.checks import check_fit
from workflows.benchmarks.false_alarms import print_table

SEA = {"fold": 8, "snapshots": 4}
ARRAY = {"dims": "scan,range,channel", "var": "cpi1"}
READINGS: dict[str, dict[str, Any]] = {
    "mountaintop_jammer.nc": {},
    "stap3001v1.mat": {**ARRAY, "shape": "16,404,14"},
    "t38pre01v1_cpi_6.mat": {**ARRAY, "shape": "16,403,14"},
    "ipix_hi.dat": SEA,
    "ipix_30_clutter.npy": SEA,
    "ipix_30_target.npy": SEA,
    "19980223_191919_antstep.mat": {**SEA, "var": "Ihh,Qhh"},
    "breathing-sitting.h5": {"dims": "scan,channel,range"},
    "ek80_echopype.nc": {"select": "channel=0"},
    "fmcw_two_movers.npy": {"dims": "scan,channel,range", "reinterpret": "i16"},
    "two_microphones_040.wav": {"snapshots": 256, "remove_dc": True},
    "two_microphones_320.wav": {"snapshots": 256, "remove_dc": True},
}


def followed(path: Path) -> Iterator[tuple[str, trials.Score, trials.Score]]:
    """Each piece of advice on a default run, with the whole recording's score without it and with it."""
    with warnings.catch_warnings(action="ignore", category=pipeline.DataWarning):
        cube = pipeline.open_cube(path, **READINGS[path.name]).load()
        result = pipeline.process(cube, icm=False).compute()
        before = trials.score([result])
        for _, advice in advise(check_fit(result), result.attrs, trials.Trials(result).helps):
            if advice.startswith("detect"):
                hits = pipeline.detect(result, pfa=trials.PFA, threshold="data").compute()
                tests = int(hits["statistic"].count())
                yield (
                    advice,
                    before,
                    before._replace(alarms=int(hits["detection"].sum()), expected=trials.PFA * tests),
                )
            elif advice:
                option = {advice.split()[1][2:]: "auto" if advice.endswith(" auto") else True}
                yield advice, before, trials.score([pipeline.process(cube, icm=False, **option).compute()])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("recordings", type=Path)
    folder, rows = parser.parse_args().recordings, list[list[object]]()
    for name in READINGS:
        found: list[list[object]] = [
            [
                f"`{name}`",
                f"`{advice}`",
                *(f"{each.alarms / max(each.expected, 1e-9):.2f}" for each in (before, after)),
                f"{after.left_db - before.left_db:+.1f} dB",
            ]
            for advice, before, after in followed(folder / name)
        ]
        rows += found or [[f"`{name}`", "none", "", "", ""]]
    print_table(["recording", "advice", "alarms ÷ nominal", "with the advice", "power left"], rows)


if __name__ == "__main__":
    main()
