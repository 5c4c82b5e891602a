import numpy as np
import pytest
import xarray as xr

import pipeline
from mciwm import clutter


@pytest.mark.parametrize(
    ("flags", "suffix"),
    [
        ([], ".zarr"),
        (["--training", 0, "--precision", "single"], ".nc"),
        (["--clutter", "compound", "--censor"], ".zarr"),
        (["--classes", "white,blocks:2,general"], ".nc"),
    ],
)
def test_two_files_joined_give_the_recording_in_one_piece(
    cli, cube, save, tmp_path, block_bytes, flags, suffix
):
    block_bytes(100_000 if "--classes" not in flags else 1_600_000)
    first, second, whole = (tmp_path / f"{name}{suffix}" for name in ("first", "second", "whole"))
    assert cli("process", save(cube), "-o", whole, *flags).status == 0
    assert cli("process", save(cube[:5], "a.zarr"), "-o", first, *flags).status == 0
    assert (
        cli("process", save(cube[5:], "b.zarr"), "-o", second, "--continue-from", first, *flags).status == 0
    )
    with pipeline.open_result(second) as found, pipeline.open_result(whole) as expected:
        xr.testing.assert_allclose(found, expected.isel(scan=slice(5, None)), rtol=1e-9, atol=1e-12)


def test_a_lazy_result_can_be_continued_along_a_kept_axis(cube):
    both = xr.concat([cube, 3 * cube], "frequency")
    rest = pipeline.process(both[:, 6:], continue_from=pipeline.process(both[:, :6]))
    xr.testing.assert_equal(rest.compute(), pipeline.process(both).isel(scan=slice(6, None)).compute())


def test_auto_keeps_the_choice_of_the_first_file(cube):
    first = pipeline.process(cube, tau=33, clutter="compound")
    second = pipeline.process(cube, tau="auto", clutter="auto", continue_from=first)
    assert (second.mciwm_tau, second.mciwm_clutter) == (33, "compound")


@pytest.mark.parametrize(
    ("change", "settings", "difference"),
    [
        (lambda cube: cube, {"tau": 20}, "tau was 10.0, now 20.0"),
        (lambda cube: cube, {"classes": "white,general"}, "classes was white,persymmetric,general"),
        (lambda cube: cube[:, :40], {}, "the size of range was 45, now 40"),
        (lambda cube: cube[..., ::-1], {}, "the channel coordinate differs"),
        (lambda cube: cube.assign_coords(range=cube.range + 1), {}, "the range coordinate differs"),
        (lambda cube: cube.assign_attrs(units="mV"), {}, "the unit was V, now mV"),
        (np.real, {}, "the kind of samples was complex, now real"),
    ],
)
def test_a_state_that_does_not_fit_is_refused_with_the_difference(cube, change, settings, difference):
    with pytest.raises(pipeline.InputError, match=difference):
        pipeline.process(change(cube), continue_from=pipeline.process(cube), **settings)


@pytest.mark.parametrize(
    ("first", "second", "difference"),
    [
        ("", "--select channel=::-1", "the channel coordinate differs"),
        ("--select range=::-1", "", "the range coordinate differs"),
        (
            "--dims pulse,range,channel --fold 2",
            "--dims pulse,range,channel --fold 2 --select channel=1,0,2,3",
            "channel coordinate",
        ),
        ("--sample-rate 1e6", "--sample-rate 2e6", "sample-rate was 1000000.0, now 2000000.0"),
        ("--prf 1000", "--prf 2000", "prf was 1000.0, now 2000.0"),
        ("", "--swap-iq", "swap-iq was unset"),
    ],
)
def test_a_recording_that_is_read_otherwise_is_refused(cli, cube, tmp_path, first, second, difference):
    np.save(tmp_path / "in.npy", cube)
    command = "process", tmp_path / "in.npy", "--dims", "scan,range,channel"
    assert cli(*command, *first.split(), "-o", tmp_path / "a.zarr").status == 0
    run = cli(*command, *second.split(), "--continue-from", tmp_path / "a.zarr")
    assert (run.status, difference in run.err) == (2, True), run.err


def test_a_result_without_labels_is_continued_by_a_file_with_them(cube):
    bare = cube.drop_vars("range", errors="ignore")
    labelled = bare.assign_coords(range=30.0 * np.arange(cube.sizes["range"]))
    found, expected = (
        pipeline.process(c, continue_from=pipeline.process(bare)).icm for c in (labelled, bare)
    )
    np.testing.assert_array_equal(found, expected)


def test_a_state_with_the_mid_scale_left_in_is_refused(tmp_path):
    np.random.default_rng(0).integers(100, 156, 4000, "u1").tofile(tmp_path / "a.bin")
    cube = pipeline.open_cube(tmp_path / "a.bin", dtype="cu8", fold=4, snapshots=10)
    del (earlier := pipeline.process(cube)).attrs["mciwm_mid_scale"]
    with pytest.raises(pipeline.InputError, match="mid-scale was unset, now 128"):
        pipeline.process(cube, continue_from=earlier)


def test_a_file_that_states_another_rate_is_refused_but_a_clocks_drift_is_not(cube):
    first = pipeline.process(cube.assign_attrs(sample_rate=48_000))
    pipeline.process(cube.assign_attrs(sample_rate=48_000.4), continue_from=first)
    with pytest.raises(pipeline.InputError, match="sample-rate was 48000"):
        pipeline.process(cube.assign_attrs(sample_rate=44_100), continue_from=first)


@pytest.fixture
def stream():
    """Two cells, whose power rises just before the scan 20. At that scan a tone starts."""
    z = clutter.draw(np.random.default_rng(1), clutter.covariance("sea", 4), (30, 2, 4))
    z[18:, 1] *= 10
    z[20:, 0] += 20 * np.exp(-0.5j * np.pi * np.arange(4))
    return xr.DataArray(z, dims=("scan", "range", "snapshot", "channel"), name="iq")


@pytest.mark.parametrize(
    "settings", [{}, {"classes": "white,ar", "icm": False}, {"estimator": "scm"}, {"training": 1, "guard": 0}]
)
@pytest.mark.parametrize("options", [{}, {"steering": "dft:8"}, {"detector": "ace"}])
def test_parts_give_the_alarms_of_the_whole(stream, settings, options):
    whole = pipeline.detect(
        pipeline.process(stream, oversampling=1, **settings), pfa=0.01, **options
    ).compute()
    assert settings or options or whole.detection[20, 0].any()
    part = None
    for scans in (
        slice(0, 19),
        slice(19, 20),
        slice(20, 30),
    ):  # the second is shorter than a threshold looks back
        part = pipeline.process(stream[scans], continue_from=part, oversampling=1, **settings).compute()
        xr.testing.assert_allclose(
            pipeline.detect(part, pfa=0.01, **options).compute(), whole.isel(scan=scans)
        )
    assert "training" in settings or not pipeline.detect(part.isel(scan=slice(3, None))).tested[0].any()


@pytest.mark.parametrize("suffix", [".zarr", ".nc"])
def test_a_stored_part_of_a_passive_recording_is_tested_from_its_first_scan(
    cli, tmp_path, monkeypatch, suffix
):
    monkeypatch.chdir(tmp_path)
    x, time = np.random.default_rng(0).normal(size=(4096, 2)), np.arange(4096)[:, None]
    np.save("in.npy", x + 3 * np.cos(np.pi / 4 * time) * (time >= 2048))
    command = "process in.npy --dims pulse,channel --stft 16 --taper none --sample-rate 8000"
    assert cli(*command.split(), "-o", "whole.zarr").status == 0
    assert cli(*command.split(), "--select", "pulse=:2048", "-o", "a.nc").status == 0
    assert (
        cli(*command.split(), "--select", "pulse=2048:", "--continue-from", "a.nc", "-o", f"b{suffix}").status
        == 0
    )
    (tmp_path / "a.nc").unlink()
    assert (
        cli("detect", f"b{suffix}", "-o", "hits.zarr").status
        == cli("inspect", f"b{suffix}", "--verify").status
        == 0
    )
    whole = pipeline.detect(pipeline.open_result("whole.zarr")).detection[16:]
    assert whole[0].any()
    np.testing.assert_array_equal(pipeline.open_result("hits.zarr").detection, whole)


def test_a_continued_result_without_the_scans_before_says_so(stream):
    rest = pipeline.process(stream[20:], continue_from=pipeline.process(stream[:20]))
    with pytest.warns(pipeline.DataWarning, match="first scan cannot be tested"):
        pipeline.detect(rest.drop_encoding())
