"""The update and the prediction of arbitrary classes, by Monte Carlo (Braca et al., Appendices I-A, III-E).

Cells are taken one by one, each with a generator that starts from the seed and the cell's own count
of scans. So a cell's result does not depend on the cells beside it, and neither does the memory.
"""

import warnings
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp, softmax

from mciwm.classes.arbitrary import AnyClass, Arbitrary
from mciwm.errors import DataWarning
from mciwm.filter import wishart
from mciwm.filter.model import IMPOSSIBLE
from mciwm.filter.wishart import Mixture
from mciwm.matrices import adjoint, diagonal

PROPOSALS = 4  # an update shares its draws among so many densities; a plain mean takes one share
COLLAPSED = 10  # fewer effective draws than this give no usable variance
UPDATE, PREDICT, MEAN = range(3)


class Seeds(NamedTuple):
    """All that the draws depend on."""

    seed: int
    scans: np.ndarray  # (...): how many scans each cell has seen

    def cells(self, purpose: int) -> Iterator[tuple[tuple[int, ...], np.random.Generator]]:
        """Each cell's index, with its generator for this scan."""
        for cell in np.ndindex(self.scans.shape):
            yield cell, np.random.default_rng([self.seed, int(self.scans[cell]), purpose])


class Posterior(NamedTuple):
    """One component after an update."""

    log_likelihood: float  # log α of (14)
    mean: np.ndarray
    dof: float
    effective_draws: float


def update(
    family: Arbitrary, prior: Mixture, scatter: np.ndarray, snapshots: np.ndarray, seeds: Seeds
) -> tuple[Mixture, np.ndarray]:
    """What ``wishart.update`` gives, by importance sampling and moment matching."""
    log_weight, mean, dof = prior.log_weight.copy(), prior.mean.copy(), prior.dof.copy()
    effective = np.full(dof.shape, float(family.draws))
    for cell, rng in seeds.cells(UPDATE):
        for slot in np.flatnonzero((log_weight[cell] > IMPOSSIBLE / 2) & (snapshots[cell] > 0)):
            at = (*cell, int(slot))
            log_likelihood, mean[at], dof[at], effective[at] = condition(
                family, mean[at], float(dof[at]), scatter[cell], float(snapshots[cell]), rng
            )
            log_weight[at] += log_likelihood

    if ((softmax(log_weight, -1) * (effective < COLLAPSED)).sum(-1) > 0.5).any():
        warnings.warn(
            f"the Monte Carlo weights of the class {family.name!r} collapsed onto fewer than {COLLAPSED} of "
            f"{family.draws} draws, so its estimate is noisy and its probability likely too low. "
            "Give it more draws, or a projection nearer to the maximum likelihood.",
            DataWarning,
            stacklevel=1,
        )
    gain = np.maximum(dof - prior.dof, 0) / (dof - family.offset)
    return Mixture(log_weight, mean, dof, wishart.fade(prior.variance, gain, snapshots)), gain


def condition(
    family: Arbitrary,
    mean: np.ndarray,
    dof: float,
    scatter: np.ndarray,
    count: float,
    rng: np.random.Generator,
) -> Posterior:
    """Condition one component on one scan.

    The paper draws from the prior alone, which the likelihood misses for all but the smallest R. So only
    one share of our draws does. The others come from conjugate updates with the projected scan, as if a
    snapshot held from 1 to m/p observations of R. The weights are against the even mixture of them all.
    """
    split = 2 if family.real and np.iscomplexobj(scatter) else 1
    strengths = np.geomspace(1, family.channels / family.size, PROPOSALS - 1)
    added = split * count * np.concatenate([[0], strengths])
    scales = mean * (dof - family.offset) + added[:, None, None] * family.project(scatter / count)
    draws = np.concatenate(wishart.draw(rng, scales, dof + added, family.draws // PROPOSALS))

    log_density = wishart.log_density(draws, scales[:, None], (dof + added)[:, None])
    log_proposal = logsumexp(log_density, 0) - np.log(PROPOSALS)
    log_weight = log_gaussian(family, draws, scatter, count) + log_density[0] - log_proposal
    weight = softmax(log_weight)
    effective = 1 / (weight @ weight)

    if effective < COLLAPSED:  # the draws' variance is near zero, and would freeze the component
        new_dof = dof + added[1]
    else:
        # With a long memory, one scan moves the variance by less than its sampling error. The nearest
        # proposal's variance is known and has nearly the same error on these draws, so that divides out.
        controls = softmax(log_density - log_proposal, -1)
        nearest = np.abs(controls - weight).sum(-1).argmin()
        error = total_variance(draws, controls[nearest]) / wishart.matched_variance(
            family, dof + added[nearest]
        )
        new_dof = wishart.matched_dof(family, total_variance(draws, weight) / error)
    log_likelihood = logsumexp(log_weight) - np.log(len(draws))
    return Posterior(log_likelihood, np.tensordot(weight, draws, 1), float(new_dof), effective)


def total_variance(draws: np.ndarray, weight: np.ndarray) -> np.ndarray:
    """(43) over Σ R̄_ll², from draws whose weights sum to 1."""
    mean = np.tensordot(weight, draws, 1)
    return weight @ wishart.relative_square(draws - mean, mean) / (1 - weight @ weight)


def log_gaussian(family: Arbitrary, parameters: np.ndarray, scatter: np.ndarray, count: float) -> np.ndarray:
    """log p(Z | R) for each R, from Z Zᴴ."""
    value = family.embed(parameters)
    log_determinant = 2 * np.log(diagonal(family.factor(value))).sum(-1)
    misfit = np.einsum("...ij,ji->...", np.linalg.inv(value), scatter).real
    h = 1.0 if np.iscomplexobj(scatter) else 0.5
    return -h * (count * (family.channels * np.log(np.pi / h) + log_determinant) + misfit)


def predict(source: AnyClass, target: AnyClass, posterior: Mixture, step_dof: float, seeds: Seeds) -> Mixture:
    """What ``transition.predict`` gives, for a change of class where either is arbitrary.

    Only the source is drawn: the moments of the Wishart step that follows are known.
    """
    draws = max(family.draws for family in (source, target) if isinstance(family, Arbitrary))
    mean = np.empty((*posterior.dof.shape, target.size, target.size), float if target.real else complex)
    spread = np.empty(posterior.dof.shape)
    for cell, rng in seeds.cells(PREDICT):
        parameters = centred_draws(source, posterior.mean[cell], posterior.dof[cell], draws, rng)
        arrivals = target.project(source.embed(parameters))
        centre = arrivals.mean(-3, keepdims=True)
        mean[cell], spread[cell] = centre[:, 0], wishart.relative_square(arrivals - centre, centre).mean(-1)
    return posterior._replace(mean=mean, dof=wishart.widened_dof(target, spread, step_dof))


def expected_value(family: Arbitrary, mixture: Mixture, seeds: Seeds) -> np.ndarray:
    """Σ w E[f(R)] over the components. Unless f is affine, E[f(R)] is not f(R̄)."""
    total = np.empty((*seeds.scans.shape, family.channels, family.channels), complex)
    for cell, rng in seeds.cells(MEAN):
        parameters = centred_draws(family, mixture.mean[cell], mixture.dof[cell], family.draws, rng)
        total[cell] = np.tensordot(np.exp(mixture.log_weight[cell]), family.embed(parameters).mean(-3), 1)
    return total


def centred_draws(
    family: AnyClass, mean: np.ndarray, dof: np.ndarray, draws: int, rng: np.random.Generator
) -> np.ndarray:
    """One share of draws from each component, moved so that their mean is exactly the component's."""
    unit = np.broadcast_to(np.eye(family.size, dtype=mean.dtype), mean.shape)
    sample = wishart.draw(rng, unit, dof, draws // PROPOSALS)
    move = (np.linalg.cholesky(mean) @ np.linalg.inv(np.linalg.cholesky(sample.mean(-3))))[:, None]
    return move @ sample @ adjoint(move)
