import numpy as np
import pytest

from mciwm.scattering import Model, lfm
from workflows.papers.scattering import run, scenes, scores


def test_the_quick_experiment_draws_its_figure_and_says_what_it_skipped(tmp_path, monkeypatch):
    monkeypatch.delenv("MCIWM_RECORDINGS", raising=False)
    monkeypatch.setattr(scenes, "PAPER", Model(3, 11, lfm(3)))
    text = run(tmp_path, quick=True)
    assert (tmp_path / "scattering-roc.png").read_bytes().startswith(b"\x89PNG")
    assert "real scene is skipped" in text
    assert "nan" not in text


def test_the_default_detects_as_well_as_prediction_alone_and_better_than_no_adaptation(monkeypatch):
    monkeypatch.setattr(scenes, "PAPER", Model(3, 6, lfm(3)))
    monkeypatch.setattr(scores, "AMPLITUDES", 3)
    methods = ("default", "prediction alone", "no adaptation")
    monkeypatch.setattr(scores, "METHODS", {name: scores.METHODS[name] for name in methods})
    gaps = []
    for seed in range(9):
        result = scores.detect(scenes.from_model(15, 1, np.random.default_rng(seed), 20), seed, 5, scr_db=0)
        gaps.append([result["default"].auc() - result[other].auc() for other in methods[1:]])
    mean, error = np.mean(gaps, 0), np.std(gaps, 0, ddof=1) / 3
    assert mean[0] > -2 * error[0]
    assert mean[1] > 0


def test_in_white_noise_the_auc_is_that_of_a_swerling_target(monkeypatch):
    monkeypatch.setattr(
        scores, "METHODS", {name: scores.METHODS[name] for name in ("true covariance", "no adaptation")}
    )
    y = np.random.default_rng(0).normal(size=(150, 4, 3, 2)) @ [1, 1j]
    scene = scenes.Scene(Model(3, 4), y, np.tile(2 * np.eye(12), (150, 1, 1)))
    for statistics in scores.detect(scene, 0, 0, scr_db=10).values():
        assert statistics.auc() == pytest.approx(11 / 12, abs=0.02)


def test_the_real_scene_is_a_gate_of_the_recording(recordings):
    scene = scenes.breathing(recordings, np.random.default_rng(0), 20)
    power = (np.abs(scene.dwells @ scene.model.dft_matrix) ** 2).mean((0, 1))
    assert scene.dwells.shape == (20, 11, 9)
    assert power.argmax() == 4
