"""The command line against an independent implementation, and on a real jammer."""

from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import pipeline
from mciwm.filter.training import windows

GOLDEN = Path(__file__).parents[2] / "golden"


@pytest.mark.parametrize("suffix", [".zarr", ".nc"])
@pytest.mark.parametrize("name", ["defaults_m4", "odd_m5", "paper_m8", "paper_real_m4"])
def test_the_golden_results_are_reproduced(cli, tmp_path, name, suffix):
    source, output = GOLDEN / f"{name}.nc", tmp_path / f"result{suffix}"
    expected = xr.load_dataset(source, group="expected")
    run = cli("process", source, "-o", output, *xr.load_dataset(source).flags.split())
    assert run.status == 0, run.err

    with pipeline.open_result(output) as result:
        icm = (expected.icm if "icm" in expected else expected.icm_real + 1j * expected.icm_imag).values
        error = np.linalg.norm(result.icm.values - icm, axis=(2, 3)) / np.linalg.norm(icm, axis=(2, 3))
        assert error.max() < 1e-8
        for variable in ("class_posterior", "log_evidence", "effective_snapshots"):
            np.testing.assert_allclose(result[variable].values, expected[variable].values, rtol=0, atol=1e-6)


def test_a_real_jammer_is_nulled_five_decibels_deeper_than_by_the_sample_covariance(
    cli, tmp_path, recordings
):
    run = cli("process", recordings / "mountaintop_jammer.nc", "-o", tmp_path / "jammer.zarr")
    assert "the compiled kernel" in run.err
    result = pipeline.open_result(tmp_path / "jammer.zarr").isel(scan=slice(5, None))
    z = result.samples.values.astype(complex)
    training = z[:, windows(404, 28, 2)]

    def power_left(icm):
        weights = np.linalg.solve(icm, np.ones(14))
        return 10 * np.log10(np.mean(abs((weights.conj() * z).sum(-1) / weights.sum(-1)) ** 2))

    assert power_left(result.icm.values) <= power_left(training.swapaxes(2, 3) @ training.conj()) - 5
