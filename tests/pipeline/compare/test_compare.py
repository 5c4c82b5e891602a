import json

import numpy as np
import pytest

import pipeline
from mciwm import InputError
from pipeline.commands.compare import echoes, sampling, trial
from pipeline.commands.compare.resampling import Power
from pipeline.commands.compare.summary import summary
from pipeline.commands.process.plan import make_plan
from pipeline.commands.process.settings import Settings

QUICK = {"pfa": 1e-2, "auto": False}


@pytest.fixture(autouse=True)
def few_targets(monkeypatch):
    monkeypatch.setattr(trial, "MOST_TARGETS", 128)


def said(found):
    return "\n".join(summary(found))


def test_a_ship_in_the_recording_does_not_set_the_thresholds(noise):
    sea = noise(scan=60, range=80, channel=4)
    ship = sea.copy()
    for scan in range(60):
        ship[scan, 10 + scan // 4] += 30
    without, beside = (pipeline.compare(each, pfa=2e-3, auto=False, training=12) for each in (sea, ship))
    assert beside["needed_db"] == pytest.approx(without["needed_db"], abs=1.5)
    assert "lasting echoes" in said(beside)


def test_a_brief_spike_is_a_false_alarm_and_a_fixed_echo_is_not():
    scores = np.random.default_rng(0).exponential(size=(40, 200, 1, 8))
    scores[20:23, 150, 0, 2] = scores[:, 30, 0, 5] = 100
    near = echoes.lasting(scores)
    assert near[:, 30].all()
    assert not near[:, 60:].any()


def test_the_adaptive_methods_win_under_a_jammer(noise):
    cube = noise(scan=30, range=40, channel=4)
    cube += 100 * noise(1, scan=30, range=40) * cube[0, 0].copy(data=np.exp(1j * np.arange(4) ** 2))
    found = pipeline.compare(cube, **QUICK)
    assert found["verdict"]["conventional"] == "win"
    assert found["needed_db"]["conventional"] - found["needed_db"]["mciwm"] > 25
    assert "mciwm beats the conventional detector by" in said(found)


def test_a_loss_is_said_plainly_and_the_rival_keeps_its_training_cells(noise):
    cube = noise(scan=30, range=60, channel=6)
    found = pipeline.compare(cube, **QUICK, training=4, classes="general", tau=3)
    assert found["verdict"] == {"scm": "loss", "conventional": "loss"}
    assert found["methods"]["scm"]["training"] >= 12
    assert "mciwm loses to the sample covariance by" in said(found)


def test_a_difference_within_the_uncertainty_is_a_tie():
    spread = np.append(0, np.linspace(-1, 1, 200))
    assert not Power(spread).beats(Power(spread + 0.8))
    assert not Power(spread).beats(Power(1.5 - spread))
    assert Power(spread).beats(Power(spread + 1.2))
    assert Power(spread).beats(never := Power(spread + np.inf))
    assert not never.beats(never)


@pytest.mark.filterwarnings("ignore::mciwm.DataWarning")
def test_one_dwell_with_too_few_cells_is_a_miss_for_the_sample_covariance(noise):
    found = pipeline.compare(noise(scan=1, range=24, channel=32), pfa=2e-2, classes="white,ar")
    assert (found["needed_db"]["scm"], found["tested"]["scm"], found["verdict"]["scm"]) == (None, 0, "win")
    for words in (
        "one dwell",
        "short of training data",
        "count as its misses",
        "only 15 false alarms",
        "scm 100%",
    ):
        assert words in said(found)


@pytest.mark.filterwarnings("ignore::mciwm.DataWarning")
def test_a_rival_with_a_very_high_threshold_is_still_given_the_power_that_it_needs(noise):
    cube = noise(scan=8, range=40, channel=4)
    cube[:, 20] *= 1e4  # in too few scans to be left out
    found = pipeline.compare(cube, pfa=0.02, auto=False, training=8)
    assert found["needed_db"]["conventional"] > 60
    assert "cannot be told from false alarms" in said(found)


def test_one_cell_trains_every_method_on_its_past_and_says_what_that_means(noise):
    found = pipeline.compare(noise(scan=300, range=1, snapshot=2, channel=4), **QUICK)
    assert found["methods"]["scm"]["snapshots"] >= 8
    assert all(0 < each < 7 for each in found["needed_db"].values())
    assert "first scan" in said(found)


def test_real_samples_are_compared_on_their_own_vectors(noise):
    found = pipeline.compare(noise(scan=40, range=60, channel=3).real, **QUICK)
    assert None not in found["needed_db"].values()
    assert "exactly on the steering vectors" in said(found)


def test_the_result_is_the_same_for_any_chunks_and_the_powers_for_any_scale(noise):
    cube = noise(beam=2, scan=20, range=24, channel=3)
    found = pipeline.compare(cube, **QUICK)
    assert pipeline.compare(cube.chunk(scan=7, range=5), **QUICK) == found
    assert pipeline.compare(1e-6 * cube, **QUICK)["needed_db"] == pytest.approx(found["needed_db"], abs=0.02)


def test_the_sample_of_a_long_recording_is_bounded(noise):
    cube = noise(range=2000, channel=4).expand_dims(scan=100_000)
    patches = sampling.patches(make_plan(cube, Settings(oversampling=1)), 1e-3)
    assert sum(each.samples.size for each in patches) < 400_000
    assert np.ptp([each.place["scan"][0] for each in patches]) > 10_000


@pytest.mark.parametrize(
    ("sizes", "options", "message"),
    [
        ({"scan": 10, "range": 30}, {}, r"too few to measure .* Give --pfa 0.018 or more"),
        ({"scan": 1, "range": 30}, {"training": 0}, "has none in a single scan"),
        ({"scan": 10, "range": 30}, {"smooth": True}, "takes no smooth"),
        ({"scan": 10, "range": 30}, {"estimator": "scm"}, "takes no estimator"),
        ({"scan": 10, "range": 30}, {"pfa": 0.5}, "pfa is 0.5"),
    ],
)
def test_what_cannot_be_compared_is_refused(sizes, options, message, noise):
    with pytest.raises(InputError, match=message):
        pipeline.compare(noise(**sizes, channel=4), auto=False, **options)


@pytest.fixture
def arguments(noise, tmp_path):
    np.save(tmp_path / "sea.npy", noise(scan=20, range=24, channel=4).values)
    return "compare", tmp_path / "sea.npy", "--dims", "scan,range,channel", "--pfa", "0.02", "--no-auto"


def test_the_command_writes_its_figures_and_picture_and_replaces_its_own(arguments, cli, tmp_path):
    assert (run := cli(*arguments)).status == 0, run.err
    text = (tmp_path / "sea.compare.json").read_text()
    found = json.loads(text)
    assert (found["kind"], found["format_version"]) == ("comparison", 1)
    assert list(found["needed_db"]) == ["mciwm", "scm", "conventional"]
    assert (tmp_path / "sea.compare.png").read_bytes().startswith(b"\x89PNG")
    assert cli(*arguments).status == 0
    assert (tmp_path / "sea.compare.json").read_text() == text


@pytest.mark.parametrize("name", ["sea.compare.json", "sea.compare.png"])
def test_another_file_is_not_replaced(name, arguments, cli, tmp_path):
    (tmp_path / name).write_text("mine")
    assert "is not a comparison" in cli(*arguments).err
    assert (tmp_path / name).read_text() == "mine"


def test_an_output_must_be_json_in_a_folder_that_exists(arguments, cli, tmp_path):
    assert "does not end in .json" in cli(*arguments, "-o", arguments[1], "--overwrite").err
    assert "lies in none" in cli(*arguments, "-o", tmp_path / "no/a.json").err


def test_targets_that_set_the_thresholds_of_a_short_recording_are_named(noise):
    sea = noise(scan=16, range=200, channel=4)
    assert "Most of the alarms" not in said(pipeline.compare(sea, pfa=2e-3, auto=False))
    sea[:, 100] += 30
    assert "lie in the cells 100." in said(pipeline.compare(sea, pfa=2e-3, auto=False))


def test_a_dead_channel_is_refused(noise):
    with pytest.raises(InputError, match="Leave it out with --select"):
        pipeline.compare(noise(scan=30, range=60, channel=4) * [1, 1, 0, 1], **QUICK)


def test_the_conventional_detector_may_use_a_cells_own_past_too(noise):
    uneven = noise(scan=60, range=40, snapshot=8, channel=2)
    uneven *= 10 ** np.random.default_rng(1).uniform(0, 2, (40, 1, 1))
    found = pipeline.compare(uneven, **QUICK)
    assert "earlier scans" in found["methods"]["conventional"]["reference"]
