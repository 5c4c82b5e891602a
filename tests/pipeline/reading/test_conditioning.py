"""Conditioning recovers a known signal, whichever blocks are read."""

import json

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

from mciwm.signals.conditioning import HILBERT_REACH, analytic
from pipeline import open_cube
from pipeline.cube import open_pulses
from pipeline.cube.frontend import conditioning

DIMS = ("scan", "range", "channel")


def noise(*shape):
    return np.random.default_rng(0).normal(size=(*shape, 2)) @ [1, 1j]


def test_each_receiver_loses_its_own_offset_and_gaps_stay_gaps(saved):
    z = noise(2, 40, 5, 3) + 10 * noise(2, 1, 1, 3)
    z[:, 4:6], z[0, 8:10, 1] = 0, np.nan
    cube = open_cube(saved(x=(("band", "pulse", "range", "channel"), z)), fold=2, remove_dc=True)
    means = np.nanmean(np.where(z == 0, np.nan, z), axis=(1, 2), keepdims=True)
    expected = np.where(z == 0, 0, z - means).reshape(2, 20, 2, 5, 3).swapaxes(2, 3).reshape(2, 20, 5, 6)
    assert_allclose(cube.values, expected, atol=1e-12)
    assert_allclose(np.array(json.loads(cube.encoding["reading"]["dc_offset"])) @ [1, 1j], means[:, 0, 0])


def test_balancing_removes_the_image_of_a_tone_and_keeps_the_power(saved):
    phase = 2 * np.pi * np.arange(400) / 20
    skewed = 1.3 * np.cos(phase + 0.2) + 1j * np.sin(phase)
    pulses = open_pulses(saved(x=("pulse", skewed + 3 - 2j)), balance_iq=True)
    assert_allclose(pulses.values[:, 0], np.sqrt(np.mean(abs(skewed) ** 2)) * np.exp(1j * phase), atol=1e-12)


@pytest.mark.parametrize("frequency", [0.012, 0.1, 0.31, 0.488])
def test_the_analytic_signal_of_a_cosine_is_its_tone(frequency):
    tone = np.exp(2j * np.pi * frequency * np.arange(600))
    assert abs(analytic(tone.real, 0) - tone)[HILBERT_REACH:-HILBERT_REACH].max() < 1e-4


def test_gaps_neither_spread_nor_fill_in_the_analytic_signal(saved):
    x = noise(2, 300, 2).real
    x[0, 100, 1], x[1, 200:] = np.nan, 0
    cube = open_cube(saved(x=(DIMS, x)), analytic=True)
    assert_array_equal(cube.values.real, x)
    assert_array_equal(np.isnan(cube.values), np.isnan(x))
    assert not cube[1, 200:, 1].values.any()


def test_conditioning_depends_on_neither_the_chunks_nor_the_blocks(tmp_path, monkeypatch):
    monkeypatch.setattr(conditioning, "BUDGET", 3000)  # less than the cube
    dataset = xr.Dataset({"x": (DIMS, noise(20, 500, 2).real + 5)})
    dataset.to_netcdf(tmp_path / "a.nc")
    dataset.transpose().to_zarr(tmp_path / "b", zarr_format=2, encoding={"x": {"chunks": (1, 170, 7)}})
    whole, cut = (open_cube(tmp_path / name, analytic=True, balance_iq=True) for name in ("a.nc", "b"))
    blocks = [cut[3:9, start : start + 130, 1:].values for start in range(0, 500, 130)]
    assert_array_equal(np.concatenate(blocks, axis=1), whole.values[3:9, :, 1:])
    assert abs(whole.values.mean()) < 0.1
