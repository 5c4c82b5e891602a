import numpy as np
import pytest
import xarray as xr

from mciwm import clutter
from pipeline.commands.process import job


@pytest.fixture
def cube():
    """Sea clutter, and then a jammer, with coordinates and a few missing samples."""
    rng = np.random.default_rng(0)
    z = np.concatenate(
        [clutter.draw(rng, clutter.covariance(name, 4), (7, 45)) for name in ("sea", "jammer")]
    )
    z[3, 20], z[9, 2, 1] = 0, np.nan
    coords = {
        "scan": np.datetime64("2020-01-01", "ns") + np.arange(14) * np.timedelta64(2, "s"),
        "range": ("range", 100 + 7.5 * np.arange(45), {"units": "m"}),
        "channel": list("abcd"),
        "heading": ("scan", np.linspace(0, 90, 14)),
    }
    return xr.DataArray(z, coords, ("scan", "range", "channel"), "iq", {"units": "V", "title": "Trial 7"})


@pytest.fixture
def save(tmp_path):
    """Write a cube to Zarr, and return the path."""

    def write(array, name="cube.zarr", **options):
        array.to_dataset().to_zarr(tmp_path / name, zarr_format=2, **options)
        return tmp_path / name

    return write


@pytest.fixture
def block_bytes(monkeypatch):
    """Set the size of the blocks, so that a small cube is cut into many."""

    def set_to(size):
        monkeypatch.setattr(job, "BLOCK_BYTES", size)

    return set_to
