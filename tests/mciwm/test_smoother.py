"""The smoother on plain arrays, and a block at a time."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import mciwm
from mciwm import InputError, band, clutter, estimators
from mciwm.blocks import dense
from mciwm.blocks.block import Block
from mciwm.classes.structures import Structure
from mciwm.filter.options import Options
from mciwm.kernel import dense as compiled
from mciwm.smoother.representations import Windowed, representation
from mciwm.smoother.stretches import Horizon, horizon, smooth_block
from mciwm.steering import dft_frequencies, tones

BANDED = {"classes": "white,ar:2", "tau": "learn"}
OPTIONS = [
    {},
    {"clutter": "compound", "censor": True},
    {"classes": "white,general,ar", "tau": "learn"},
    BANDED,
    BANDED | {"clutter": "compound"},
    {"classes": "white,ar:1", "elements": 2},
    {"classes": "white,ar"},
]


def scene(regimes, each, cells=3, snapshots=16, channels=8):
    """The true covariances, and samples (scan, cell, snapshot, channel)."""
    rng = np.random.default_rng(0)
    truth = np.repeat([clutter.covariance(name, channels) for name in regimes], each, axis=0)
    return truth, np.stack([clutter.draw(rng, matrix, (cells, snapshots)) for matrix in truth])


def model_of(z, **options):
    return estimators.make(Options(**options), z.shape[-1], z.shape[-2], np.isrealobj(z))


def smoothed(z, reach=None, edges=(), icm=True, **options):
    model, vectors = model_of(z, **options), np.eye(z.shape[-1])[:3]
    block = Block(z, steering=vectors, edges=edges)
    return smooth_block(model, block, len(z), {}, icm, reach or horizon(model))[0]


def loss(truth, icm):
    """The SINR loss in dB at each scan."""
    m = truth.shape[-1]
    truth, vectors = truth[:, None], tones(dft_frequencies(m), m).T
    weights, best = (
        np.linalg.solve(icm, vectors),
        np.vecdot(vectors, np.linalg.solve(truth, vectors), axis=-2),
    )
    found = abs(np.vecdot(weights, vectors, axis=-2)) ** 2 / np.vecdot(weights, truth @ weights, axis=-2)
    return -10 * np.log10((found / best).real.mean((1, 2)))


def test_five_abrupt_regimes_lose_little_even_at_their_changes():
    truth, z = scene(["white", "sea", "land", "jammer", "coast"], 16, cells=48)
    lost = loss(truth, smoothed(z)["icm"])
    assert lost.mean() < 0.15
    assert lost.max() < 0.6


def test_the_effective_snapshots_are_those_of_a_sample_covariance_of_equal_variance():
    truth, z = scene(["jammer"], 40, cells=200, channels=4)
    found = smoothed(z, classes="general")
    for prefix in ("", "held_out_"):
        errors = np.diagonal(found[prefix + "icm"][20] / truth[0], axis1=1, axis2=2).real
        assert 1 / errors.var() == pytest.approx(found[prefix + "effective_snapshots"][20].mean(), rel=0.15)


@pytest.mark.parametrize("order", [1, -1])
def test_a_jammer_that_only_one_filter_sees_come_or_go_stays_on_its_side(order):
    truth, z = scene(["sea"], 32, cells=16)
    jammer = tones([-0.25], 8)[0]
    z[16:] += (
        30 * clutter.draw(np.random.default_rng(1), np.eye(1, dtype=complex), z[16:].shape[:-1]) * jammer
    )
    icm = smoothed(z[::order])["icm"][::order]
    excess = np.vecdot(jammer, icm @ jammer).real / np.vecdot(jammer, truth[0] @ jammer).real
    assert excess[:16].max() < 3
    assert excess[16:].min() > 70  # the truth is 107


@pytest.mark.parametrize("options", OPTIONS)
@pytest.mark.parametrize("factor", [1.01, 1e4, np.nan])
def test_changing_a_sample_leaves_the_estimate_that_tests_it_as_it_was(options, factor):
    _, z = scene(["sea", "land"], 9, snapshots=4)
    reach = Horizon(stretch=6, look_ahead=4)
    before = smoothed(z, reach, **options)
    for scan in (0, 5, 6, 8, 9, 17):
        changed = z.copy()
        changed[scan, :, 1] *= factor
        after = smoothed(changed, reach, **options)
        for name in ("held_out_icm", "held_out_effective_snapshots", "steering_gain"):
            assert_array_equal(after[name][scan], before[name][scan])
        assert not np.array_equal(after["icm"][scan], before["icm"][scan])


@pytest.mark.parametrize("real", [False, True])
@pytest.mark.parametrize("options", OPTIONS)
def test_blocks_of_the_kernel_give_what_the_readable_form_does(options, real):
    _, z = scene(["sea", "jammer"], 6, snapshots=12)
    z = z.real if real else z
    z[:2, 0], z[7, 1], z[-1, 2] = np.nan, 0, np.nan
    expected = mciwm.smooth(z.mT, edges=[3], **options)
    found = smoothed(z, Horizon(stretch=5, look_ahead=12), edges=(3,), **options)
    for name, values in vars(expected).items():
        assert_allclose(found[name], values, rtol=1e-5, atol=1e-6, err_msg=name)
    forms = dense.forms(expected.held_out_icm[8:11], z[8:11], np.eye(8)[:3])
    for name, values in forms._asdict().items():
        assert_allclose(found[name][8:11], values, rtol=1e-5, atol=1e-9, err_msg=name)


def test_stretches_side_by_side_give_what_they_do_in_turn():
    _, z = scene(["sea", "land"], 11)
    together, in_turn = (smoothed(z, Horizon(6, 4), edges=edges) for edges in ((), (1000,)))
    for name, values in together.items():
        assert_array_equal(values, in_turn[name], err_msg=name)


@pytest.mark.parametrize(("snapshots", "options"), [(16, {}), (16, {"tau": "learn"}), (2, {})])
def test_the_look_ahead_loses_nothing_to_the_whole_future(snapshots, options):
    truth, z = scene(["sea"], 400, cells=8, snapshots=snapshots)
    bounded, whole = (loss(truth, smoothed(z, reach, **options)["icm"]) for reach in (None, Horizon(400, 1)))
    assert abs(bounded.mean() - whole.mean()) < 0.01


def test_a_known_edge_puts_each_held_out_scan_on_its_own_side():
    truth, z = scene(["land", "sea"], 10, cells=16)
    unknown, known = (loss(truth, smoothed(z, edges=edges)["held_out_icm"]) for edges in ((), (10,)))
    assert unknown[9:11].max() > 1
    assert known[9:11].max() < 0.5


def test_scans_before_the_first_data_get_the_later_estimate_and_a_lone_scan_tests_nothing():
    _, z = scene(["sea"], 8, cells=2)
    z[:3, 0], z[:, 1] = np.nan, np.nan
    found = mciwm.smooth(z.mT)
    assert np.isfinite(found.icm[:, 0]).all()
    assert np.isnan(found.icm[:, 1]).all()
    lone = mciwm.smooth(z[-1:, 0].mT)
    assert_allclose(lone.icm[0], mciwm.Filter(8).step(z[-1, 0].T).icm)
    assert np.isnan(lone.held_out_icm).all()


def test_a_class_of_ones_own_is_smoothed_too():
    truth, z = scene(["sea"], 10)
    found = mciwm.smooth(z.mT, classes=["white", Structure("own", np.eye(8)[::-1])])
    assert found.class_posterior[..., 1].min() > 0.99
    assert loss(truth, found.icm).max() < 0.6


@pytest.mark.parametrize(("order", "elements"), [(0, 1), (3, 1), (0, 3), (2, 2)])
def test_the_window_of_one_autoregression_gives_its_band_back(order, elements):
    _, z = scene(["coast"], 3, channels=12)
    model = model_of(z, classes=f"ar:{order}", elements=elements)
    arrays, held = model.filter_block(Block(z))[0], representation(model, dense)
    assert isinstance(held, Windowed)
    window = held.read(arrays, np.ones(z.shape[:2], bool))[0]
    size = window.shape[-1]
    assert_allclose(window, arrays["icm"][..., :size, :size], rtol=1e-7)
    assert_allclose(held.variables(window, icm=False)["inverse_band"], arrays["inverse_band"], atol=1e-9)


def test_a_short_autoregression_without_icm_stores_its_whole_inverse():
    _, z = scene(["sea"], 5)
    whole, without = (smoothed(z, icm=icm, classes="white,ar") for icm in (True, False))
    assert_allclose(band.to_matrix(without["inverse_band"], 8), np.linalg.inv(whole["icm"]), atol=1e-9)


@pytest.mark.parametrize("real", [False, True])
@pytest.mark.parametrize("m", [1, 5, 18])
def test_the_compiled_algebra_is_numpys(m, real):
    rng = np.random.default_rng(0)
    z, samples, vectors = (
        rng.normal(size=(*shape, 2)) @ [1, 0 if real else 1j]
        for shape in ((3, 7, m, 40), (3, 7, 2, m), (4, m))
    )
    icm = z @ z.conj().mT
    for found, expected in zip(compiled.invert(icm), dense.invert(icm), strict=True):
        assert_allclose(found, expected, rtol=1e-10, atol=1e-14)
    icm[0, 1], samples[2, 3, 1] = np.nan, np.nan
    for found, expected in zip(
        *(each.forms(icm, samples, vectors) for each in (compiled, dense)), strict=True
    ):
        assert_allclose(found, expected, rtol=1e-10)


@pytest.mark.parametrize("shape", [(4, 16), (0, 4, 16)])
def test_an_array_without_scans_is_refused(shape):
    with pytest.raises(InputError, match="scans"):
        mciwm.smooth(np.ones(shape))
