"""Signs, orders and frequencies that differ between sensors. The echoes are made here, from their delays."""

import numpy as np
import pytest
import xarray as xr

import pipeline

LIGHT = 299_792_458.0
CHIRP = {"compress": "fmcw:60e12", "sample_rate": 2.5e6, "carrier": 77e9}


def noise(*shape):
    return np.random.default_rng(0).normal(size=(*shape, 2)) @ [1, 1j]


def strongest(hits):
    sinr = hits.sinr.isel(scan=-1).compute()
    return sinr.isel(sinr.argmax(...))


@pytest.mark.parametrize("carrier", [25e3, 75e3, 125e3, 175e3, 375e3])
def test_a_closing_target_closes_in_every_nyquist_zone(tmp_path, carrier):
    fast, slow = np.arange(400) / 1e5, np.arange(32)[:, None] / 200
    shift = 50  # Hz, upward
    echo = np.exp(-(((fast - 2e-3) / 2e-5) ** 2)) * np.cos(2 * np.pi * (carrier * fast + shift * slow))
    np.save(tmp_path / "in.npy", 30 * echo + noise(32, 400).real)
    reading = {"dims": "pulse,range", "fold": 8, "analytic": True, "sample_rate": 1e5}
    cube = pipeline.open_cube(tmp_path / "in.npy", carrier=carrier, **reading)
    found = strongest(pipeline.detect(pipeline.process(cube, prf=200, wave_speed=1500)))
    assert float(found.velocity) == pytest.approx(shift * 1500 / carrier / 2)
    if carrier == 75e3:
        with pytest.warns(pipeline.DataWarning, match="have the wrong sign"):
            pipeline.process(
                pipeline.open_cube(tmp_path / "in.npy", **reading), prf=200, carrier=carrier, wave_speed=1500
            )


@pytest.mark.parametrize(("transmitters", "select"), [(2, None), (3, None), (2, "channel=0:6")])
def test_transmitters_that_fire_in_turn_give_one_peak_at_the_true_angle(tmp_path, transmitters, select):
    wavelength, prf, channel = LIGHT / 77e9, 1e4, np.arange(4 * transmitters)
    speed = 3 / 8 * prf * wavelength / 2  # 7.3 m/s
    times = (np.arange(8)[:, None] + channel // 4 / transmitters) / prf
    z = noise(6, 8, 60, len(channel))
    z[:, :, 30] += 10 * np.exp(
        4j * np.pi * speed * times / wavelength + 1j * np.pi * channel * np.sin(np.radians(20))
    )
    np.save(tmp_path / "in.npy", z)
    cube = pipeline.open_cube(tmp_path / "in.npy", dims="scan,pulse,range,channel", select=select)
    sensor = {"prf": prf, "carrier": 77e9, "spacing": wavelength / 2, "angles": "-60:60:1", "training": 20}
    plain = pipeline.process(cube, classes="white,ar", **sensor).compute()
    assert abs(strongest(pipeline.detect(plain)).angle - 20) > 2
    told = pipeline.process(cube, classes="white,ar", transmitters=transmitters, **sensor)
    for hits in pipeline.detect(told), pipeline.detect(plain, transmitters=transmitters):
        contacts = pipeline.contacts(hits.isel(scan=[-1], range=slice(29, 32)))
        assert contacts.angle.tolist() == [pytest.approx(20, abs=1)]
        assert contacts.velocity[0] == pytest.approx(speed, abs=0.3)


def chirps(*echoes, frames=10):
    """(frame, chirp, sample). An echo is its bin, its cycles a chirp, and its amplitude."""
    sample, chirp = np.arange(64) / 64, np.arange(8)[:, None]
    tones = (size * np.exp(2j * np.pi * (beat * sample + doppler * chirp)) for beat, doppler, size in echoes)
    return sum(tones) + noise(frames, 8, 64)


def test_q_before_i_is_noticed_and_undone(cli, tmp_path):
    z = np.round(30 * chirps((9, 0.25, 2)))
    np.stack([z.imag.reshape(-1, 2), z.real.reshape(-1, 2)], 1).astype("<i2").tofile(tmp_path / "in.bin")
    reading = {"dtype": "ci16_le", "interleave": 2, "shape": "-1,8,64", "dims": "scan,pulse,range"}
    np.testing.assert_array_equal(pipeline.open_cube(tmp_path / "in.bin", swap_iq=True, **reading), z.mT)
    flags = [f"--{name.replace('_', '-')}={value}" for name, value in (reading | CHIRP).items()]
    *found, command, as_it_is = cli("inspect", tmp_path / "in.bin", *flags).out.splitlines()
    assert ("lies on the wrong side" in "".join(found), "--swap-iq" in command) == (True, True)
    assert "--no-swap-iq" in as_it_is
    assert "wrong side" not in cli("inspect", tmp_path / "in.bin", *flags, "--swap-iq").out
    assert "negative frequencies" in cli("inspect", tmp_path / "in.bin", *flags[:4]).out


def test_four_lanes_have_their_channels_last(cli, tmp_path):
    np.round(30 * noise(8, 64, 4)).view(float).astype("<i2").tofile(tmp_path / "in.bin")
    flags = tmp_path / "in.bin", "--dtype", "ci16_le", "--interleave", 4
    assert (
        "Put the channel last"
        in cli("inspect", *flags, "--shape=-1,4,64", "--dims", "scan,channel,range").out
    )
    assert "warning" not in cli("inspect", *flags, "--shape=-1,64,4", "--dims", "scan,range,channel").out


def test_the_plan_says_which_frequency_the_carrier_of_a_chirp_is(tmp_path):
    np.save(tmp_path / "in.npy", chirps((9, 0, 1)))
    plan = " ".join(
        pipeline.open_cube(tmp_path / "in.npy", dims="scan,pulse,range", **CHIRP).encoding["description"]
    )
    assert "at the middle of a chirp's samples, a wavelength of 3.893 mm" in plan
    assert f"give --carrier {77e9 + 60e12 * 32 / 2.5e6:.6g}" in plan


@pytest.mark.parametrize(
    "leak", [[(0.4, 0, 300)], [(1.2, 0, 3000)], [(0.3, 0, 300), (1.5, 0, 200), (2.6, 0, 50)]]
)
@pytest.mark.parametrize("select", [None, "range=5:"])
def test_a_transmitters_leak_is_no_track(tmp_path, leak, select):
    np.save(tmp_path / "in.npy", chirps(*leak, (30, 0.25, 2), frames=20))
    cube = pipeline.open_cube(tmp_path / "in.npy", dims="scan,pulse,range", select=select, **CHIRP)
    tracks = pipeline.track(pipeline.detect(pipeline.process(cube, prf=5000)))
    assert tracks.groupby("track")["range"].mean().tolist() == [pytest.approx(30 * 0.0976, abs=0.05)]


def test_a_moving_target_in_the_last_cells_is_no_leak(tmp_path):
    np.save(tmp_path / "in.npy", chirps((62, 0.25, 2), (10, 0.25, 2), frames=20))
    cube = pipeline.open_cube(tmp_path / "in.npy", dims="scan,pulse,range", **CHIRP)
    assert pipeline.track(pipeline.detect(pipeline.process(cube, prf=5000)))["track"].nunique() == 2


@pytest.mark.parametrize("burst", [2, 3, 8])
def test_scans_that_come_in_bursts_give_one_track(burst):
    scan = np.arange(48)
    seconds = scan // burst * burst + scan % burst * 0.01
    z = noise(48, 80, 4)
    z[scan, (10 + seconds).astype(int)] += 8 * np.exp(0.5j * np.pi * np.arange(4))  # 21 dB
    cube = xr.DataArray(z, {"scan": ("scan", seconds, {"units": "seconds"})}, ("scan", "range", "channel"))
    tracks = pipeline.track(pipeline.detect(pipeline.process(cube)))
    assert (tracks.track.nunique(), len(tracks) > 40) == (1, True)
    assert tracks.speed.median() == pytest.approx(1, abs=0.1)
