import numpy as np
import pytest
import xarray as xr

import pipeline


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
