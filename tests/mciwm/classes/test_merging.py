import numpy as np
import pytest

from mciwm import Filter
from mciwm.filter import merging, wishart


def mixture(weights, means, dofs):
    return wishart.Mixture(np.log(weights), np.array(means), np.array(dofs, float), np.zeros(len(dofs)))


@pytest.mark.parametrize("name", ["persymmetric", "general"])
def test_the_divergence_is_the_mean_log_density_ratio_both_ways(oracle, family, name):
    structure, dofs = family(name), np.array([12, 20])
    means = np.array([oracle.covariance(4, structure.real) for _ in dofs])
    scales = means * (dofs - structure.offset)[:, None, None]
    total = 0
    for own, other in [(0, 1), (1, 0)]:
        draws = oracle.inverse_wishart(means[own], dofs[own], 10_000, structure.real)
        log_density = wishart.log_density(draws, scales[:, None], dofs[:, None])
        total += (log_density[own] - log_density[other]).mean()
    apart = merging.divergences(structure, mixture([0.5, 0.5], means, dofs))
    assert apart == pytest.approx(np.array([[0, total], [total, 0]]), rel=0.02)


@pytest.mark.parametrize("name", ["white", "general"])
def test_a_merged_component_has_the_weight_and_moments_of_its_parts(oracle, family, name):
    structure, dofs = family(name), [20, 30]
    means = [scale * oracle.covariance(structure.size, structure.real) for scale in (1, 2)]
    merged = merging.collapse(structure, mixture([0.1, 0.3], means, dofs))
    parts = zip(means, dofs, (4000, 12_000), strict=True)
    draws = np.concatenate([oracle.inverse_wishart(*part, structure.real) for part in parts])
    assert np.exp(merged.log_weight) == pytest.approx([0.4])
    assert merged.mean[0] == pytest.approx(draws.mean(0), abs=0.02)
    expected = oracle.inverse_wishart_variance(merged.mean[0], merged.dof[0], structure.real)
    assert oracle.total_variance(draws) == pytest.approx(expected, rel=0.05)


def test_merging_frees_a_place_for_a_distant_component(family):
    crowded = mixture([0.3, 0.4, 0.2, 0.1], np.reshape([1.01, 1, 0.99, 9], (4, 1, 1)), [50] * 4)
    assert wishart.prune(crowded, 2).mean.ravel() == pytest.approx([1, 1.01])
    kept = wishart.prune(merging.merge(family("white"), crowded, limit=1, groups=2), 2)
    assert np.exp(kept.log_weight) == pytest.approx([0.9, 0.1])
    assert kept.mean.ravel() == pytest.approx([0.901 / 0.9, 9])


@pytest.mark.parametrize("unit", [1, 2.0**-60])
def test_the_filter_tends_to_the_unmerged_one_as_the_limit_falls(oracle, unit):
    z = unit * oracle.snapshots(oracle.covariance(4), (8, 5, 6))
    z[:2, 0] = z[4, 1] = np.nan

    def last(merge):
        tracker = Filter(4, merge=merge, restart=0.05)
        return [tracker.step(scan).icm for scan in z][-1] / unit**2

    plain = last(0)
    assert last(1e-9) == pytest.approx(plain)
    assert 1e-4 < np.linalg.norm(last(20) - plain) / np.linalg.norm(plain) < 0.1
