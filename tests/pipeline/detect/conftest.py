import numpy as np
import pytest
import xarray as xr

from mciwm import clutter


@pytest.fixture(scope="session")
def cube():
    """Make a cube of Gaussian interference, with one regime to each equal span of its scans."""

    def make(regimes="sea", scans=24, cells=30, channels=4, snapshots=None, real=False):
        rng, names = np.random.default_rng(0), regimes.split(",")
        shape = (scans // len(names), cells, *([snapshots] if snapshots else []))
        truths = (clutter.covariance(name, channels) for name in names)
        samples = np.concatenate([clutter.draw(rng, t.real if real else t, shape) for t in truths])
        return xr.DataArray(samples, dims=("scan", "range", *["snapshot"] * bool(snapshots), "channel"))

    return make
