"""The survey names what is wrong with the data, and is silent on sound data."""

import re
import shlex

import numpy as np
import pytest
import xarray as xr

from mciwm.signals.channels import faults
from pipeline import DataWarning, InputError, open_cube
from pipeline.cube.survey import examine, survey

DIMS = ("scan", "range", "channel")


@pytest.fixture
def noise():
    return (np.random.default_rng(0).normal(size=(20, 30, 5, 2)) @ [1, 1j]).astype("c8")


@pytest.mark.parametrize("unit", [1, 2.0**60, 2.0**-60])
@pytest.mark.parametrize(
    ("spoil", "fault"),
    [
        (lambda z: 0, "is dead (all zero)"),
        (lambda z: 3 + 1j, "is dead (stuck at one value)"),
        (lambda z: np.nan, "holds no data"),
        (lambda z: z[..., 3] * 1e-4, "is 80 dB below the others"),
        (lambda z: 0.3j * z[..., 1], "duplicates channel 1"),
        (lambda z: z[..., 0] - 0.7 * z[..., 2], "is a combination of channel 0, channel 2"),
    ],
)
def test_a_faulty_channel_is_named_in_any_units(noise, spoil, fault, unit):
    noise[..., 3] = spoil(noise)
    assert faults(noise * np.float32(unit)) == [f"channel 3 {fault}"]


def test_a_jammer_100_db_above_the_noise_is_no_fault(noise):
    assert faults(noise + 1e5 * noise[::-1, :, :1]) == []
    assert faults(noise[0, :3]) == []  # fewer samples than channels


@pytest.mark.parametrize(
    "spoil", [lambda z: z, lambda z: z.real, lambda z: np.round(2 * z), lambda z: z * 2.0**60]
)
def test_sound_data_draw_no_warning(noise, spoil):
    assert survey(xr.DataArray(spoil(noise), dims=DIMS)).findings == []


@pytest.mark.parametrize(
    ("spoil", "finding"),
    [
        (lambda z: z + 2, "large DC offset"),
        (lambda z: z.real + 0j, "imaginary part is zero"),
        (lambda z: np.clip(z.real, -1.96, 1.96) + 1j * np.clip(z.imag, -1.96, 1.96), r"clipped: [45]\.\d%"),
    ],
)
def test_a_receivers_fault_is_pointed_out(noise, spoil, finding):
    with pytest.warns(DataWarning, match=finding):
        survey(xr.DataArray(spoil(noise), dims=DIMS))


@pytest.mark.parametrize("options", [{}, {"select": "channel=1:"}, {"dims": "pulse=scan", "fold": 2}])
def test_the_advice_on_a_dead_channel_mends_it(saved, noise, options):
    noise[..., 2] = 0
    path = saved(x=(DIMS, noise))
    (finding,) = examine(open_cube(path, **options)).findings
    assert finding.startswith("channel 2 is dead")
    advice = re.search(r"--select (\S+)\.$", finding)[1]
    assert examine(open_cube(path, **options | {"select": advice})).findings == []


def test_one_valid_sample_anywhere_is_found(monkeypatch):
    monkeypatch.setattr("pipeline.cube.survey.BUDGET", 64)
    cube = xr.DataArray(np.zeros((100, 50, 2)), dims=DIMS)
    with pytest.raises(InputError, match="no valid sample"):
        survey(cube)
    cube[99, 49] = 1
    assert survey(cube).missing == 1


def test_inspect_reports_each_candidate_and_a_command_for_it(cli, saved, noise):
    spoilt = noise.copy()
    spoilt[:5], spoilt[..., 1] = np.nan, 0
    path = saved(port=(DIMS, noise), starboard=(DIMS, spoilt), heading=("scan", np.arange(20.0)))
    run = cli("inspect", path)
    assert run.status == 0
    port, starboard = run.out.split("\nstarboard:")
    assert "missing: 0.0%" in port
    assert "missing: 25.0%" in starboard
    assert "channel 1 is dead" in starboard
    assert "heading: float64 (scan 20)" in starboard
    advised = shlex.split(run.out.splitlines()[-1], comments=True)[3:]
    assert advised == ["process", str(path), "--var", "starboard", "--select", "channel=0,2:5", "--auto"]


def test_inspect_marks_a_guess_as_one(cli, stored):
    path, _ = stored("npy")
    command = cli("inspect", path).out.splitlines()[-1]
    assert shlex.split(command, comments=True)[4:] == [str(path), "--dims", "scan,range,channel", "--auto"]
    assert command.endswith("# check the guess first")


def test_inspect_fails_on_what_cannot_be_read(cli, stored):
    run = cli("inspect", stored("npy")[0], "--shape", "5,-1")
    assert run.status == 2
    assert run.err.startswith("error: --shape 5,-1 does not divide")
