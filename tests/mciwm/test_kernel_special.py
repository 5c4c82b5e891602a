"""The kernel's own elementary functions, against SciPy's."""

import numpy as np
import pytest
from scipy.special import gammaln

from mciwm.kernel.cache import Program
from mciwm.kernel.lanes import LANES, allocate
from mciwm.kernel.special import exp, log, log_gamma_ratio


@Program
def evaluate(rows, count):
    rows[2], rows[3], rows[4] = log(rows[0]), exp(rows[1]), log_gamma_ratio(rows[0], rows[1], count)


def apply(x, y, count=1):
    rows = allocate(5)
    rows.array[0], rows.array[1] = x, y
    evaluate(rows, count)
    return rows.array[2:]


def test_log_and_exp_are_good_to_the_last_digits():
    rng = np.random.default_rng(0)
    for scale in np.geomspace(1e-6, 690, 200):
        y = rng.uniform(-scale, scale, LANES)
        found = apply(np.exp(y), y)
        np.testing.assert_allclose(found[0], np.log(np.exp(y)), rtol=1e-15)
        np.testing.assert_allclose(found[1], np.exp(y), rtol=1e-15)


@pytest.mark.parametrize("count", [1, 2, 7, 8, 9, 31, 256])
def test_the_sum_of_gamma_ratios_matches_scipy(count):
    x, j = np.geomspace(2, 3000, LANES), np.arange(count)[:, None]
    for n in (0, 0.5, 16, 5000):
        expected = (gammaln(x + n + j) - gammaln(x + j)).sum(0)
        np.testing.assert_allclose(apply(x, n, count)[2], expected, rtol=1e-11, atol=1e-11 * count)
