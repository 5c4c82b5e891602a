import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mciwm.filter.training import ABSENT, scatter, windows


@given(cells=st.integers(1, 30), training=st.integers(1, 20), guard=st.integers(0, 4))
def test_a_window_is_the_nearest_cells_outside_the_guard(cells, training, guard):
    for cell, window in enumerate(windows(cells, training, guard)):
        by_distance = sorted((abs(other - cell), other) for other in range(cells))
        nearest = [other for distance, other in by_distance if distance > guard][:training]
        assert window[window != ABSENT].tolist() == sorted(nearest)


def test_the_prior_power_is_the_geometric_mean_of_the_eigenvalues_that_are_not_zero():
    z = np.array([[2.0, 0, 0], [0, 8, 0], [0, 0, 0], [0, 0, 0]])
    data = scatter(z, np.array([1, 1, 0]))
    assert data.count == 2
    assert data.power == pytest.approx(np.sqrt(4 / 2 * 64 / 2))
    assert not data.singular
