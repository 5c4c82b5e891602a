"""What the report says of the clutter, against clutter whose statistics are known."""

import math

import numpy as np
import pytest
import xarray as xr
from matplotlib.figure import Figure
from scipy import special, stats

import pipeline
from mciwm import amplitudes
from pipeline import plot
from pipeline.commands.report import facts
from pipeline.plot import pooling, spectra, statistics

DIMS = ("scan", "range", "channel")


def gauss(rng, *shape):
    return (rng.standard_normal(shape) + 1j * rng.standard_normal(shape)) / np.sqrt(2)


def sea(rng, scans, centroids, width, pulses=16):
    """Unit power, with a Gaussian spectrum of its own centroid in each cell."""
    lags = np.arange(pulses)
    values, basis = np.linalg.eigh(np.exp(-2 * (np.pi * width * np.subtract.outer(lags, lags)) ** 2))
    speckle = gauss(rng, scans, len(centroids), pulses) @ (basis * np.sqrt(values.clip(0))).T
    return speckle * np.exp(2j * np.pi * np.outer(centroids, lags))


def result_of(z, **options):
    """Unfiltered, since the clutter is described from the samples alone."""
    cube = xr.DataArray(z, dims=DIMS)
    return pipeline.process(cube, oversampling=1, **options).assign(samples=cube)


@pytest.mark.parametrize("shape", [0.1, 1.0, 20.0])
def test_the_k_distribution_is_that_of_the_closed_form(shape):
    power = np.array([0.1, 1, 10, 30])
    closed = 2 * (shape * power) ** (shape / 2) * special.kv(shape, 2 * np.sqrt(shape * power))
    np.testing.assert_allclose(amplitudes.exceedance(power, shape), closed / special.gamma(shape), rtol=1e-4)


def test_real_samples_with_an_exponential_texture_are_laplaces():
    level = np.array([0.5, 2, 5])
    expected = 2 * stats.laplace(scale=0.5**0.5).sf(level)
    np.testing.assert_allclose(amplitudes.exceedance(level**2, 1, real=True), expected, rtol=1e-4)


@pytest.mark.parametrize(("shape", "real", "scans"), [(0.5, 0, 500), (4, 0, 500), (2, 1, 500), (1.5, 0, 2)])
def test_the_k_shape_is_found_despite_the_fall_with_range_and_the_channels_gains(shape, real, scans):
    rng, cells = np.random.default_rng(1), 20_000 // scans
    z = gauss(rng, scans, cells, 4) * np.sqrt(rng.gamma(shape, 1 / shape, (scans, cells, 1)))
    z *= np.geomspace(100, 1, cells)[:, None] * [1, 3, 0, 0.5]
    z[0, :5] = np.nan
    found = statistics.measure_amplitudes(xr.Dataset({"samples": (DIMS, z.real if real else z)}))
    assert found.shape == pytest.approx(shape, rel=0.1)
    assert found.zones == pytest.approx([shape] * 3, rel=0.2)
    shown = found.shares > 0.01
    np.testing.assert_allclose(found.shares[shown], found.law(shape)[shown], rtol=0.15)


@pytest.mark.parametrize(("steady", "words"), [(0, "Gaussian"), (3, "none: the amplitudes are steadier")])
def test_samples_without_a_texture_get_no_shape(steady, words):
    z = steady + gauss(np.random.default_rng(2), 200, 20, 8)
    found = statistics.measure_amplitudes(xr.Dataset({"samples": (DIMS, z)}))
    assert math.isinf(found.shape)
    assert facts.of_amplitudes(found, "range")["K fit"].startswith(words)


@pytest.mark.parametrize("reverse", [False, True])
def test_power_centroid_and_width_are_found_in_noise_and_beside_a_passing_ship(ax, reverse):
    rng, centroids = np.random.default_rng(3), np.linspace(-0.1, 0.45, 12)
    z = 2 * sea(rng, 400, centroids, 0.06) + gauss(rng, 400, 12, 16)
    z[100:130, 4] += 30 * np.exp(-2j * np.pi * 0.3 * np.arange(16))
    z[:, 11] = gauss(rng, 400, 16)
    result = result_of(z, prf=1000, reverse_doppler=reverse, training=4, guard=1)
    centroid, width = (line.get_ydata() for line in plot.doppler_profile(result, ax).lines)
    assert ax.get_ylabel() == "Doppler shift (Hz)"
    np.testing.assert_allclose(centroid[:11], centroids[:11] * (-1000 if reverse else 1000), atol=6)
    np.testing.assert_allclose(width[:11], 60, rtol=0.1)
    assert np.isnan([centroid[11], width[11]]).all()
    profile = statistics.measure_profile(result)
    np.testing.assert_allclose(profile.usual_db[:11], 10 * np.log10(5), atol=0.4)
    np.testing.assert_allclose(profile.mean_db, 10 * np.log10(np.mean(np.abs(z) ** 2, (0, 2))))


def test_the_doppler_of_space_time_vectors_runs_along_their_pulses():
    rng = np.random.default_rng(4)
    z = sea(rng, 100, np.full(8, 0.2), 0.05, pulses=6)[..., None] * np.exp(2j * np.arange(3))
    profile = statistics.measure_profile(
        result_of(z.reshape(100, 8, 18), classes="ar", elements=3, training=2, guard=0)
    )
    np.testing.assert_allclose(profile.centroid, 0.2, atol=0.02)


def test_elements_have_no_doppler(ax):
    z = gauss(np.random.default_rng(5), 4, 40, 4)
    with pytest.raises(pipeline.InputError, match="--fold"):
        plot.doppler_profile(result_of(z, spacing=0.5, carrier=3e8), ax)


@pytest.mark.parametrize(("scans", "title"), [(60, "Capon"), (8, "Power")])
def test_land_stays_in_its_own_cells(ax, monkeypatch, scans, title):
    z = gauss(np.random.default_rng(6), scans, 80, 8)
    z[:, 40:44] += 100
    result = result_of(z, training=40)
    at_rest = plot.capon(result, ax, along="range").images[0].get_array()[4]
    assert ax.get_title("left").startswith(title)
    assert np.flatnonzero(at_rest > 10).tolist() == [40, 41, 42, 43]
    assert np.mean(10 ** (at_rest[:40] / 10)) == pytest.approx(1, rel=0.15)
    monkeypatch.setattr(pooling, "BLOCK_BYTES", 20_000)
    np.testing.assert_allclose(spectra.along_range(result)[:, 4], at_rest, atol=1e-6)


def test_a_tone_stays_in_its_own_bins_though_they_train_on_their_neighbours(tmp_path):
    samples = (
        np.random.default_rng(7).normal(size=(8000, 4)) + 3 * np.sin(np.pi / 2 * np.arange(8000))[:, None]
    )
    np.save(tmp_path / "a.npy", samples)
    cube = pipeline.open_cube(
        tmp_path / "a.npy", dims="pulse,channel", sample_rate=1000, stft=128, band="100:400"
    )
    result = pipeline.process(cube, spacing=1.5, wave_speed=1500, angles="-30:30:30", training=16).compute()
    for draw in plot.frequency_bearing, plot.frequency_time:
        level = draw(result, Figure().add_subplot()).images[0].get_array().max(0)
        loud = result.frequency.values[level > np.ma.median(level) + 8]
        assert len(loud)
        np.testing.assert_allclose(loud, 250, atol=16)
