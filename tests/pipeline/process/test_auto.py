"""What ``--auto`` chooses, and that a run of the multiple-model bank can be cut anywhere."""

import shlex
from itertools import count

import numpy as np
import pytest
import xarray as xr

import pipeline
from mciwm import DataWarning, Filter, clutter
from mciwm.steering import tones
from pipeline.commands.process.step import Step

AUTO, BANDED = ["--auto"], ["--classes", "white,ar", "--tau", "learn"]


def scene(regime="line", channels=32, scans=16, cells=48, snapshots=None, k_shape=None):
    """``line`` is an autoregression of order 1, over noise."""
    rng, sizes = np.random.default_rng(0), {"scan": scans, "range": cells, "snapshot": snapshots}
    sizes = {dim: size for dim, size in sizes.items() if size}
    line = np.eye(channels) + clutter.spectrum(channels, cnr_db=20, rho=0.9, exponent=1, doppler=0.1)
    z = clutter.draw(
        rng, line if regime == "line" else clutter.covariance(regime, channels), (*sizes.values(),)
    )
    if k_shape:
        z *= np.sqrt(clutter.texture(rng, k_shape, z.shape[:-1]))[..., None]
    return xr.DataArray(z, dims=(*sizes, "channel"), name="iq")


def settings(result, *names):
    return tuple(result.attrs[f"mciwm_{name}"] for name in names)


def test_a_long_dwell_keeps_only_the_small_classes_and_trains_on_few_cells():
    result = pipeline.process(scene(cells=80), auto=True)
    assert settings(result, "classes", "tau", "clutter", "training") == ("white,ar", "learn", "gaussian", 32)


def test_the_general_class_stays_under_a_jammer_that_is_no_autoregression():
    result = pipeline.process(scene("jammer", channels=16), auto=True).compute()
    assert settings(result, "classes") == ("white,general,ar",)
    assert result.class_posterior.sel(structure="general")[-1].min() > 0.99


def test_the_general_class_gets_enough_snapshots_to_win_on_a_long_array_of_one_cell():
    rng = np.random.default_rng(0)
    jammers = tones([0.11, -0.27], 64) * (1 + 0.05 * clutter.draw(rng, np.eye(64, dtype=complex), 1))
    z = clutter.draw(rng, np.eye(64) + 64e4 * jammers.T @ jammers.conj(), (512, 1))
    result = pipeline.process(xr.DataArray(z, dims=("scan", "range", "channel")), auto=True)
    assert settings(result, "classes", "clutter", "snapshots") == ("white,general,ar", "gaussian", 1)
    weights = np.linalg.solve(result.icm.values[-1, 0], tones([0.3], 64)[0])
    assert (abs(jammers.conj() @ weights) ** 2).sum() * 64e4 < np.vdot(
        weights, weights
    ).real  # below the noise


def test_the_sample_finds_the_data_in_a_cube_that_is_mostly_padding():
    cube = scene(channels=4, scans=12, cells=1800, k_shape=0.5)
    cube[:, 110:] = np.nan
    assert settings(pipeline.process(cube, auto=True), "clutter") == ("compound",)
    with pytest.warns(DataWarning, match="holds no data"):
        pipeline.process(cube[:, 110:], auto=True)


def test_a_dead_channel_is_flagged_under_an_autoregression():
    cube = scene(channels=12, scans=2)
    cube[..., 5] = 0
    with pytest.warns(DataWarning, match="dead"):
        assert (pipeline.process(cube, classes="white,ar").quality.values == 16).all()
    assert Filter(12, classes="white,ar").step(cube.values[0].T).singular


def test_a_continued_run_keeps_the_elements_and_claims_no_choice_that_was_not_made():
    cube = scene(channels=12, scans=4)
    first = pipeline.process(cube, auto=True, elements=4)
    assert pipeline.process(cube, auto=True, continue_from=first).mciwm_elements == 4
    assert "mciwm_auto" not in pipeline.process(cube, auto=True, continue_from=pipeline.process(cube)).attrs


def test_a_few_channels_keep_the_general_class_in_any_case():
    assert "general" in pipeline.process(scene("white", channels=8), auto=True).structure


def test_spiky_clutter_is_taken_for_compound():
    assert settings(pipeline.process(scene(channels=16, k_shape=0.5), auto=True), "clutter") == ("compound",)


@pytest.mark.parametrize(
    "given",
    [
        {"classes": "white,persymmetric"},
        {"clutter": "gaussian", "tau": 20},
        {"training": 6, "guard": 1, "least_memory": 3, "restart": 0.01},
    ],
)
def test_what_is_given_stands(given):
    result = pipeline.process(scene(channels=12, k_shape=0.5), auto=True, **given)
    assert settings(result, *given) == tuple(given.values())
    assert result.mciwm_clutter == given.get("clutter", "compound")


def test_a_standing_target_is_found_where_there_are_cells_to_train_on():
    cube = scene(channels=16, cells=24, snapshots=4)
    phases = np.exp(2j * np.pi * np.random.default_rng(1).random((16, 4, 1)))
    cube.values[:, 12] += 30 * phases * tones(-0.25, 16)

    def found(**given):
        hits = pipeline.detect(pipeline.process(cube, auto=True, **given), "ace")
        return hits.detection.sel(steering=-0.25)[8:, 12].values.mean()

    assert found() > 0.9
    assert found(training=0) < 0.1
    assert pipeline.process(cube[:, :7], auto=True).mciwm_training == 0


def test_the_memory_is_lengthened_where_the_neighbours_waves_are_not_the_cells_own():
    rng = np.random.default_rng(0)
    doppler = np.stack([clutter.correlate(rng.normal(size=256), 0.8, 0) for _ in range(2)], 1)
    still = scene(channels=8, scans=256, cells=2, snapshots=4)
    waves = still * np.exp(2j * np.pi * 0.05 * doppler[..., None, None] * np.arange(8))
    steady, wavy = (pipeline.process(cube, auto=True, training=1, guard=0) for cube in (still, waves))
    assert steady.mciwm_least_memory == 0
    assert wavy.mciwm_least_memory >= 8


def test_chunks_and_blocks_change_neither_the_choice_nor_the_result(cli, save, tmp_path, block_bytes):
    cube = scene(channels=12, k_shape=1)
    expected = pipeline.process(cube, auto=True).compute()
    block_bytes(400_000)
    source = save(cube, encoding={"iq": {"chunks": (5, 11, 12)}})
    assert cli("process", source, "-o", tmp_path / "out.zarr", "--auto", "--workers", 2).status == 0
    with pipeline.open_result(tmp_path / "out.zarr") as found:
        assert all(found.icm.encoding["preferred_chunks"][dim] < cube.sizes[dim] for dim in ("scan", "range"))
        xr.testing.assert_allclose(found, expected, rtol=1e-9, atol=1e-12)
        assert found.mciwm_clutter_chosen == expected.mciwm_clutter_chosen


@pytest.mark.parametrize("flags", [AUTO, [*BANDED, "--no-icm"]])
def test_two_files_joined_give_the_recording_in_one_piece(cli, save, tmp_path, flags):
    cube = scene(channels=12, k_shape=1)
    first, second, whole = (tmp_path / name for name in ("first.nc", "second.nc", "whole.nc"))
    assert cli("process", save(cube), "-o", whole, *flags).status == 0
    assert cli("process", save(cube[:10], "a.zarr"), "-o", first, *flags).status == 0
    run = cli("process", save(cube[10:], "b.zarr"), "-o", second, "--continue-from", first, *flags)
    assert run.status == 0, run.err
    with pipeline.open_result(second) as found, pipeline.open_result(whole) as expected:
        xr.testing.assert_allclose(found, expected.isel(scan=slice(10, None)), rtol=1e-9, atol=1e-12)


@pytest.mark.parametrize("auto", [True, False])
def test_a_stream_keeps_its_first_choice_when_the_clutter_changes(auto):
    first = pipeline.process(scene(channels=16), auto=True)
    second = pipeline.process(scene("jammer", channels=16, k_shape=0.5), auto=auto, continue_from=first)
    assert settings(second, "classes", "clutter") == ("white,ar", "gaussian")


def test_an_interrupted_run_resumes_and_repeats_nothing(cli, save, tmp_path, block_bytes, monkeypatch):
    cube, calls, done = scene(channels=12, k_shape=1), count(), []
    expected = pipeline.process(cube, auto=True).compute()

    def step(self, region, *arrays, step=Step.__call__):
        if next(calls) == 4:
            raise KeyboardInterrupt
        done.append((region["scan"].start, region["range"].start))
        return step(self, region, *arrays)

    block_bytes(400_000)
    monkeypatch.setattr(Step, "__call__", step)
    command = ("process", save(cube), "-o", tmp_path / "out.zarr", "--auto", "--workers", 1)
    assert cli(*command).status == 130
    assert "resuming: 4 of" in cli(*command).err
    assert len(done) == len(set(done))
    with pipeline.open_result(tmp_path / "out.zarr") as found:
        xr.testing.assert_allclose(found, expected, rtol=1e-9, atol=1e-12)


def test_more_than_256_channels_run_with_auto_and_without_icm(cli, save, tmp_path):
    source = save(scene(channels=300, scans=3, cells=40))
    assert cli("process", source, "--auto").status == 0
    with pipeline.open_result(tmp_path / "cube.icm.zarr") as result:
        assert "icm" not in result
        assert result.mahalanobis.values.mean() == pytest.approx(300, rel=0.03)


@pytest.mark.parametrize(
    ("channels", "flags", "words"),
    [
        (300, [], "without icm, take up to 1024, and --auto chooses them"),
        (300, BANDED, "Add --no-icm"),
        (300, [*AUTO, "--classes", "general,ar"], "the filter takes 1 to 256"),
        (1025, AUTO, "the filter takes 1 to 1024"),
        (4, [*AUTO, "--components", 5], "Leave out components and merge"),
        (4, ["--tau", "learn", "--components", 1], "Leave out components and merge"),
        (4, ["--classes", "ar", "--merge", 0.1], "Leave out components and merge"),
        (4, ["--least-memory", 8], "Give tau learn too"),
        (4, [*AUTO, "--tau", 20, "--least-memory", 8], "Give tau learn too"),
        (4, [*AUTO, "--least-memory", -1], "least-memory is -1"),
        (4, [*AUTO, "--elements", 3], "no whole number of pulses of 3 elements"),
        (4, [*AUTO, "--initial", "0.5,0.5"], "With auto, give classes too"),
        (4, [*AUTO, "--estimator", "scm"], "no use for auto"),
    ],
)
def test_a_misuse_gets_one_message_and_leaves_nothing(cli, save, tmp_path, channels, flags, words):
    run = cli("process", save(scene("white", channels, scans=2, cells=20)), "--training", 8, *flags)
    assert (run.status, run.err.count("error:")) == (2, 1)
    assert words in run.err
    assert [path.name for path in tmp_path.iterdir()] == ["cube.zarr"]


def test_inspect_recommends_a_command_with_auto_that_runs(cli, cube, save):
    command = shlex.split(cli("inspect", save(cube)).out.splitlines()[-1])[3:]
    assert command[-1] == "--auto"
    run = cli(*command)
    assert run.status == 0
    assert "tau: learnt in each cell" in run.err
    assert "chosen by their wins" in run.err
