import numpy as np
import pytest
import xarray as xr


@pytest.fixture(scope="session")
def noise():
    """White noise of unit power, with the sizes of its dims as keywords."""

    def make(seed=0, **sizes):
        parts = np.random.default_rng(seed).normal(size=(*sizes.values(), 2))
        return xr.DataArray(parts @ [1, 1j] / np.sqrt(2), dims=tuple(sizes))

    return make
