"""What a result holds, and what it does not depend on."""

from pathlib import Path

import dask.array
import numpy as np
import pytest
import xarray as xr

import mciwm
import pipeline
from mciwm.filter.training import windows


def assert_same(found, expected):
    xr.testing.assert_equal(found.compute(), expected.compute())


def test_the_result_is_that_of_the_readable_filter_on_each_window(cube):
    result = pipeline.process(cube, training=9, guard=1, tau=20).compute()
    tracker = mciwm.Filter(channels=4, tau=20)
    for scan, z in enumerate(cube.values[:, windows(45, 9, 1)]):
        estimate = tracker.step(z.swapaxes(1, 2))
        for name in ("icm", "class_posterior", "log_evidence", "effective_snapshots", "change_probability"):
            np.testing.assert_allclose(result[name][scan], getattr(estimate, name), rtol=1e-8, atol=1e-10)
    assert result.structure.values.tolist() == list(tracker.classes)
    assert (result.change_probability[7] > 0.99).all()


@pytest.mark.parametrize("training", [0, 8])
def test_the_detector_inputs_use_a_covariance_that_has_not_seen_the_sample(cube, training):
    result = pipeline.process(cube, training=training, steering="dft:6").compute()
    icm = (result.icm if training else result.icm.shift(scan=1)).values[1:]
    v, z = result.steering_vector.values, cube.values[1:].copy()
    z[2, 20] = np.nan  # all zero, and so missing
    inverse = np.linalg.inv(icm)
    expected = {
        "mahalanobis": np.einsum("sri,srij,srj->sr", z.conj(), inverse, z).real,
        "matched_output": np.einsum("di,srij,srj->srd", v.conj(), inverse, z),
        "steering_gain": np.einsum("di,srij,dj->srd", v.conj(), inverse, v).real,
    }
    for name, values in expected.items():
        np.testing.assert_allclose(result[name][1:], values, rtol=1e-7)
        assert result[name][0].isnull().all() == (training == 0)


def test_neither_chunks_nor_tiles_nor_workers_nor_the_order_of_the_axes_matter(cube, block_bytes):
    whole = pipeline.process(cube).compute()
    assert_same(pipeline.process(cube.chunk(scan=3, range=7, channel=3)), whole)
    renamed = cube.transpose("channel", "scan", "range").rename(scan="Ping", channel="hydrophone")
    assert_same(pipeline.process(renamed), whole)
    for size, workers in ((20_000, 1), (120_000, 3)):
        block_bytes(size)
        cut = pipeline.process(cube)
        assert cut.icm.data.npartitions > 2
        assert_same(cut.compute(num_workers=workers), whole)


@pytest.mark.parametrize("unit", [2.0**60, 2.0**-60])
def test_the_units_do_not_matter(cube, unit):
    plain, scaled = pipeline.process(cube).compute(), pipeline.process(cube * unit).compute()
    xr.testing.assert_allclose(scaled.icm / unit**2, plain.icm, rtol=1e-8)
    for name in ("class_posterior", "mahalanobis", "effective_snapshots", "quality"):
        xr.testing.assert_allclose(scaled[name], plain[name], rtol=1e-8)


@pytest.mark.parametrize("name", ["result.zarr", "result.nc"])
@pytest.mark.parametrize("workers", [1, 2])
def test_the_command_stores_what_the_function_gives(cli, cube, save, tmp_path, block_bytes, name, workers):
    expected = pipeline.process(cube).compute()
    block_bytes(20_000)
    source = save(cube, encoding={"iq": {"chunks": (5, 11, 4)}})
    assert cli("process", source, "-o", tmp_path / name, "--workers", workers).status == 0
    with pipeline.open_result(tmp_path / name) as stored:
        assert_same(stored, expected)


def test_labels_units_and_settings_carry_over(cli, cube, save):
    source = save(cube)
    assert cli("process", source, "--stay", 0.9).status == 0
    result = xr.open_zarr(source.with_name("cube.icm.zarr"))
    assert result.icm.dims == ("scan", "range", "channel", "channel_conj")
    assert result.matched_output.dims == ("scan", "range", "steering")
    for name in ("scan", "range", "heading"):
        xr.testing.assert_identical(result[name].compute(), cube[name])
    assert result.channel_conj.values.tolist() == list("abcd")
    assert [result[name].units for name in ("samples", "icm", "steering_gain")] == ["V", "V^2", "V^-2"]
    np.testing.assert_array_equal(result.samples, cube)
    expected = {"format_version": 1, "version": mciwm.__version__, "tau": 10, "training": 8, "stay": 0.9}
    assert {name: result.attrs[f"mciwm_{name}"] for name in expected} == expected
    assert (result.title, result.mciwm_source) == ("Trial 7", str(source))
    flags = dict(zip(result.quality.flag_meanings.split(), result.quality.flag_masks, strict=True))
    assert np.argwhere(result.quality.values & flags["missing_sample"]).tolist() == [[3, 20], [9, 2]]


def test_each_position_of_a_kept_axis_is_filtered_on_its_own(cube):
    both = xr.concat([cube, cube[::-1].assign_coords(cube.coords)], "frequency")
    result = pipeline.process(both.transpose("scan", "frequency", ...))
    assert result.icm.dims[0] == "frequency"
    for position in range(2):
        assert_same(result.isel(frequency=position), pipeline.process(both[position]))


def test_training_cells_bring_all_their_snapshots(cube):
    z = cube.values[:, :44].reshape(14, 22, 2, 4)
    result = pipeline.process(xr.DataArray(z, dims=("scan", "range", "snapshot", "channel")), training=3)
    assert (result.mciwm_snapshots, result.mahalanobis.shape) == (6, (14, 22, 2))
    estimate = mciwm.Filter(channels=4).step(z[0, windows(22, 3, 2)].reshape(22, 6, 4).swapaxes(1, 2))
    np.testing.assert_allclose(result.icm[0], estimate.icm, rtol=1e-9)


def test_single_precision_rounds_what_is_stored_and_no_icm_drops_only_icm(cube):
    double, single = pipeline.process(cube).compute(), pipeline.process(cube, precision="single").compute()
    for name, dtype in {"icm": "complex64", "log_evidence": "float32", "filter_state": "float64"}.items():
        xr.testing.assert_identical(single[name], double[name].astype(dtype))
    assert_same(pipeline.process(cube, icm=False), double.drop_vars("icm"))
    with pytest.raises(pipeline.InputError, match="range of single precision"):
        pipeline.process(cube * 1e-30, precision="single").compute()


def test_the_sample_covariance_comes_in_the_same_format(cube):
    result = pipeline.process(cube, estimator="scm", training=4).compute()
    z = cube.values[5, windows(45, 4, 2)]
    np.testing.assert_allclose(result.icm[5], z.swapaxes(1, 2) @ z.conj() / 4, rtol=1e-10)
    assert (result.effective_snapshots[5] == 4).all()
    assert result.icm[3, 17].isnull().all()  # its window lacks a sample, and three are too few


def test_only_a_bounded_sample_is_read_until_values_are_asked_for():
    read = []

    def draw(block):
        read.append(block.size)
        return np.random.default_rng(len(read)).normal(size=(*block.shape, 2)) @ [1, 1j]

    blank = dask.array.zeros((4000, 2048, 4), chunks=(4, 256, 4))
    cube = xr.DataArray(
        blank.map_blocks(draw, meta=np.empty((0, 0, 0), complex)), dims=("scan", "range", "channel")
    )
    assert pipeline.process(cube, oversampling=1).icm.chunks
    assert not read
    assert pipeline.process(cube).icm.chunks
    assert 0 < sum(read) <= 8 * 4 * 256 * 4


def test_a_result_of_format_1_opens_and_continues():
    """The file is a stored result, of the first 4 scans of this cube. It must never be made again."""
    scan, cell, channel = np.ogrid[:8, :2, :3]
    z = (2 + np.sin(scan + cell)) * np.exp(1j * (scan**2 + 3 * cell + (1 + scan % 3) * channel**2))
    whole = pipeline.process(cube := xr.DataArray(z, dims=("scan", "range", "channel")), training=0).compute()
    with pipeline.open_result(Path(__file__).parents[2] / "formats" / "result-1.nc") as stored:
        rest = pipeline.process(cube[4:], training=0, continue_from=stored).compute()
        for name in ("icm", "class_posterior", "mahalanobis", "quality"):
            xr.testing.assert_allclose(xr.concat([stored[name], rest[name]], "scan"), whole[name], rtol=1e-9)


def test_single_samples_beside_double_matrices_survive_a_copy_by_netcdf4(cli, cube, save, tmp_path):
    assert cli("process", save(cube.astype("c8")), "-o", tmp_path / "out.zarr").status == 0
    for result in pipeline.process(cube.astype("c8")), pipeline.open_result(tmp_path / "out.zarr"):
        result.to_netcdf(tmp_path / "copy.nc", auto_complex=True)
        with pipeline.open_result(tmp_path / "copy.nc") as copy:
            np.testing.assert_array_equal(copy.samples, cube.astype("c8"))
