import io

import numpy as np
import pytest
import xarray as xr
from PIL import Image

import pipeline
from mciwm import clutter
from pipeline import plot
from pipeline.commands.report import rendering
from pipeline.plot import pooling, views
from pipeline.plot.axes import Scale


def image_of(ax):
    return ax.images[0].get_array().T


@pytest.mark.parametrize("block_bytes", [80, 1000, 10**6])
@pytest.mark.parametrize("chunks", [None, (7, 5)])
def test_pooling_does_not_depend_on_the_blocks(monkeypatch, block_bytes, chunks):
    monkeypatch.setattr(pooling, "BLOCK_BYTES", block_bytes)
    values = np.random.default_rng(0).normal(size=(12, 20, 2))
    values[0, :3] = np.nan
    variable = xr.Variable(("scan", "range", "steering"), values)
    if chunks:
        variable.encoding["preferred_chunks"] = dict(zip(pooling.PLANE, chunks, strict=True))
    bins = values.reshape(4, 3, 5, 4, 2)
    np.testing.assert_array_equal(pooling.pool([variable], np.array, limits=(4, 5)), np.nanmax(bins, (1, 3)))
    np.testing.assert_allclose(pooling.average([variable], np.array, (4, 5)), np.nanmean(bins, (1, 3)))
    np.testing.assert_array_equal(pooling.lattice([variable], 20, 5)[0], values[1::3, 2::4])


@pytest.mark.parametrize("size", [10**3, 10**6])
def test_a_block_is_bounded_whatever_the_size(size):
    variable = xr.Variable(("scan", "range", "channel"), np.broadcast_to(0j, (10**9 // size, size, 8)))
    region = next(pooling.blocks([variable]))
    assert pooling.BLOCK_BYTES / 2 < variable.isel(region).nbytes <= pooling.BLOCK_BYTES


@pytest.mark.parametrize("place", [(0, 0), (1234, 567), (1999, 999)])
def test_one_strong_sample_in_two_million_reaches_the_pixels(place):
    samples = np.ones((2000, 1000, 1), "float32")
    samples[place] = 100
    result = xr.Dataset({"samples": (("scan", "range", "channel"), samples)})
    pixels = np.array(Image.open(io.BytesIO(rendering.png(lambda ax: plot.power(result, ax)))).convert("RGB"))
    left, _, width, _ = np.array(rendering.FRAME) * pixels.shape[1]
    yellow = np.abs(pixels[:, : int(left + width) + 2] - np.array([253, 231, 37])).max(-1) < 12
    assert np.nonzero(yellow)[1].mean() == pytest.approx(left + width * place[0] / 2000, abs=3)


def test_the_pictures_of_the_example_show_its_truth(example, example_result, ax):
    truth = xr.open_zarr(example)
    assert (image_of(plot.classes(example_result, ax)) == truth.true_class.values).mean() > 0.9
    changed = views.peak_change(example_result).mean(1) > 0.3
    assert np.flatnonzero(changed).tolist() == [0, 16, 32, 48]
    spectrum = views.capon_spectrum(example_result, "scan")
    assert example_result.steering.values[spectrum[24].argmax()] in (0.125, 0.25)
    sea = 10 * np.log10(np.linalg.eigvalsh(clutter.covariance("sea", 8))[::-1])
    np.testing.assert_allclose(views.eigenvalues(example_result)[30, :5], sea[:5], atol=1)


def test_the_dots_of_the_example_trace_its_target(example, example_result, ax):
    hits = pipeline.detect(example_result).compute()
    dots = {tuple(dot) for dot in plot.detections(hits, ax).collections[0].get_offsets().round().astype(int)}
    assert dots == {tuple(cell) for cell in np.argwhere(hits.detection.any("steering").values)}
    track = {tuple(cell) for cell in np.argwhere(xr.open_zarr(example).true_target.values)}
    assert len(track & dots) >= 60


def test_the_measured_gain_is_close_under_that_of_the_true_covariance(simulate):
    result = pipeline.process(simulate(scans=60)).compute()
    v, true = result.steering_vector.values, clutter.covariance("sea", 8)
    best = 10 * np.log10((np.vecdot(v, v @ true.T) * np.vecdot(v, v @ np.linalg.inv(true).T)).real)
    np.testing.assert_allclose(views.adaptive_gain(result)[5:].mean(0), best - 0.2, atol=0.3)


def test_without_restarts_a_change_shows_as_a_step(example):
    result = pipeline.process(pipeline.open_cube(example), estimator="scm").compute()
    assert set(views.peak_change(result)[:, 80].argsort()[-3:]) == {16, 32, 48}


def test_a_picture_is_the_same_from_a_lazy_or_transposed_result(example_result):
    other = example_result.transpose("channel", "range", ...).chunk(scan=40).expand_dims(beam=1)
    np.testing.assert_allclose(views.adaptive_gain(other), views.adaptive_gain(example_result))


@pytest.mark.parametrize(
    ("picture", "change", "mend"),
    [
        (plot.power, lambda result: result.expand_dims(beam=2), r"\.isel\(beam=0\)"),
        (plot.power, lambda result: result.isel(range=3), r"range=\[3\]"),
        (plot.eigenvalues, lambda result: result.drop_vars("icm"), "--no-icm"),
        (plot.detections, lambda result: result, "detect"),
    ],
)
def test_a_dataset_that_cannot_be_drawn_is_refused_with_the_mend(example_result, ax, picture, change, mend):
    with pytest.raises(pipeline.InputError, match=mend):
        picture(change(example_result), ax)


def test_an_even_coordinate_is_the_axis():
    times = np.datetime64("2020-01-02T03:04:05.5") + np.arange(3) * np.timedelta64(2, "s")
    dataset = xr.Dataset(coords={"scan": times, "range": ("range", [30, 20, 10], {"units": "m"})})
    assert Scale.of(dataset, "scan") == Scale("scan (s since 2020-01-02 03:04:05)", 3, 0.5, 2)
    assert Scale.of(dataset, "range").limits == (35, 5)
    assert Scale.of(dataset, "range").label == "range (m)"


@pytest.mark.parametrize("values", [[1.5, 2.5, 900], ["1.5", "2.5", "900"]])
def test_any_other_coordinate_labels_the_positions(ax, values):
    Scale.of(xr.Dataset(coords={"scan": values}), "scan").mark(ax.xaxis)
    assert [ax.xaxis.get_major_formatter()(position) for position in range(4)] == ["1.5", "2.5", "900", ""]
