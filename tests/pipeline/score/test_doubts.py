"""A truth that would give wrong figures gives the right ones, or a note."""

import numpy as np
import pandas as pd
import pytest

from pipeline import InputError, score
from pipeline.commands.score import summary


def notes(*arguments, **options):
    return " ".join(score(*arguments, **options)["notes"])


@pytest.mark.parametrize(("seconds", "start"), [(18, "09:30:18Z"), (-6, "09:29:54Z")])
def test_a_clock_that_is_seconds_out_is_found(trial, fixes, seconds, start):
    late = fixes.assign(time=fixes.time + pd.Timedelta(seconds=seconds))
    assert f"--start 2025-03-04T{start}" in notes(trial.perfect(), late, trial.hits)
    assert "--start" not in notes(trial.perfect(), late, trial.hits, start=f"2025-03-04T{start}")


def test_a_track_that_outlasts_its_targets_truth_is_not_false(trial):
    truth = pd.DataFrame({"name": "yacht", "scan": [0, 14], "range": [2500, 2514]})
    tracks = trial.track(3, np.arange(60), 2500.0 + np.arange(60))
    found = score(tracks, pd.concat([trial.truth, truth]), trial.hits)
    assert (found["targets"]["yacht"]["coverage"], found["false_tracks"]) == (1, 0)
    assert "The fixes of yacht begin or end" in found["notes"][0]


def test_a_fast_target_that_widens_the_gate_of_all_is_named(trial):
    plane = pd.DataFrame({"name": "plane", "scan": [0, 10], "range": [1000, 2900]})
    found = notes(trial.perfect(), pd.concat([trial.truth, plane]), trial.hits)
    assert "plane moves so fast" in found
    assert "--gate 20." in found


def test_a_vessel_that_was_heard_only_hours_before_and_after_is_named(trial, fixes):
    ferry = fixes[:2].assign(name="ferry", time=fixes.time[0] + pd.to_timedelta([-5, 5], "h"))
    assert "ferry are over 10 minutes apart" in notes(trial.perfect(), pd.concat([fixes, ferry]), trial.hits)


def test_distant_vessels_that_share_a_name_do_not_spoil_a_log(trial, fixes):
    twins = fixes[:2].assign(name="0", time=fixes.time[0], lat=[60.5, 61])
    assert score(trial.perfect(), pd.concat([fixes, twins]), trial.hits)["uncovered"] == ["0"]


def test_a_time_of_day_never_takes_todays_date(trial, fixes):
    def spelt(form):
        return score(trial.perfect(), fixes.assign(time=fixes.time.dt.strftime(form)), trial.hits)

    assert spelt("%T.%fZ")["targets"]["tern"]["coverage"] == 1
    with pytest.raises(InputError, match="not a time that can be read"):
        spelt("%T.%f+0100")


def test_an_unused_start_and_a_length_without_a_unit_are_noted(trial):
    assert notes(trial.perfect(), trial.truth.assign(length=10), trial.hits) == ""
    assert "--start is not used" in notes(trial.perfect(), trial.truth, trial.hits, start=30)
    trial.hits.range.attrs.clear()
    assert "a length is read in the same" in notes(trial.perfect(), trial.truth.assign(length=10), trial.hits)


def test_large_figures_are_printed_in_full(trial):
    found = score(trial.on("tern", 1, off=-220), trial.truth, trial.hits, gate=2500)
    printed = " ".join(summary.lines(found))
    assert "missed 1,250" in printed
    assert "bias -220" in printed


def test_angles_of_the_opposite_sign_are_found(trial, steered):
    truth = pd.DataFrame({"scan": [0, 59], "range": 2000, "angle": 30})
    tracks = trial.track(1, np.arange(60), 2000.0, angle=-30.0)
    assert "mirror image" in notes(tracks, truth, steered(np.arange(-90.0, 91, 2)))
