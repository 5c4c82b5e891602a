import numpy as np
import pytest
import xarray as xr

import pipeline
from mciwm import clutter
from pipeline.commands.report import trials
from pipeline.commands.report.advice import advise
from pipeline.commands.report.trials import Trials
from pipeline.commands.simulate.settings import Target
from pipeline.plot.checks import RATES, Fit, check_fit
from pipeline.plot.pictures import draw_fit
from workflows.benchmarks.advice import followed

THRESHOLDS = "detect --threshold data"


def advice(cube, **options):
    result = pipeline.process(cube, **options).compute()
    return [finding.command for finding in advise(check_fit(result), result.attrs)]


@pytest.mark.parametrize(
    ("scene", "options"),
    [
        ({"regimes": "white,sea,jammer"}, {}),
        ({"real": True}, {}),
        ({}, {"estimator": "scm"}),
        ({"channels": 32}, {"classes": "white,ar", "tau": "learn", "training": 4}),
        ({"channels": 4, "pulses": 6, "regimes": "ridge"}, {"classes": "ar", "training": 16}),
        ({"cells": 10, "snapshots": 16, "channels": 4, "regimes": "white,jammer"}, {}),
    ],
)
def test_gaussian_interference_follows_the_laws(simulate, scene, options):
    result = pipeline.process(simulate(**scene), **options).compute()
    if "snapshots" in scene:  # but for the scan of the change, which the scan before cannot foresee
        result["mahalanobis"][50] = np.nan
    fit, slack = check_fit(result), 0.2 if "pulses" in scene else 0.15  # the laws of ar are asymptotic
    for rates in (fit.power, fit.direction):
        assert [rates[rate] / rate for rate in (0.5, 0.1)] == pytest.approx([1, 1], abs=slack)
        assert rates[0.01] == pytest.approx(0.01, rel=0.4)
    assert advise(fit, result.attrs) == []


def test_spiky_clutter_calls_for_the_compound_model_which_then_fits(simulate):
    cube = simulate(k_shape=2)
    assert advice(cube) == ["process --auto", THRESHOLDS]
    assert advice(cube, auto=True) == []


def test_targets_call_for_censoring_once(simulate):
    cube = simulate(targets=tuple(Target(cell, 0.3, -0.25, 25) for cell in (0, 30, 60)))
    assert advice(cube) == ["process --censor", ""]  # they lift the direction's curve too
    assert advice(cube, censor=True) == ["", ""]


def drifting(doppler_a_scan):
    truth = np.stack([np.eye(8) + clutter.spectrum(8, 30, 0.95, 2, doppler_a_scan * k) for k in range(100)])
    samples = clutter.draw(np.random.default_rng(0), truth[:, None, None], (100, 10, 8))
    return xr.DataArray(samples, dims=("scan", "range", "snapshot", "channel"))


def test_a_memory_too_long_for_drifting_clutter_calls_for_auto_which_then_fits():
    assert "process --auto" in advice(drifting(0.005), tau=3000, restart=0, classes="persymmetric")
    assert advice(drifting(0.005), auto=True, training=0) == []


def test_a_drift_that_outruns_the_shortest_memory_calls_for_thresholds_from_the_data():
    assert THRESHOLDS in advice(drifting(0.01), auto=True, training=0)


@pytest.mark.parametrize("compound", [False, True])
@pytest.mark.parametrize("curve", ["power", "direction"])
@pytest.mark.parametrize("times", [0.1, 1, 1.9, 6])
def test_there_is_a_finding_whenever_a_drawn_curve_leaves_the_band(ax, compound, curve, times):
    attrs = {"mciwm_oversampling": 2, "mciwm_auto": 1}
    for rate in (0.1, 1e-2, 1e-3, 1e-4):
        curves = {name: {each: each for each in RATES} for name in ("power", "direction")}
        curves[curve][rate] *= times
        fit = Fit(100_000, **curves, spread=1, faint=0.001, compound=compound)
        ax.clear()
        band = draw_fit(fit, ax).collections[0].get_paths()[0]
        inside = all(band.contains_points(line.get_xydata()).all() for line in ax.lines)
        assert inside == (not advise(fit, attrs))
        assert not inside or times < 6 or (compound and curve == "power")


def test_too_few_samples_are_not_judged(simulate):
    result = pipeline.process(simulate(scans=4, cells=30, k_shape=0.3)).compute()
    (finding,) = advise(check_fit(result), result.attrs)
    assert "too few" in finding.text


def test_a_long_dwell_that_never_settles_calls_for_auto(simulate):
    assert advice(simulate(channels=64, scans=3, cells=200), training=8, classes="general") == [
        "process --auto"
    ]


def test_what_cannot_be_tried_or_fitted_is_still_said(simulate, monkeypatch):
    result = pipeline.process(simulate(k_shape=0.5, scans=10, cells=60), prior_power=30).compute()
    monkeypatch.setattr(trials, "MOST_CHANNELS", 4)
    spiky, thresholds = advise(check_fit(result), result.attrs, Trials(result).helps)
    assert "No trial of --auto could be made" in spiky.text
    assert "too many false alarms. Fitting them takes more data." in thresholds.text
    assert (spiky.command, thresholds.command) == ("process --auto", "")


def test_a_result_that_ignores_oversampling_is_told_to_allow_for_it(simulate):
    result = pipeline.process(simulate(smoothing=7), oversampling=1).compute()
    del result.attrs["mciwm_oversampling"]  # as the first release wrote it
    findings = advise(check_fit(result), result.attrs, Trials(result).helps)
    assert findings[0].command == "process --oversampling auto"


def test_advice_that_a_trial_finds_useless_is_withheld(simulate):
    result = pipeline.process(simulate(k_shape=2)).compute()
    [finding] = advise(check_fit(result), result.attrs, lambda _: False)
    assert not finding.command
    assert finding.text.endswith("A trial of --auto showed no gain.")


@pytest.mark.parametrize(("scene", "helps"), [({"k_shape": 0.5}, True), ({"regimes": "white"}, False)])
def test_trials_tell_where_the_compound_model_and_fitted_thresholds_help(simulate, scene, helps):
    tried = Trials(pipeline.process(simulate(**scene)).compute())
    assert tried.helps("process --auto") == tried.helps(THRESHOLDS) == helps


@pytest.mark.parametrize("name", ["ipix_30_clutter.npy", "ek80_echopype.nc", "t38pre01v1_cpi_6.mat"])
def test_each_advice_on_a_real_recording_brings_the_rate_nearer_or_leaves_less(recordings, name):
    scores = list(followed(recordings / name))
    assert scores
    for _, before, after in scores:
        assert after.miss < before.miss - (0 if after.left_db < before.left_db - 0.1 else 0.1)
