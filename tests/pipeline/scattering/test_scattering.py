import numpy as np
import pytest
import xarray as xr
from scipy.stats import mannwhitneyu

import pipeline
from mciwm import DataWarning
from mciwm.scattering import Model, Tracker, lfm
from pipeline.commands.scattering import job

FAST = {"pulses": 3, "gate": 5, "waveform": "lfm:3", "particles": 6}
FAST_FLAGS = [f"--{name}={value}" for name, value in FAST.items()]


def noise(*shape, seed=0):
    return np.random.default_rng(seed).normal(size=(*shape, 2)) @ [1, 1j] / np.sqrt(2)


def tone(doppler_bin, pulses):
    return np.exp(2j * np.pi * doppler_bin * np.arange(pulses) / pulses) / np.sqrt(pulses)


def labelled(values, dims=("pulse", "range"), **labels):
    return xr.DataArray(values, dims=dims, name="iq", **labels)


def write(folder, array):
    array.to_dataset().to_zarr(folder / "in.zarr", consolidated=False)
    return folder / "in.zarr"


def test_defaults_find_the_clutter_and_a_target_that_stays_in_a_clear_bin(cli, tmp_path):
    dwells = 40
    y = noise(dwells, 9, 11) + 10 ** (25 / 20) * noise(dwells, 1, 11, seed=1) * tone(2, 9)[:, None]
    y[..., 4] += 10 ** (15 / 20) * noise(dwells, 1, seed=2) * tone(-3, 9)
    run = cli("scattering", write(tmp_path, labelled(y.reshape(-1, 11))), "--waveform", "none")
    assert run.status == 0
    assert "3,861 of 3,960 range-Doppler cells tested" in run.out

    result = xr.open_zarr(tmp_path / "in.scattering.zarr").isel(dwell=slice(1, None)).compute()
    power = result.range_doppler_power.mean(("dwell", "range"))
    np.testing.assert_allclose(result.doppler, np.arange(-4, 5) / 9)
    assert 10 * np.log10(power[6]) == pytest.approx(25, abs=1)
    assert power.drop_isel(doppler=6).max() < 1
    target, others = result.glrt[:, 4, 1], result.glrt.drop_isel(range=4).values.ravel()
    assert mannwhitneyu(target, others).statistic / (target.size * others.size) > 0.9


@pytest.mark.parametrize("length", [1, 2, 5])
def test_a_target_is_found_at_the_cell_where_its_echo_begins(length):
    cells = 17
    y = np.zeros((cells, 3, cells), complex)
    for cell in range(cells):
        y[cell] = np.outer(tone(1, 3), np.convolve(np.eye(cells)[cell], lfm(length))[:cells])
    known = {"process_noise": 1e-9, "receiver_noise": 1, "method": "prediction"}
    samples = labelled(y.reshape(-1, cells) + 1e-9)
    glrt = pipeline.scattering(samples, pulses=3, gate=7, waveform=lfm(length), **known).glrt.values
    for cell in range(cells - length + 1):
        assert np.unravel_index(glrt[cell].argmax(), (cells, 3)) == (cell, 2)
        assert glrt[cell, cell, 2] > 0.5 - 1e-6  # at least half of its energy


def test_a_gate_is_the_tracker_on_its_samples():
    y = noise(15, 12)
    result = pipeline.scattering(labelled(y), seed=5, **FAST).compute()
    tracker = Tracker(Model(3, 5, lfm(3)), particles=6, seed=(5, 1))
    last = [tracker.step(dwell.T) for dwell in y[:, 6:11].reshape(5, 3, 5)][-1]
    np.testing.assert_allclose(result.covariance[-1, 1], last.covariance)
    np.testing.assert_allclose(result.glrt[-1, 5:10], last.glrt[1:6])
    assert result.scatterer_cell[1].values.tolist() == list(range(4, 11))
    np.testing.assert_allclose(result.range_doppler_power[-1, 7], last.covariance[:, 3, 3].real)


def test_the_seed_fixes_the_result_whatever_the_workers_blocks_and_format(cli, tmp_path, monkeypatch):
    samples = labelled(noise(2, 18, 12) + 3, ("beam", "pulse", "range"))
    expected = pipeline.scattering(samples.chunk(pulse=7), **FAST).compute()
    source = write(tmp_path, samples)
    monkeypatch.setattr(job, "BLOCK_DWELLS", 4)
    for name, workers in (("one.zarr", 1), ("two.nc", 2)):
        assert cli("scattering", source, "-o", tmp_path / name, "--workers", workers, *FAST_FLAGS).status == 0
        with pipeline.open_result(tmp_path / name) as result:
            xr.testing.assert_equal(result.compute(), expected)
    assert not pipeline.scattering(samples, seed=1, **FAST).glrt.equals(expected.glrt)
    assert "already finished" in cli("scattering", source, "-o", tmp_path / "one.zarr", *FAST_FLAGS).err
    other = cli("scattering", source, "-o", tmp_path / "one.zarr", "--seed", 1, *FAST_FLAGS)
    assert other.status == 2
    assert "seed was 0, now 1" in other.err


def test_labels_and_settings_carry_over(cli, tmp_path):
    coords = {"pulse": ("pulse", np.arange(12) / 500, {"units": "s"}), "range": 100 + 15.0 * np.arange(8)}
    source = write(tmp_path, labelled(noise(12, 8), coords=coords, attrs={"units": "V", "site": "Darwin"}))
    (tmp_path / "pulse.csv").write_text("I,Q\n1,0\n0,2\n")
    flags = [
        "--waveform",
        tmp_path / "pulse.csv",
        "--process-noise",
        "1,2,3",
        "--method",
        "paper",
        "--no-covariance",
    ]
    assert cli("scattering", source, "--pulses", 3, *flags).status == 0

    result = pipeline.open_result(tmp_path / "in.scattering.zarr")
    assert "covariance" not in result
    np.testing.assert_array_equal(result.dwell, np.arange(4) * 3 / 500)
    np.testing.assert_array_equal(result.range, coords["range"])
    np.testing.assert_array_equal(result.waveform, [1, 2j])
    assert (result.dwell.units, result.range_doppler_power.units, result.site) == ("s", "(V)^2", "Darwin")
    assert (result.mciwm_kind, result.mciwm_method, result.mciwm_gate) == ("scattering", "paper", 8)
    assert (result.mciwm_process_noise, result.mciwm_receiver_noise) == ([1, 2, 3], "auto")
    assert result.mciwm_source.endswith("in.zarr")


@pytest.mark.parametrize("name", ["dwell", "frame"])
def test_dwells_run_on_from_burst_to_burst_and_never_straddle_two(name, monkeypatch):
    y = noise(5, 7, 6)
    monkeypatch.setattr(job, "BLOCK_DWELLS", 3)
    with pytest.warns(DataWarning, match=f"last 1 of 7 pulses in each {name}"):
        bursts = pipeline.scattering(labelled(y, (name, "pulse", "range")), **FAST)
    xr.testing.assert_equal(bursts.glrt, pipeline.scattering(labelled(y[:, :6].reshape(30, 6)), **FAST).glrt)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--pulses", 8], "must be odd"),
        (["--alpha", 0.5], "unstable"),
        (["--waveform", "lfm:13"], "longer than the range axis of 12"),
        (["--pulses", 19], "fewer than one dwell"),
        (["--waveform", "chirp"], "not lfm:LENGTH"),
        (["--waveform", "lfm:0"], "length is 0"),
        (["--process-noise", "loud"], "neither a number nor auto"),
        (["--particles", 0], "particles is 0"),
        (["--fold", 3], "do not apply"),
    ],
)
def test_bad_input_gets_one_message_and_writes_nothing(cli, tmp_path, flags, message):
    run = cli("scattering", write(tmp_path, labelled(noise(18, 12))), *flags)
    assert run.status == 2
    assert message in run.err
    assert run.err.count("\n") == 1
    assert [path.name for path in tmp_path.iterdir()] == ["in.zarr"]


def test_an_input_without_data_is_refused_and_one_dwell_is_warned_of(cli, tmp_path):
    samples = labelled(np.concatenate([np.zeros((9, 12)), noise(9, 12)]))
    source = write(tmp_path, samples)
    assert "no valid sample" in cli("scattering", source, "--select", "pulse=0:9").err
    assert "nothing was tested" in cli("scattering", source).err


def test_a_real_recording_has_its_clutter_at_zero_doppler(cli, tmp_path, recordings):
    flags = ["--dims", "scan,pulse,range", "--select", "scan=0:12", "--waveform", "none", "--particles", 6]
    run = cli("scattering", recordings / "breathing-sitting.h5", "-o", tmp_path / "out.zarr", *flags)
    assert run.status == 0, run.err
    result = pipeline.open_result(tmp_path / "out.zarr").compute()
    assert result.glrt.shape == (12, 21, 9)
    assert (result.range_doppler_power[-1, :10].idxmax("doppler") == 0).all()
    assert 0.5 < result.glrt.median() < 1
