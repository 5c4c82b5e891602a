"""Range cells and snapshots that are correlated."""

import numpy as np
import pytest
import xarray as xr

import pipeline
from mciwm import DataWarning, InputError
from workflows.benchmarks import real_cells


@pytest.fixture(scope="module")
def sea():
    return real_cells.sea(12, 256, bandwidth=0.25)


@pytest.mark.parametrize("receiver", [{"bandwidth": 0.5}, {"bandwidth": 0.25}, {"smoothing": 5}], ids=str)
def test_the_rate_and_the_class_hold_on_correlated_cells(receiver):
    cube = real_cells.sea(48, 2048, **receiver)
    result = pipeline.process(cube, icm=False).compute()
    assert all(0.7 < ratio < 1.4 for ratio in real_cells.rates(result)[0])
    assert real_cells.right_class(result) > 0.95
    assert real_cells.right_class(pipeline.process(cube[:, :256], oversampling=1, icm=False)) < 0.7


def test_the_real_jammer_needs_no_option(recordings):
    cube = pipeline.open_cube(recordings / "mountaintop_jammer.nc").load()
    runs = {}, {"tau": "auto"}, {"oversampling": 1}
    default, chosen, plain = (pipeline.process(cube, **options).compute() for options in runs)
    for result in default, chosen:
        ratios, tested = real_cells.rates(result)
        assert all(0.6 < ratio < 1.6 for ratio in ratios)
        assert tested > 0.8
    assert real_cells.power_left(chosen) <= real_cells.power_left(default) <= real_cells.power_left(plain)


def test_on_independent_cells_no_bit_depends_on_the_measurement(cube):
    found, given = (pipeline.process(cube, oversampling=f).compute() for f in ("auto", 1))
    xr.testing.assert_equal(found, given)
    assert (found.mciwm_oversampling, found.mciwm_training, found.mciwm_guard) == (1, 8, 2)


@pytest.mark.parametrize("estimator", ["mciwm", "scm"])
def test_snapshots_that_are_repeated_count_once(cube, estimator):
    once = cube[:, :36].coarsen(range=12).construct(range=("range", "snapshot")).variable
    once = xr.DataArray(once.fillna(1).where(once != 0, 1))
    thrice = once.isel(snapshot=np.repeat(range(12), 3))
    plain, discounted = (
        pipeline.process(z, oversampling=f, estimator=estimator).compute()
        for z, f in ((once, 1), (thrice, 3))
    )
    for name in ("icm", "class_posterior", "effective_snapshots", "log_evidence"):
        np.testing.assert_allclose(discounted[name], plain[name], rtol=1e-8, atol=1e-10, err_msg=name)


def test_correlated_snapshots_of_one_cell_are_found_too(sea):
    z = sea.values.reshape(12, 4, 64, 8)
    result = pipeline.process(xr.DataArray(z, dims=("scan", "range", "snapshot", "channel")))
    assert result.mciwm_oversampling == pytest.approx(4, rel=0.15)


def test_the_plan_says_what_was_found_and_the_window_follows(cli, save, sea):
    run = cli("process", path := save(sea))
    with pipeline.open_result(path.with_name("cube.icm.zarr")) as result:
        factor = result.mciwm_oversampling
        assert factor == pytest.approx(4, rel=0.1)
        assert result.mciwm_training == pytest.approx(16 * factor, abs=1)
        assert result.mciwm_guard == pytest.approx(3 * factor - 1, abs=0.5)
    assert f"oversampling: {factor:g}, so N is worth 16" in run.err
    assert "neighbouring cells correlate by 0.9" in run.err


def test_a_guard_that_is_too_small_is_kept_with_a_warning(sea):
    with pytest.warns(DataWarning, match="a guard of 2 is too small"):
        assert pipeline.process(sea, guard=2).mciwm_guard == 2


@pytest.mark.parametrize("first", ["auto", 1])
def test_a_continued_run_keeps_the_earlier_value(sea, first):
    before = pipeline.process(sea[:5], oversampling=first).compute()
    whole = pipeline.process(sea, oversampling=before.mciwm_oversampling)
    if first == 1:  # as the first release wrote it
        del before.attrs["mciwm_oversampling"]
    rest = pipeline.process(sea[5:], continue_from=before)
    assert rest.mciwm_oversampling == whole.mciwm_oversampling
    np.testing.assert_array_equal(rest.icm, whole.icm[5:])


def test_the_printed_factor_continues_a_run_too(sea):
    before = pipeline.process(sea[:5], training=8).compute()
    rest = pipeline.process(sea[5:], training=8, oversampling=before.mciwm_oversampling, continue_from=before)
    assert rest.mciwm_guard == before.mciwm_guard > 3 * before.mciwm_oversampling


def test_a_result_that_counted_every_cell_is_refused_with_the_way_to_keep_it(cli, save, sea):
    path = save(sea)
    assert cli("process", path, "--oversampling", 1).status == 0
    run = cli("process", path)
    assert run.status == 2
    assert "To keep it all the same, add --oversampling 1. Replace" in run.err


@pytest.mark.parametrize("factor", [0.5, 1e308, np.nan, np.inf, "lots"])
def test_a_factor_must_be_a_number_from_one_up(cube, factor):
    with pytest.raises(InputError, match="oversampling"):
        pipeline.process(cube, oversampling=factor)


def test_the_plan_warns_that_own_samples_hide_a_steady_target(cli, save, cube):
    path = save(cube.expand_dims(snapshot=[0]))
    assert "stays in its cell is learnt as interference. To find it: --training 8" in cli("process", path).err
    assert "stays in its cell" not in cli("process", path, "--training", 8, "--overwrite").err
