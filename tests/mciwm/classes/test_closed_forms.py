"""The update and the moment matchings, against brute-force Monte Carlo."""

from itertools import product

import numpy as np
import pytest
from scipy.special import softmax

from mciwm import Filter, Structure
from mciwm.classes.structures import STANDARD
from mciwm.filter import transition, wishart

OWN = ("skewed-real", "skewed-complex", "shape", "blocks:2", "real")
PAIRS = [
    *((source, target, False) for source, target in product(STANDARD, STANDARD)),
    *((source, target, False) for source, target in product(OWN[:2], OWN[:2])),
    ("general", "skewed-real", False),
    ("skewed-complex", "persymmetric", False),
    ("skewed-real", "white", False),
    ("blocks:2", "shape", False),
    ("shape", "real", False),
    ("white", "general", True),
    ("general", "white", True),
    ("general", "skewed-real", True),
]
DRAWS = 12_000


def component(mean, dof):
    return wishart.Mixture(np.zeros(1), mean[None], np.array([float(dof)]), np.zeros(1))


def assert_mean_is_one(ratios):
    error = ratios.std() / np.sqrt(len(ratios))
    assert error < 0.03
    assert ratios.mean() == pytest.approx(1, abs=4 * error)


@pytest.mark.parametrize(
    ("name", "real"),
    [*product(STANDARD + OWN, [False]), *product(["white", "general", "skewed-real", "shape"], [True])],
)
def test_the_update_is_the_prior_weighed_by_the_likelihood(oracle, family, name, real):
    structure = family(name, real)
    mean, dof = oracle.covariance(structure.size, structure.real), structure.size + 20
    z = oracle.snapshots(structure.embed(mean), (3,), real)
    posterior, _ = wishart.update(structure, component(mean, dof), z @ z.conj().T, np.array(3))

    draws = oracle.inverse_wishart(mean, dof, DRAWS, structure.real)
    log_likelihood = oracle.log_gaussian(z, structure.embed(draws))
    assert_mean_is_one(np.exp(log_likelihood - posterior.log_weight))
    weights = softmax(log_likelihood)
    assert np.tensordot(weights, draws, 1) == pytest.approx(posterior.mean[0], abs=0.02 * np.abs(mean).max())
    expected = oracle.inverse_wishart_variance(posterior.mean[0], posterior.dof[0], structure.real)
    assert oracle.total_variance(draws, weights) == pytest.approx(expected, rel=0.08)


def test_the_filters_evidence_is_the_mean_likelihood_under_its_prior(oracle, family):
    initial, z = [0.2, 0.3, 0.5], oracle.snapshots(2 * oracle.covariance(4), (1,))
    estimate = Filter(4, prior_power=2, initial=initial).step(z)
    joints = estimate.class_posterior * np.exp(estimate.log_evidence)
    for share, joint, structure in zip(initial, joints, map(family, STANDARD), strict=True):
        dof = structure.size + (4 if structure.real else 2)
        draws = oracle.inverse_wishart(2 * np.eye(structure.size), dof, 3 * DRAWS, structure.real)
        assert_mean_is_one(share * np.exp(oracle.log_gaussian(z, structure.embed(draws))) / joint)


@pytest.mark.parametrize(("source_name", "target_name", "real"), PAIRS)
def test_the_prediction_has_the_moments_of_the_wishart_step(oracle, family, source_name, target_name, real):
    source, target = family(source_name, real), family(target_name, real)
    mean, dof, step = oracle.covariance(source.size, source.real), source.size + 14, 12
    predicted = transition.predict(source, target, component(mean, dof), step)

    centres = target.project(source.embed(oracle.inverse_wishart(mean, dof, DRAWS, source.real)))
    draws = oracle.wishart(centres / step, step, DRAWS, target.real)
    assert np.all(np.abs(draws.mean(0) - predicted.mean[0]) <= 4.5 * draws.std(0) / np.sqrt(DRAWS))
    expected = oracle.inverse_wishart_variance(predicted.mean[0], predicted.dof[0], target.real)
    assert oracle.total_variance(draws) == pytest.approx(expected, rel=0.05)

    # With no Wishart step to swamp it, the variance is the source's spread alone.
    still = transition.predict(source, target, component(mean, dof), np.inf)
    expected = oracle.inverse_wishart_variance(still.mean[0], still.dof[0], target.real)
    assert oracle.total_variance(centres) == pytest.approx(expected, rel=0.08)


@pytest.mark.parametrize("name", STANDARD + OWN)
def test_staying_in_a_class_is_a_case_of_the_general_prediction(oracle, family, name):
    structure = family(name)
    posterior = component(oracle.covariance(structure.size, structure.real), 17.5)
    short, long = (
        transition.stay(structure, posterior, 30),
        transition.predict(structure, structure, posterior, 30),
    )
    assert short.dof == pytest.approx(long.dof)
    assert short.mean == pytest.approx(long.mean)


@pytest.mark.parametrize("name", STANDARD + OWN)
def test_the_projection_maximises_the_likelihood(oracle, family, name):
    structure, z = family(name), oracle.snapshots(oracle.covariance(4), (9,))
    best = structure.project(z @ z.conj().T / 9)
    rivals = oracle.wishart(best / 2000, 2000, 50, structure.real)
    assert (
        oracle.log_gaussian(z, structure.embed(best)) > oracle.log_gaussian(z, structure.embed(rivals)).max()
    )


def test_the_scale_of_a_known_shape_does_not_matter(oracle):
    shape = np.diag([1e4, 1e2, 1, 1])
    z = oracle.snapshots(7 * shape, (16,))
    small, large = (
        Filter(4, classes=[Structure.from_shape("known", scale * shape), "general"]).step(z)
        for scale in (1e-9, 1e9)
    )
    assert small.log_evidence == pytest.approx(large.log_evidence)
    assert small.class_posterior[0] > 0.999
    # A prior of the right determinant leaves the first scan's power unbiased, however skewed the shape.
    assert small.icm[0, 0].real == pytest.approx(7e4, rel=0.3)
