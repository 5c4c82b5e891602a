import numpy as np

from workflows.benchmarks import multimodel


def test_a_learnt_memory_is_near_the_best_fixed_one_in_each_part_of_one_cube():
    cube, truth = multimodel.drifting(scans=160, cells=8)
    fixed = np.min(
        [multimodel.memory_losses(cube, truth, tau=tau) for tau in (10, 20, 40, 160, 2560)], axis=0
    )
    steady, *drifting = multimodel.memory_losses(cube, truth, tau="learn")
    assert steady < 0.08
    assert (drifting < fixed[1:] + 0.1).all()
