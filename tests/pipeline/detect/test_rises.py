import pytest

from workflows.benchmarks import real_cells


@pytest.mark.parametrize("own", [False, True], ids=["neighbours", "own samples"])
def test_a_rise_in_power_raises_few_alarms_and_a_steady_state_pays_little(own):
    ratios, loss_db = real_cells.rise(own, 4800, (1, 2, 3, 5, 10))
    assert ratios.max() < 3
    assert 0 < loss_db < 0.1
