"""The class ar, against its definition: each pulse is Gaussian, given the p before it."""

import numpy as np
import pytest

from mciwm import Filter, InputError
from mciwm.filter.model import resolve
from mciwm.filter.multimodel import autoregression
from mciwm.filter.multimodel.members import members
from mciwm.filter.options import Options
from mciwm.filter.wishart import Mixture

SHAPES = [(5, 1, 1), (5, 1, 2), (3, 2, 0), (3, 2, 1), (4, 2, 2)]  # pulses, elements, order


def member_of(pulses, elements, order, real):
    return members(resolve(Options(classes=f"ar:{order}", elements=elements), pulses * elements, 2, real))[0]


def extended(window, pulses, elements):
    """The covariance of a whole vector: the window's, continued by the regression of its last pulse."""
    q, m = window.shape[-1], pulses * elements
    lead = q - elements
    regression = window[..., lead:, :lead] @ np.linalg.inv(window[..., :lead, :lead])
    innovation = window[..., lead:, lead:] - regression @ window[..., :lead, lead:]
    whole = np.zeros((*window.shape[:-2], m, m), window.dtype)
    whole[..., :q, :q] = window
    for start in range(q, m, elements):
        new, before = slice(start, start + elements), slice(start - lead, start)
        whole[..., new, :start] = regression @ whole[..., before, :start]
        whole[..., :start, new] = whole[..., new, :start].conj().mT
        whole[..., new, new] = regression @ whole[..., before, new] + innovation
    return whole


@pytest.mark.parametrize("real", [False, True])
@pytest.mark.parametrize(("pulses", "elements", "order"), SHAPES)
def test_the_evidence_is_the_mean_likelihood_under_the_prior(oracle, pulses, elements, order, real):
    member, draws = member_of(pulses, elements, order, real), 10_000
    mean, dof = oracle.covariance(member.window, real), member.window + 32
    z, weights = oracle.snapshots(extended(mean, pulses, elements), (2,), real), np.ones(2)
    posterior, _ = autoregression.update(
        member,
        Mixture(np.zeros(1), mean[None], np.full(1, dof), np.zeros(1)),
        autoregression.window_scatter(member, z, weights),
        autoregression.head_scatter(member, z, weights),
    )
    covariances = extended(oracle.inverse_wishart(mean, dof, draws, real), pulses, elements)
    ratios = np.exp(oracle.log_gaussian(z, covariances) - posterior.log_weight)
    error = ratios.std() / np.sqrt(draws)
    assert abs(ratios.mean() - 1) < 4 * error < 0.15


@pytest.mark.parametrize("real", [False, True])
@pytest.mark.parametrize(("pulses", "elements", "order"), SHAPES)
def test_the_sum_over_windows_inverts_the_whole_covariance(oracle, pulses, elements, order, real):
    member = member_of(pulses, elements, order, real)
    window = oracle.covariance(member.window, real)
    whole = extended(window, pulses, elements)
    inverse, log_det = autoregression.inverse(member, window, len(whole))
    np.testing.assert_allclose(inverse @ whole, np.eye(len(whole)), atol=1e-10)
    assert log_det == pytest.approx(np.linalg.slogdet(whole).logabsdet)


@pytest.mark.parametrize("real", [False, True])
@pytest.mark.parametrize(("elements", "order"), [(1, 1), (1, 4), (2, 2)])
def test_the_estimate_and_its_order_approach_the_truth(oracle, elements, order, real):
    pulses, turn = 12, 1 if real else np.exp(0.7j)
    # An echo of the pulse p before, which no lower order can predict.
    echo = 0.8 * turn * np.eye(order + 1, k=order)
    window = np.kron(np.eye(order + 1) + echo + echo.conj().T, oracle.covariance(elements, real))
    truth = extended(window, pulses, elements)
    tracker = Filter(len(truth), classes="white,ar", elements=elements, tau=1e4)
    estimates = [tracker.step(z) for z in oracle.snapshots(truth, (16, 4, 16), real)]
    first, last = (
        abs(np.log(np.linalg.eigvals(np.linalg.solve(truth, estimates[k].icm)).real)) for k in (0, -1)
    )
    assert last.mean() < min(0.06, first.mean() / 2)
    assert estimates[-1].class_posterior[:, 1].min() > 0.999
    assert np.median(estimates[-1].ar_order) == pytest.approx(order, abs=0.2)


@pytest.mark.parametrize(
    ("theirs", "ours", "elements", "real"),
    [
        ("white", "ar:0", 1, True),  # for complex data the two start from priors of different widths
        ("general", "ar:0", 6, False),
        ("general", "ar:2", 2, False),
        ("general", "ar:1", 3, True),
    ],
)
def test_the_lowest_and_the_highest_order_are_classes_of_the_papers(oracle, theirs, ours, elements, real):
    # The bank's step counts every window of a snapshot, and white has one to a channel.
    paper = Filter(6, classes=theirs, tau=12 * (6 if theirs == "white" else 1), restart=0, prior_power=2)
    bank = Filter(6, classes=ours, elements=elements, tau=12, restart=0, prior_power=2)
    for z in oracle.snapshots(oracle.covariance(6, real), (5, 8), real):
        expected, found = paper.step(z), bank.step(z)
        np.testing.assert_allclose(found.icm, expected.icm, atol=1e-10)
        assert found.log_evidence == pytest.approx(expected.log_evidence)
        assert found.effective_snapshots == pytest.approx(expected.effective_snapshots)


def test_one_channel_at_the_highest_order_is_the_general_class_averaged_both_ways(oracle):
    z = oracle.snapshots(oracle.covariance(5), (8,))
    general, ar = (Filter(5, classes=name, prior_power=2).step(z) for name in ("general", "ar:4"))
    assert ar.log_evidence == pytest.approx(general.log_evidence)
    np.testing.assert_allclose(ar.icm, (general.icm + np.flip(general.icm).conj()) / 2, atol=1e-10)


@pytest.mark.parametrize(
    ("channels", "settings", "message"),
    [
        (8, {"classes": "ar:8"}, "no class 'ar:8' for vectors of 8 pulses × 1.*from 0 to 7"),
        (8, {"classes": "ar:4", "elements": 2}, "4 pulses × 2.*from 0 to 3"),
        (8, {"classes": "ar:-1"}, "no class 'ar:-1'"),
        (8, {"classes": "ar:1.5"}, "a whole number P"),
        (8, {"classes": "ar:"}, "no class 'ar:'"),
        (8, {"classes": "ar:1,ar:2"}, "each name once"),
        (8, {"classes": "ar", "elements": 3}, "8 channels are no whole number of pulses of 3"),
        (8, {"classes": "ar", "elements": 0}, "elements is 0"),
        (600, {"classes": "ar:256"}, "from 0 to 255"),
        (600, {"classes": "ar", "elements": 300}, "a pulse has 300 channels, and ar takes up to 256"),
        (600, {"classes": "ar,general"}, "600 channels, and the filter takes 1 to 256"),
        (1025, {"classes": "ar"}, "1025 channels, and the filter takes 1 to 1024"),
    ],
)
def test_an_order_or_a_shape_that_does_not_fit_is_refused(oracle, channels, settings, message):
    with pytest.raises(InputError, match=message):
        Filter(channels, **settings).step(oracle.normal((channels, 2)))
