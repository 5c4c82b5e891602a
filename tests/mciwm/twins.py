"""Data and comparisons for holding a kernel to its readable twin."""

import numpy as np

from mciwm import clutter, estimators
from mciwm.estimators.base import Estimator
from mciwm.filter.options import Options

ALL = {"classes": "white,persymmetric,general,ar", "tau": "learn"}
BANDED = {"classes": "white,ar", "tau": "learn"}
ROBUST = {"clutter": "compound", "censor": True}
FAULTS = {
    "dead": lambda z: z * [1, 1, 0, 1, 1, 1],
    "duplicated": lambda z: z[..., [0, 1, 2, 3, 4, 0]],
    "dependent": lambda z: np.concatenate([z[..., :5], z[..., :1] - 2 * z[..., 1:2]], -1).astype("c8"),
    "one signal": lambda z: z[..., :1] * np.exp(1j * np.arange(6)),
}


def noise(rng, shape, real=False):
    return rng.normal(size=shape) if real else rng.normal(size=(*shape, 2)) @ [1, 1j]


def changing(rng, shape, real=False):
    """White, then persymmetric, then general."""
    m, third = shape[-1], shape[0] // 3
    z = noise(rng, shape, real)
    sea = clutter.covariance("sea", m)
    z[third : 2 * third] = z[third : 2 * third] @ np.linalg.cholesky(sea.real if real else sea).T
    z[2 * third :] = z[2 * third :] @ (noise(rng, (m, m), real) + 2 * np.eye(m))
    return z


def kernel(estimator, *arguments):
    return estimator.kernel(*arguments)


def stand_in(estimator, *arguments):
    return estimator.stand_in(*arguments)


readable = Estimator.filter_block


def run(engine, block, state=None, estimator="mciwm", **options):
    *_, snapshots, m = block.samples.shape
    sizes = m, max(block.training, 1) * snapshots, np.isrealobj(block.samples)
    return engine(estimators.make(Options(**options), *sizes, estimator), block, state)


def assert_agree(found, expected, tolerance):
    assert found.keys() == expected.keys()
    for name, values in expected.items():
        # Relative to each cell's largest value, or to 1 for probabilities and logarithms.
        size = np.abs(values).reshape(*values.shape[:2], -1).max(-1, initial=0, where=True)
        if name not in ("icm", "steering_gain"):
            size = np.fmax(size, 1)
        scale = np.nan_to_num(size, nan=np.inf).reshape(size.shape + (1,) * (values.ndim - 2))
        np.testing.assert_array_equal(np.isnan(found[name]), np.isnan(values), err_msg=name)
        error = np.nan_to_num(np.abs(found[name] - values.astype(complex))) / scale
        assert error.max(initial=0) <= tolerance, name
