"""Every scene, run many times: the tables and the figure."""

import os
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from pathlib import Path
from typing import NamedTuple

import numpy as np
from dask.system import CPU_COUNT
from threadpoolctl import threadpool_limits

from workflows.papers.reporting import section
from workflows.papers.scattering.figure import draw_roc
from workflows.papers.scattering.scenes import RECORDING, SIMULATED, Source, breathing
from workflows.papers.scattering.scores import Trial, curves, detect, divergences
from workflows.papers.scattering.tables import claims, divergence_table, roc_table

FIRST_SEED = 900  # the filter's constants were chosen on other seeds


class Effort(NamedTuple):
    runs: int  # a multiple of 9 gives each Doppler bin the same share of the targets
    dwells: int
    settle: int  # dwells that are not scored
    scr_db: tuple[float, ...]


FULL, QUICK = Effort(9, 36, 10, (-10, 0, 10)), Effort(2, 3, 2, (0,))


def run(folder: Path, quick: bool = False) -> str:
    """Write scattering-roc.png into ``folder``, and return the tables as Markdown."""
    effort, sources = QUICK if quick else FULL, dict(SIMULATED)
    recordings = os.environ.get("MCIWM_RECORDINGS")
    if recordings and (Path(recordings) / RECORDING).is_file():
        sources["breathing"] = partial(breathing, Path(recordings))
        note = f"The scene 'breathing' is {RECORDING}. It stands in for the INGARA data, which is not public."
    else:
        note = f"The real scene is skipped: set MCIWM_RECORDINGS to the folder that holds {RECORDING}."

    seeds = range(FIRST_SEED, FIRST_SEED + effort.runs)
    with ProcessPoolExecutor(CPU_COUNT, get_context("spawn")) as workers:
        apply = map if quick else workers.map
        trials = {
            name: list(apply(partial(trial, source, effort), seeds)) for name, source in sources.items()
        }

    folder.mkdir(parents=True, exist_ok=True)
    picture = draw_roc({name: curves(runs) for name, runs in trials.items()}, folder / "scattering-roc.png")
    body = "\n\n".join([picture, note, divergence_table(trials), roc_table(trials)])
    return section("The scattering function's covariance (Li et al.)", body, claims(trials))


def trial(source: Source, effort: Effort, seed: int) -> Trial:
    """Draw one scene, and score every method on it."""
    with threadpool_limits(1):
        scene = source(np.random.default_rng([seed, 2]), effort.dwells)
        divergence = {} if scene.truth is None else divergences(scene, seed, effort.settle)
        return Trial(divergence, {scr: detect(scene, seed, effort.settle, scr) for scr in effort.scr_db})
