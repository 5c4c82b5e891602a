"""``compare`` in Python."""

from typing import Any

import xarray as xr

from pipeline.commands.compare import trial
from pipeline.commands.compare.findings import findings
from pipeline.commands.compare.settings import Settings

__all__ = ["compare"]


def compare(cube: xr.DataArray, pfa: float = Settings.pfa, **settings: Any) -> dict[str, Any]:
    """The power that injected targets need with mciwm, the sample covariance and the conventional detector.

    ``cube`` and the keywords are those of ``process``, but ``auto`` is on unless it is turned off. Every
    method is held to the measured false-alarm rate ``pfa``, on a bounded sample of the cube. The result is
    what the command writes as JSON (docs/guides/comparing.md). Read its ``notes`` beside its ``needed_db``.
    """
    chosen = Settings(pfa=pfa, **settings)
    return findings(trial.run(cube, chosen), float(chosen.pfa))
