"""A toy job with everything that makes the real ones hard: state, a halo, a kept axis, ragged edges."""

from collections import Counter
from dataclasses import dataclass

import numpy as np
import pytest
import xarray as xr

from pipeline.engine.job import Field, Job, Piece
from pipeline.schema import stamp

DIMS = ("beam", "scan", "range")


@dataclass
class Toy:
    """A running sum over scans of each cell and its left neighbour."""

    samples: np.ndarray

    def expected(self, gain=1):
        paired = self.samples + np.pad(self.samples, ((0, 0), (0, 0), (1, 0)))[..., :-1]
        return gain * paired.cumsum(axis=1)

    def job(self, gain=1, before=lambda region: None, variable=None, stateful=True):
        """``before`` is called at each step. Without state, the sum starts again at each block."""

        def needs(region):
            return region | {"range": slice(max(region["range"].start - 1, 0), region["range"].stop)}

        def step(region, inputs, state):
            before(region)
            z = np.pad(inputs["z"], ((0, 0), (0, 0), (int(region["range"].start == 0), 0)))
            total = gain * (z[..., 1:] + z[..., :-1]).cumsum(axis=1) + state.get("sum", 0)
            arrays = {
                "total": total,
                "parts": np.stack([total.real, total.imag], -1).astype("f4"),
                "positive": total.real > 0,
                "zero": np.zeros(total.shape, "u1"),
                "last": total[:, -1],
            }
            return Piece(
                arrays, {"sum": total[:, -1:]}, Counter(cells=total.size, positive=(total.real > 0).sum())
            )

        sizes = dict(zip(DIMS, self.samples.shape, strict=True))
        frame = xr.Dataset(
            {"vector": ("part", [1j, 2])},
            {
                "scan": np.datetime64("2020-01-01", "ns")
                + np.arange(sizes["scan"]) * np.timedelta64(1, "ms"),
                "part": ["real", "imag"],
                "metres": ("range", 15.0 * np.arange(sizes["range"]), {"units": "m"}),
            },
            stamp("icm", {"gain": gain}) | {"nested": {"a": 1}, "raw": b"\xff", "flag": True, "none": None},
        )
        fields = {
            "total": Field(DIMS, np.dtype("c16"), {"long_name": "running sum"}),
            "parts": Field((*DIMS, "part"), np.dtype("f4")),
            "positive": Field(DIMS, np.dtype(bool)),
            "zero": Field(DIMS, np.dtype("u1"), {"flag_masks": np.array([1, 2], "u1")}),
            "last": Field(("beam", "range"), np.dtype("c16")),
        }
        return Job(
            frame,
            fields,
            sizes | {"part": 2},
            {"beam": 1, "scan": 4, "range": 5},
            "scan",
            step,
            {"z": xr.Variable(DIMS, self.samples) if variable is None else variable},
            needs,
            stateful,
            identity={"gain": gain},
        )

    def check(self, result, gain=1):
        expected = self.expected(gain)
        np.testing.assert_array_equal(result.total, expected)
        np.testing.assert_array_equal(result.parts.sel(part="imag"), expected.imag)
        np.testing.assert_array_equal(result.positive.values, expected.real > 0, strict=True)
        np.testing.assert_array_equal(result.zero.values, np.zeros(expected.shape, "u1"), strict=True)
        np.testing.assert_array_equal(result["last"], expected[:, -1])

    def tally(self):
        return {"cells": self.samples.size, "positive": (self.expected().real > 0).sum()}


@pytest.fixture
def toy():
    """2 × 3 tiles of 3 blocks. The samples are whole numbers, so sums are exact in any order."""
    return Toy(np.random.default_rng(0).integers(-9, 10, (2, 10, 12, 2)).astype(float).view("c16")[..., 0])
