"""A trial's truth, as ``score`` places it and judges the tracks by it."""

from collections.abc import Mapping
from typing import NamedTuple

import pandas as pd
import xarray as xr

from pipeline.commands.score import api, summary
from pipeline.commands.score.settings import Settings


class Truth(NamedTuple):
    path: str
    placing: Settings

    def at_scans(self, like: xr.Dataset) -> pd.DataFrame:
        """Where the targets are, in the units of a result that has no kept axes."""
        return api.truth_at_scans(self.path, like, **vars(self.placing))

    def score(self, tracks: str, hits: xr.Dataset | None, position: Mapping[str, int]) -> list[str]:
        """What ``score`` prints of the tracks at one position of the kept axes."""
        chosen: pd.DataFrame | str = tracks
        if position:
            table = pd.read_csv(tracks, encoding="utf-8-sig", low_memory=False)
            chosen = table[
                (table[[f"{dim}_index" for dim in position]] == list(position.values())).all(axis=1)
            ]
        return summary.lines(api.score(chosen, self.path, hits, **vars(self.placing)))
