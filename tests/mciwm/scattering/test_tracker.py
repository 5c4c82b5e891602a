from dataclasses import replace

import numpy as np
import pytest

from mciwm import InputError
from mciwm.scattering import Model, Tracker, glrt, lfm, simulate
from mciwm.scattering.tracker import METHODS

SMALL = Model(pulses=3, gate=6, waveform=lfm(3))


def noise(seed, *shape):
    return np.random.default_rng(seed).normal(size=(*shape, 2)) @ [1, 1j] / np.sqrt(2)


def track(model, dwells, **options):
    tracker = Tracker(model, **{"particles": 12, **options})
    return [tracker.step(y) for y in dwells]


def power(estimate):
    return np.diagonal(estimate.covariance, axis1=1, axis2=2).real


def divergence(truth, estimates):
    ratio = np.linalg.solve([estimate.covariance for estimate in estimates], truth)
    return (
        (np.trace(ratio, axis1=2, axis2=3).real - np.linalg.slogdet(ratio)[1] - truth.shape[-1]).sum(1).mean()
    )


@pytest.mark.parametrize(("level", "dof"), [(1, 16), (30, 2)], ids=["low", "high"])
def test_the_default_is_nearer_the_truth_than_prediction_alone(level, dof):
    model = replace(SMALL, drift=1, dof=dof, process_noise=level, receiver_noise=1)
    gaps = []
    for seed in range(8):
        dwells, truth = simulate(model, 30, np.random.default_rng(seed))
        ours, alone = (track(model, dwells, method=method) for method in ("rao-blackwell", "prediction"))
        gaps.append(divergence(truth, ours) - divergence(truth, alone))
    assert np.mean(gaps) < -3 * np.std(gaps, ddof=1) / np.sqrt(len(gaps))


@pytest.mark.parametrize("method", METHODS)
def test_a_dwell_is_tested_against_a_covariance_that_has_not_seen_it(method):
    dwells = noise(0, 6, 6, 3)
    other = np.concatenate([dwells[:-1], 50 * noise(1, 1, 6, 3)])
    first, second = (track(SMALL, y, method=method)[-1] for y in (dwells, other))
    np.testing.assert_array_equal(first.prediction, second.prediction)
    np.testing.assert_allclose(second.glrt, glrt(SMALL, other[-1], first.prediction, first.receiver_noise))


@pytest.mark.parametrize("scale", [1e-15, 1e12])
def test_the_units_of_the_input_do_not_matter(scale):
    dwells = noise(2, 8, 6, 3) + 5 * noise(3, 8, 6, 1)
    plain, scaled = (track(SMALL, factor * dwells)[-1] for factor in (1, scale))
    np.testing.assert_allclose(scaled.glrt, plain.glrt, rtol=1e-6)
    np.testing.assert_allclose(power(scaled), scale**2 * power(plain), rtol=1e-6)


@pytest.mark.parametrize("waveform", [[1], 3 * lfm(4)], ids=["none", "chirp"])
def test_the_noise_powers_are_estimated_and_the_glrt_is_calibrated(waveform):
    model = Model(5, 11, waveform)
    a = noise(4, 80, model.scatterers, 5) * np.sqrt([0, 0, 0, 100, 10])
    dwells = model.signal_matrix @ a @ model.dft_matrix.conj().T + 2 * noise(5, 80, 11, 5)
    estimates = track(model, dwells)[20:]
    assert estimates[-1].receiver_noise == pytest.approx(4, rel=0.1)
    np.testing.assert_allclose(np.mean([power(e)[3:] for e in estimates], (0, 2)), [100, 10], rtol=0.2)
    statistics = np.array([estimate.glrt for estimate in estimates])
    assert statistics.mean() == pytest.approx(1, abs=0.1)
    assert 0.005 < np.mean(statistics > np.log(100)) < 0.02


@pytest.mark.parametrize(("before", "after", "dwells"), [(10, 1000, 5), (1000, 10, 10)], ids=["up", "down"])
def test_the_estimate_follows_a_step_of_40_db_in_the_clutter(before, after, dwells):
    amplitude = np.repeat([before, after], [20, dwells + 4])[:, None, None]
    y = noise(6, len(amplitude), 11, 3) + amplitude * noise(14, len(amplitude), 11, 1)
    mismatch = np.mean([estimate.glrt[:, 1] for estimate in track(Model(3), y)[-4:]])
    assert abs(10 * np.log10(mismatch)) < 5


@pytest.mark.parametrize("drift", [0, 1])
def test_particles_find_out_whether_the_clutter_drifts(drift):
    model = Model(3, 8, drift=drift, dof=1, damping=0.9, process_noise=30, receiver_noise=1)
    dwells, _ = simulate(model, 50, np.random.default_rng(7))
    fit = {
        assumed: sum(e.log_likelihood for e in track(replace(model, drift=assumed), dwells, particles=20))
        for assumed in (0, 1, None)
    }
    assert fit[drift] - fit[None] < 0.3 * (fit[drift] - fit[1 - drift])


def test_censoring_stops_a_steady_target_from_masking_itself():
    dwells = 10 * noise(8, 60, 8, 1) + noise(9, 60, 8, 3)
    dwells[5:, 4] += 50
    kept, masked = (
        np.mean([e.glrt[4, 1] for e in track(Model(3, 8), dwells, censor=censor)[30:]])
        for censor in (True, False)
    )
    assert kept > 15 > 3 * masked


@pytest.mark.parametrize("method", METHODS)
def test_missing_samples_are_left_out(method):
    dwells = noise(10, 8, 6, 3)
    dwells[0], dwells[3], dwells[5, 2, 1], dwells[6, 1:] = np.nan, 0, np.inf, np.nan
    estimates = track(Model(3, 6), dwells, method=method)
    untested = np.isnan([estimate.glrt for estimate in estimates])
    assert untested.sum((1, 2)).tolist() == [18, 18, 0, 18, 0, 3, 15, 0]
    assert untested[5, 2].all()
    assert np.isnan(estimates[0].covariance).all()
    np.testing.assert_array_equal(estimates[3].covariance, estimates[3].prediction)
    assert np.isfinite([estimate.covariance for estimate in estimates[1:]]).all()


@pytest.mark.parametrize(
    ("model", "censor"),
    [(SMALL, True), (Model(3, 6), False), (Model(1, 1), True), (Model(3, 2, [0, 1, 0]), True)],
)
def test_the_covariance_stays_positive_on_hostile_data(model, censor):
    dwells = np.ones((40, model.gate, model.pulses), complex)  # no noise at all
    dwells[10, 0] = 1e9
    dwells[20:30] *= 10 ** (4 * noise(11, 10, model.gate, 1).real)
    for estimate in track(model, dwells, censor=censor):
        np.testing.assert_array_equal(estimate.covariance, estimate.covariance.conj().mT)
        root = np.sqrt(power(estimate))
        assert np.linalg.eigvalsh(estimate.covariance / root[:, None] / root[..., None]).min() > -1e-9


@pytest.mark.parametrize("method", ["rao-blackwell", "paper"])
def test_the_seed_and_the_state_fix_the_result(method):
    dwells = noise(12, 8, 6, 3) + 5 * noise(13, 8, 6, 1)
    first, second = (Tracker(SMALL, method=method, particles=12, seed=3) for _ in range(2))
    for y in dwells[:-1]:
        first.step(y)
    second.state = first.state
    resumed = second.step(dwells[-1]).covariance
    np.testing.assert_array_equal(resumed, track(SMALL, dwells, method=method, seed=3)[-1].covariance)
    assert not np.allclose(resumed, track(SMALL, dwells, method=method, seed=4)[-1].covariance)


def test_bad_calls_are_named():
    with pytest.raises(InputError, match="Choose from"):
        Tracker(SMALL, method="kalman")
    with pytest.raises(InputError, match="seed is -1"):
        Tracker(SMALL, seed=-1)
    with pytest.raises(InputError, match=r"gate 6, pulses 3"):
        Tracker(SMALL).step(np.ones((3, 6)))
    with pytest.raises(InputError, match="Give process_noise"):
        simulate(SMALL, 1, np.random.default_rng(0))
