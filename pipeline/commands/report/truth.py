"""A trial's truth, as ``score`` places it and judges the tracks by it."""

from collections.abc import Mapping
from typing import NamedTuple

import pandas as pd
import xarray as xr

from pipeline.commands.score import api, summary
from pipeline.commands.score import tracks as track_table
from pipeline.commands.score.settings import Settings


class Truth(NamedTuple):
    path: str
    placing: Settings

    def at_scans(self, like: xr.Dataset, tracks: str | None, position: Mapping[str, int]) -> pd.DataFrame:
        """Where the targets are, in the units of a result that has no kept axes."""
        table = None if tracks is None else track_table.read(_rows_at(tracks, position))
        return api.truth_at_scans(self.path, like, table, **vars(self.placing))

    def score(
        self, tracks: str, result: xr.Dataset, hits: xr.Dataset | None, position: Mapping[str, int]
    ) -> list[str]:
        """What ``score`` prints of the tracks at one position of the kept axes."""
        return summary.lines(api.scored(_rows_at(tracks, position), self.path, hits, result, self.placing))


def _rows_at(tracks: str, position: Mapping[str, int]) -> pd.DataFrame | str:
    if not position:
        return tracks
    table = pd.read_csv(tracks, encoding="utf-8-sig", low_memory=False)
    return table[(table[[f"{dim}_index" for dim in position]] == list(position.values())).all(axis=1)]
