"""Coverage, false tracks, Pd, the false-alarm rate and GOSPA, where each is known."""

from datetime import datetime

import numpy as np
import pandas as pd
import pytest

from mciwm import scoring
from pipeline import score
from pipeline.commands.score.api import truth_at_scans

SCANS = np.arange(60)


def figures(found, key):
    return {name: own[key] for name, own in found["targets"].items()}


def soup_gospa(tracks, targets, cutoff, order):
    from stonesoup.metricgenerator.ospametric import GOSPAMetric
    from stonesoup.types.state import State

    now = datetime(2025, 1, 1)
    states = ([State(np.atleast_1d(point), now) for point in points] for points in (tracks, targets))
    return GOSPAMetric(p=order, c=cutoff).compute_gospa_metric(*states)[0].value


@pytest.mark.parametrize("order", [1, 2])
def test_gospa_and_its_parts_are_stone_soups(order):
    rng = np.random.default_rng(0)
    for counts in rng.integers(1, 6, (25, 2)):
        tracks, targets = (rng.uniform(0, 10, (count, 2)) for count in counts)
        ours = scoring.gospa(np.linalg.norm(tracks[:, None] - targets, axis=-1), 3, order)
        assert ours._asdict() == pytest.approx(soup_gospa(tracks, targets, 3, order))


def test_the_gospa_of_a_trial_is_the_mean_of_stone_soups(trial):
    noise = np.random.default_rng(1).normal(0, 6, 60)
    stray = trial.track(3, SCANS[10:20], 2500 + 9.0 * SCANS[:10])
    tracks = pd.concat([trial.on("tern", 1, off=noise), trial.on("skua", 2, slice(0, 25), 4), stray])
    each = [
        soup_gospa(tracks.range[tracks.scan_index == scan], own.range, 20, 1)["distance"]
        for scan, own in trial.truth.groupby("scan")
    ]
    assert score(tracks, trial.truth, trial.hits)["gospa"]["distance"] == pytest.approx(np.mean(each))


def test_broken_false_and_fixed_tracks_are_told_apart(trial):
    tracks = [
        trial.on("tern", 1, slice(0, 20), 3),
        trial.on("tern", 2, slice(30, 55), 3),
        trial.track(3, SCANS, 1900.0, doppler=0.0),  # a buoy, which both boats pass
        trial.track(4, SCANS[:4], 2800.0),  # a wave stands too, but has a Doppler
        trial.track(5, SCANS, 2400 - 20.0 * SCANS),  # it crosses both boats
    ]
    found = score(pd.concat(tracks), trial.truth, trial.hits)
    assert figures(found, "coverage") == {"tern": 45 / 60, "skua": 0}
    assert figures(found, "track_numbers") == {"tern": [1, 2], "skua": []}
    assert figures(found, "range_bias") == figures(found, "range_rms") == {"tern": 3, "skua": None}
    assert (found["false_tracks"], found["false_track_numbers"], found["fixed_track_numbers"]) == (
        2,
        [4, 5],
        [3],
    )


def test_a_track_is_credited_with_a_boat_that_it_jumps_to_but_not_one_that_it_crosses(trial):
    assert figures(score(trial.perfect(), trial.truth, trial.hits), "tracks") == {"tern": 1, "skua": 1}
    jumps = pd.concat([trial.on("tern", 1, slice(0, 34)), trial.on("skua", 1, slice(34, 60))])
    found = score(jumps, trial.truth, trial.hits)
    assert figures(found, "coverage") == pytest.approx({"tern": 35 / 60, "skua": 25 / 60})


def test_a_trackers_own_word_on_motion_is_taken(trial):
    tracks = trial.track(1, SCANS[:4], 2800.0, motion="fixed")
    assert score(tracks, trial.truth, trial.hits)["fixed_tracks"] == 1


def test_a_hull_or_a_wider_gate_takes_in_a_track_on_the_stern(trial):
    stern = trial.on("tern", 1, off=-55)
    assert score(stern, trial.truth, trial.hits)["false_tracks"] == 1
    assert score(stern, trial.truth.assign(length=80), trial.hits)["targets"]["tern"]["coverage"] == 1
    assert score(stern, trial.truth, trial.hits, gate=60)["targets"]["tern"]["coverage"] == 1


def test_the_gate_is_at_least_what_a_target_moves_in_a_scan(trial):
    truth = pd.DataFrame({"scan": [0, 59], "range": [1100, 1100 + 59 * 30]})
    found = score(trial.track(1, SCANS, 1125 + 30.0 * SCANS), truth, trial.hits)
    assert (found["gates"], found["false_tracks"]) == ({"range": pytest.approx(30)}, 0)


def test_echoes_just_beyond_the_last_fix_are_neither_hits_nor_false_alarms(trial):
    trial.hits.detection.values[SCANS, 50 + SCANS, 3] = True
    found = score(trial.perfect(), trial.truth[trial.truth.scan % 2 == 0], trial.hits)
    assert (found["targets"]["tern"]["scans"], found["false_alarms"], found["gospa"]["false"]) == (59, 0, 0)


def test_a_target_counts_only_within_the_cover(trial):
    truth = pd.DataFrame({"id": [7, 7, 8, 8], "scan": [0, 59] * 2, "range": [2700, 3290, 5000, 5100]})
    found = score(trial.track(1, SCANS[:30], 2700 + 10.0 * SCANS[:30]), truth, trial.hits)
    assert (figures(found, "scans"), figures(found, "coverage")) == ({"7": 30}, {"7": 1})
    assert found["uncovered"] == ["8"]


def test_a_gap_in_the_truth_is_not_counted_and_makes_no_false_track(trial):
    truth = trial.truth[~trial.truth.scan.between(10, 29)]
    found = score(trial.on("tern", 1, slice(12, 28)), truth, trial.hits)
    assert (found["targets"]["tern"]["scans"], found["false_tracks"]) == (40, 0)
    assert any("gaps for tern, skua" in note for note in found["notes"])


def test_no_tracks_is_a_score_too(trial):
    found = score(trial.perfect()[:0], trial.truth, trial.hits)
    assert (figures(found, "coverage"), found["gospa"]["missed"]) == ({"tern": 0, "skua": 0}, 20)


def test_pd_and_pfa_are_those_that_were_put_in(trial):
    alarms = trial.hits.detection.values
    alarms[:] = np.random.default_rng(2).random(alarms.shape) < 5e-3
    alarms[:, 45:115] = False
    alarms[SCANS[::2], 50 + SCANS[::2], 3] = True  # on Tern, closing at -5 m/s
    alarms[SCANS[1::6], 50 + SCANS[1::6], 12] = True  # at its range, but another Doppler
    alarms[:, 150, 8] = True  # a rock without a track
    trial.hits.tested[:, :45] = False
    found = score(trial.perfect(), trial.truth, trial.hits)
    assert found["targets"]["tern"]["pd"] == 0.5
    assert found["false_alarms"] == alarms[:, 115:148].sum() + alarms[:, 153:].sum()
    cells = trial.hits.range.values
    near = (np.abs(trial.truth.range.values.reshape(2, 60, 1) - cells) <= 40).any(0)
    assert found["tests"] == 16 * (~near[:, 45:]).sum() - 16 * 60 * 5
    assert found["pfa"] == found["false_alarms"] / found["tests"]


def test_a_doppler_of_the_opposite_sign_is_noted_and_not_taken_for_misses(trial):
    trial.hits.detection.values[SCANS, 50 + SCANS, 13] = True
    found = score(trial.perfect(), trial.truth, trial.hits)
    assert found["targets"]["tern"]["pd"] == 1
    assert "Doppler's sign" in found["notes"][-1]


def test_a_ring_matches_across_north(trial, steered):
    truth = pd.DataFrame({"time": [0, 118], "range": 2000, "azimuth": [80, 100]})
    hits = steered(np.arange(0.0, 360, 5))
    angles = truth_at_scans(truth, hits, heading=90).angle.values
    assert (angles[[0, -1]] % 360).tolist() == pytest.approx([350, 10])
    tracks = [trial.track(n, SCANS, 1985.0, angle=(angles + off) % 360) for n, off in ((1, 2), (2, 180))]
    found = score(pd.concat(tracks), truth, hits, heading=90)
    assert figures(found, "track_numbers") == {"target": [1]}
    assert figures(found, "angle_bias") == pytest.approx({"target": 2})


def test_a_sonars_line_hears_behind_it_and_a_radars_does_not(steered):
    truth = pd.DataFrame(
        {"name": list("aabb"), "scan": [0, 59] * 2, "range": 2000, "angle": [20, 20, 150, 150]}
    )
    hits = steered(np.arange(-90.0, 91, 2))
    assert set(truth_at_scans(truth, hits).name) == {"a"}
    heard = truth_at_scans(truth, hits.assign_attrs(sound_speed=1500)).groupby("name").angle.mean()
    assert heard.to_dict() == pytest.approx({"a": 20, "b": 30})


def test_bearings_alone_are_scored_in_beams_that_widen_toward_endfire(trial, steered):
    overlap = {"frames_oversampling": 1, "bins_oversampling": 1}
    hits = steered(np.arange(-90.0, 91, 2)).assign_coords(frequency=("range", np.arange(200.0), overlap))
    truth = pd.DataFrame({"name": list("aabb"), "time": [0, 118] * 2, "angle": [0, 0, 70, 70]})
    hits.detection.values[:15, 7, 45] = True
    tracks = pd.concat([trial.track(1, SCANS, 5, angle=10.0), trial.track(2, SCANS, 5, angle=80.0)])
    found = score(tracks, truth, hits)
    assert (figures(found, "coverage"), figures(found, "pd")) == ({"a": 0, "b": 1}, {"a": 0.25, "b": 0})
    assert (found["false_tracks"], found["pfa"]) == (1, 0)
