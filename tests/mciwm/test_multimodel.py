"""``Filter`` with the class ar, and with a memory that it learns."""

import numpy as np
import pytest

from mciwm import Filter, Structure, clutter

M = 8
BANDED = {"classes": "white,ar", "tau": "learn"}


def line(doppler):
    """An autoregression of order 1."""
    return clutter.spectrum(M, cnr_db=0, rho=0.95, exponent=1, doppler=doppler)


def draw(truths, cells, snapshots=8):
    """(scan, cell, channel, snapshot), with one covariance to a scan."""
    rng = np.random.default_rng(0)
    return np.stack([clutter.draw(rng, truth, (cells, snapshots)).mT for truth in truths])


def track(z, **settings):
    tracker = Filter(M, **settings)
    return [tracker.step(scan) for scan in z]


def divergence(truth, icm):
    """Kullback and Leibler's, in nats a snapshot, and in the mean over the cells."""
    ratio = np.linalg.solve(icm, truth)
    return np.mean(np.linalg.trace(ratio).real - np.linalg.slogdet(ratio).logabsdet - M)


def test_ar_needs_far_fewer_snapshots_than_the_papers_classes():
    z = draw([line(0.1)] * 3, cells=20, snapshots=4)
    assert divergence(line(0.1), track(z, **BANDED)[-1].icm) < divergence(line(0.1), track(z)[-1].icm) / 5


def test_ones_own_class_and_ar_each_win_where_they_are_true():
    root = np.random.default_rng(1).normal(size=(M, M, 2)) @ [1, 1j]
    shape = root @ root.conj().T + np.eye(M)
    truths = [np.eye(M, dtype=complex), 7 * shape, line(0.1)]
    z = draw(truths, cells=8).swapaxes(0, 1)  # a cell to each truth
    last = track(z, classes=["white", Structure.from_shape("mine", shape), "ar"], tau="learn")[-1]
    assert last.class_posterior.diagonal().min() > 0.9
    assert max(map(divergence, truths, last.icm)) < 0.1


@pytest.mark.parametrize("settings", [BANDED, BANDED | {"clutter": "compound", "censor": True}])
def test_missing_snapshots_are_as_if_they_had_never_been_taken(settings):
    z = draw([line(0.1)] * 4, cells=2)
    holed = z.copy()
    holed[:, :, 3, 0], holed[..., 1], holed[:, :, 0, 2] = np.nan, 0, np.inf
    found, expected = track(holed, **settings)[-1], track(z[..., 3:], snapshots=8, **settings)[-1]
    assert np.isfinite(found.icm).all()
    for name, values in vars(expected).items():
        np.testing.assert_allclose(getattr(found, name), values, rtol=1e-8, atol=1e-12, err_msg=name)


def test_a_cell_has_no_estimate_before_its_first_data_and_then_starts_as_any_other():
    z = draw([line(0.1)] * 4, cells=2)
    z[:2, 0] = np.nan
    _, early, _, last = track(z, **BANDED)
    for values in (early.icm[:, 0, 0], early.ar_order, early.memory):
        assert np.isnan(values).tolist() == [True, False]
    np.testing.assert_allclose(last.icm[0], track(z[2:, 0], **BANDED)[-1].icm, rtol=1e-9)


def test_an_abrupt_change_restarts_the_estimate():
    z = draw([line(0.1)] * 10 + [100 * line(-0.3)] * 2, cells=10)
    found = track(z, classes="white,ar", tau=400)
    change = np.array([estimate.change_probability for estimate in found])
    assert np.flatnonzero((change > 0.5).any(1)).tolist() == [0, 10]
    assert change[10].min() > 0.99
    np.testing.assert_allclose(found[10].icm, track(z[10:11], classes="white,ar")[0].icm, rtol=1e-6)


@pytest.mark.parametrize("name", ["ar:1", "general"])
def test_a_steady_cell_learns_a_longer_memory_than_a_drifting_one(name):
    drifting = [line(0.005 * scan) for scan in range(60)]
    z = np.concatenate([draw([line(0)] * 60, 8), draw(drifting, 8)], axis=1)
    learnt, short, long = (track(z, classes=name, tau=tau, restart=0)[-1] for tau in ("learn", 4, 1e4))
    assert np.median(learnt.memory[:8]) > 4 * np.median(learnt.memory[8:])
    assert divergence(line(0), learnt.icm[:8]) < divergence(line(0), short.icm[:8]) / 2
    assert divergence(drifting[-1], learnt.icm[8:]) < divergence(drifting[-1], long.icm[8:]) / 2


def test_no_memory_is_learnt_below_the_least():
    z = draw([line(0.02 * scan) for scan in range(12)], cells=4)
    free, bound = (track(z, **BANDED, restart=0, least_memory=least)[-1] for least in (0, 10))
    assert free.memory.max() < 5
    assert bound.memory.min() > 9.999
