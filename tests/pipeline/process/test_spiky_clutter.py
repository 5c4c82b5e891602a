"""Compound clutter, censoring, and the choices that ``auto`` makes. Here m = 8 and N = 16."""

import numpy as np
import pytest
import xarray as xr
from scipy.special import polygamma

import mciwm
import pipeline
from mciwm import clutter
from workflows.benchmarks import spiky_clutter as bench

SEA = clutter.covariance("sea", 8)


@pytest.mark.parametrize("shape", [0.3, 1])
@pytest.mark.parametrize("regime", ["white", "sea", "jammer"])
def test_the_compound_filter_sees_through_spiky_clutter(regime, shape):
    score = bench.score(regime, shape, "compound", cells=300)
    assert score.accuracy >= 0.95
    assert score.loss_db <= 0.3
    assert score.power == pytest.approx(1, abs=0.1)
    assert score.spikiness_db == pytest.approx(np.sqrt(polygamma(1, shape)) * 10 / np.log(10), rel=0.1)


def test_the_compound_filter_costs_little_in_gaussian_clutter():
    losses = [bench.score("sea", None, model, cells=100).loss_db for model in ("compound", "gaussian")]
    assert losses[0] - losses[1] <= 0.05


def test_the_compound_evidence_is_a_density_of_the_samples():
    """By importance sampling, over the next scan's one snapshot. It is a bound, so a little is missing."""
    rng, trials = np.random.default_rng(0), 4000
    past = rng.normal(size=(40, 2, 8, 2)) @ [1, 1j] * np.sqrt(rng.gamma(2, 0.25, (40, 1, 8)))
    log_power = rng.uniform(-10, 10, trials)
    direction = rng.normal(size=(trials, 2, 2)) @ [1, 1j]
    z = direction * (np.exp(log_power / 2) / np.linalg.norm(direction, axis=1))[:, None]
    tracker = mciwm.Filter(2, clutter="compound", tau=1e4, restart=0, classes=["general"], components=1)
    for scan in past[:15]:
        tracker.step(np.broadcast_to(scan, (trials, 2, 8)))
    proposal = 1 / 20 / (np.pi**2 * np.exp(2 * log_power))
    assert np.mean(np.exp(tracker.step(z[..., None]).log_evidence) / proposal) == pytest.approx(1, abs=0.1)


def test_censoring_keeps_targets_out_of_the_estimate():
    assert bench.gain_among_targets(censor=False)[0] < -8
    error_db, share = bench.gain_among_targets(censor=True)
    assert abs(error_db) < 0.5
    assert share == pytest.approx(0.03, abs=0.005)


def test_a_change_of_regime_is_not_censored_away():
    rng, jammer = np.random.default_rng(1), clutter.covariance("jammer", 8)
    z = np.concatenate([clutter.draw(rng, icm, (10, 200)) for icm in (SEA, jammer)])
    cube = xr.DataArray(z, dims=("scan", "range", "channel"))
    plain, censored = (pipeline.process(cube, censor=censor).icm[11].values for censor in (False, True))
    assert bench.sinr_loss_db(censored, jammer) <= bench.sinr_loss_db(plain, jammer) + 0.1


@pytest.mark.parametrize(("shape", "expected"), [(None, "gaussian"), (0.3, "compound"), (1, "compound")])
def test_auto_picks_the_clutter_model_and_a_default_run_hints_at_it(cli, save, shape, expected):
    cube = bench.scene("sea", shape, cells=200)
    result = pipeline.process(cube, clutter="auto")
    assert result.mciwm_clutter == expected
    assert ("spikiness" in result) == (expected == "compound")
    assert ("contradict the Gaussian model" in cli("process", save(cube)).out) == (expected == "compound")


def test_auto_finds_a_longer_memory_in_steadier_clutter_whatever_the_chunks(cli, save):
    steady = bench.scene("sea", None, cells=200)
    drifting = steady * np.exp(0.05j * np.arange(steady.sizes["scan"])[:, None, None] * np.arange(8))
    taus = [pipeline.process(cube, tau="auto").mciwm_tau for cube in (steady, drifting)]
    assert taus[0] > 500
    assert taus[1] < 50
    assert pipeline.process(drifting.chunk(scan=7, range=33), tau="auto").mciwm_tau == taus[1]
    run = cli("process", save(drifting), "--tau", "auto")
    assert f"tau: {taus[1]:g}" in run.err
    assert "chosen by the evidence" in run.err


def test_auto_falls_back_on_the_defaults_with_one_scan():
    with pytest.warns(pipeline.DataWarning, match="too few scans"):
        assert pipeline.process(bench.scene("sea", None, cells=30)[:1], tau="auto").mciwm_tau == 10
