import numpy as np
import pytest
import xarray as xr

import pipeline
from mciwm import DataWarning, InputError
from pipeline.commands.detect import calibration, job
from workflows.benchmarks import real_cells


@pytest.fixture(scope="module")
def result(cube):
    return pipeline.process(cube(scans=60, cells=50), classes="general").compute()


@pytest.mark.parametrize("detector", ["amf", "kelly", "ace"])
def test_zones_hold_spiky_and_gaussian_clutter_to_the_rate(detector):
    assert all(0.6 < ratio < 1.5 for ratio in real_cells.halves(192, 1024, 4, detector))


def test_one_threshold_suits_neither():
    spiky, gaussian = real_cells.halves(96, 512, 1, "amf")
    assert spiky > 1.5
    assert gaussian < 0.1


def test_each_zone_gets_the_quantile_of_its_own_cells(result):
    hits = pipeline.detect(result, "amf", 0.05, zones=3).compute()
    assert hits.threshold.dims == ("range", "steering")
    for cells in slice(0, 17), slice(17, 34), slice(34, 50):
        quantile = hits.statistic[:, cells].quantile(0.95, ("scan", "range")).values
        np.testing.assert_allclose(hits.threshold[cells] / quantile, 1, rtol=0.04)  # two bins


@pytest.mark.parametrize("detector", ["amf", "kelly"])
def test_blocks_and_passes_do_not_matter(result, monkeypatch, detector):
    whole = pipeline.detect(result, detector, 0.05, zones=3).compute()
    xr.testing.assert_equal(whole.detection, whole.statistic > whole.threshold)
    monkeypatch.setattr(job, "BLOCK_VALUES", 1000)
    monkeypatch.setattr(calibration, "HISTOGRAM_BYTES", 1)
    cut = pipeline.detect(result.chunk(range=7, scan=20), detector, 0.05, zones=3)
    xr.testing.assert_equal(cut.compute(), whole)


def test_one_zone_is_no_zones(result):
    found, plain = (pipeline.detect(result, pfa=0.05, **how) for how in ({"zones": 1}, {"threshold": "data"}))
    xr.testing.assert_equal(found.compute(), plain.compute())


def test_a_zone_without_data_is_named_and_untested(cube):
    samples = cube(scans=60, cells=50)
    samples[:, 25:] = np.nan
    with pytest.warns(DataWarning, match="1 of the 2 zones"):
        hits = pipeline.detect(pipeline.process(samples, classes="general").compute(), pfa=0.05, zones=2)
    assert hits.tested[5:, :25].all()
    assert not hits.tested[:, 25:].any()


@pytest.mark.parametrize(("zones", "message"), [(0, "zones"), (51, "zones"), (50, "in one of 50 zones")])
def test_a_number_of_zones_that_cannot_work_is_refused(result, zones, message):
    with pytest.raises(InputError, match=message):
        pipeline.detect(result, zones=zones)


@pytest.mark.parametrize("detector", ["amf", "kelly"])
def test_the_table_gives_each_alarm_its_own_threshold(cli, cube, tmp_path, detector):
    cube(scans=60, cells=50).to_dataset(name="iq").to_zarr(tmp_path / "cube.zarr", zarr_format=2)
    assert cli("process", tmp_path / "cube.zarr").status == 0
    options = ["--detector", detector, "--pfa", 0.05, "--zones", 3, "--csv", tmp_path / "alarms.csv"]
    assert cli("detect", tmp_path / "cube.icm.zarr", *options, "-o", tmp_path / "hits.nc").status == 0
    rows = np.genfromtxt(tmp_path / "alarms.csv", delimiter=",", names=True, usecols=range(7))
    with pipeline.open_result(tmp_path / "hits.nc") as hits:
        thresholds = hits.threshold.broadcast_like(hits.statistic).values[hits.detection.values]
    np.testing.assert_allclose(np.sort(rows["threshold"]), np.sort(thresholds))


def test_a_fit_for_many_vectors_counts_them_in_passes_within_the_memory(cli, result, tmp_path, monkeypatch):
    sizes, count = [], calibration._count

    def counted(*arguments):
        sizes.append((counts := count(*arguments)).nbytes)
        return counts

    monkeypatch.setattr(calibration, "_count", counted)
    monkeypatch.setattr(calibration, "HISTOGRAM_BYTES", 500_000)
    result.to_zarr(tmp_path / "a.zarr", zarr_format=2)
    command = "detect", tmp_path / "a.zarr", "--zones", 2, "--steering", "dft:50", "--pfa", 0.05
    assert ("is too small" in cli(*command, "--memory", "280MB").err, sizes) == (True, [])
    assert cli(*command).status == 0
    assert (len(sizes), max(sizes) <= 500_000) == (6, True)
