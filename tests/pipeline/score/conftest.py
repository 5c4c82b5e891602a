"""A small trial whose every track and alarm is known."""

from typing import NamedTuple

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from mciwm.steering import plane_waves, tones

START, SCANS, CELLS = np.datetime64("2025-03-04T09:30:00", "ns"), 60, 200


class Trial(NamedTuple):
    hits: xr.Dataset  # without alarms
    truth: pd.DataFrame

    def track(self, number, scans, ranges, **columns):
        return pd.DataFrame(
            {"track": number, "scan_index": scans, "range": ranges, "doppler": 300.0, **columns}
        )

    def on(self, name, number, scans=slice(None), off=0.0):
        own = self.truth[self.truth.name == name][scans]
        return self.track(number, own.scan.values, own.range.values + off)

    def perfect(self):
        return pd.concat([self.on("tern", 1), self.on("skua", 2)])


def blank(vectors, **labels):
    """Detections at scans of 2 s and in cells of 10 m from 1 km, so that the gate is 20 m."""
    shape = SCANS, CELLS, len(vectors)
    return xr.Dataset(
        {
            "detection": (("scan", "range", "steering"), np.zeros(shape, bool)),
            "tested": (("scan", "range"), np.ones(shape[:2], bool)),
            "steering_vector": (("steering", "channel"), vectors),
        },
        {
            "time": ("scan", START + np.arange(SCANS) * np.timedelta64(2, "s")),
            "range": ("range", 1000 + 10.0 * np.arange(CELLS), {"units": "m"}),
            "steering": np.arange(len(vectors)),
        }
        | {name: ("steering", values) for name, values in labels.items()},
        {"mciwm_kind": "detections", "mciwm_guard": 2, "mciwm_pfa": 1e-3, "latitude": 60.0, "longitude": 5.0},
    )


@pytest.fixture
def trial():
    """Tern goes out at 5 m/s and Skua comes in at 4 m/s. They pass at scan 33."""
    cycles, scans = np.arange(-8, 8) / 16, np.arange(SCANS)
    hits = blank(tones(cycles, 16), doppler=1000 * cycles, velocity=16 * cycles, pulse_cycles=cycles)
    boats = {"tern": 1500 + 10.0 * scans, "skua": 2100 - 8.0 * scans}
    rows = (pd.DataFrame({"name": name, "scan": scans, "range": ranges}) for name, ranges in boats.items())
    return Trial(hits, pd.concat(rows, ignore_index=True))


@pytest.fixture
def steered():
    """Detections over these angles, from a line of 16 or, beyond a half plane, a ring."""

    def make(angles):
        turns = np.arange(16) * np.pi / 8
        line, ring = (
            np.c_[np.arange(16) / 2, np.zeros((16, 2))],
            np.c_[np.sin(turns), np.cos(turns), 0 * turns],
        )
        return blank(plane_waves(angles, ring if max(angles) > 90 else line, 1.0), angle=angles)

    return make


@pytest.fixture
def fixes(trial):
    """The same boats due north of the site, where a degree of latitude is 111,412 m (WGS 84, at 60°)."""
    truth = trial.truth
    return pd.DataFrame(
        {
            "name": truth.name,
            "time": START + truth.scan.values * np.timedelta64(2, "s"),
            "lat": 60 + truth.range / 111_412,
            "lon": 5.0,
        }
    )
