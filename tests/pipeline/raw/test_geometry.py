"""Banks of steering vectors, their labels, and files of positions."""

from contextlib import nullcontext

import numpy as np
import pytest
import scipy.io
import xarray as xr

import pipeline
from mciwm import DataWarning, InputError
from pipeline.geometry import grid, lobes, positions

RADAR = {"carrier": 299_792_458.0, "prf": 1000.0, "spacing": 0.5}  # a wavelength of 1 m
XY = np.array([[0.0, 0.25], [0.3, 0.0], [0.6, -0.25], [0.9, 0.0]])


def cube(**sizes):
    sizes = {"scan": 3, "range": 60, **sizes}
    z = np.random.default_rng(0).normal(size=(*sizes.values(), 2)) @ [1, 1j]
    return xr.DataArray(z, dims=list(sizes), name="iq")


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"classes": "white,ar:1", "icm": False},
        {"classes": "ar,general"},
        {"classes": "ar:1", "smooth": True},
    ],
)
def test_an_angle_doppler_bank_is_every_pair_by_the_convention(options):
    samples, bank = cube(pulse=5, channel=3), {"angles": "-30:30:20", "dopplers": 6, **RADAR}
    result = pipeline.process(samples, training=40, **bank, **options).compute()
    pulse, element = np.divmod(np.arange(15), 3)
    cycles = np.outer(result.doppler / 1000, pulse) + np.outer(np.sin(np.radians(result.angle)), element / 2)
    by_hand = np.exp(2j * np.pi * cycles) / 15**0.5
    assert len(set(zip(result.doppler.values, result.angle.values, strict=True))) == 24
    np.testing.assert_allclose(result.velocity, result.doppler / 2)
    given = pipeline.process(samples, training=40, steering=by_hand, **options).compute()
    for name in ("steering_vector", "steering_gain", "matched_output"):
        np.testing.assert_allclose(result[name], given[name], atol=1e-10)
    later = pipeline.detect(pipeline.process(samples, training=40, **options).compute(), **bank)
    xr.testing.assert_allclose(later.statistic, pipeline.detect(result).statistic)


def test_a_stored_result_remembers_its_geometry(cli, tmp_path):
    cube(channel=4).to_netcdf(tmp_path / "in.nc", auto_complex=True)
    np.savetxt(tmp_path / "xy.txt", XY)
    flags = ("--positions", tmp_path / "xy.txt", "--carrier", 1500, "--wave-speed", 1500)
    assert cli("process", tmp_path / "in.nc", *flags).status == 0
    (tmp_path / "xy.txt").unlink()
    result = pipeline.open_result(tmp_path / "in.icm.zarr")
    assert pipeline.detect(result).angle.values.tolist() == list(range(0, 360, 10))
    hits = pipeline.detect(result, angles="90:90:1")
    np.testing.assert_allclose(hits.steering_vector[0], np.exp(2j * np.pi * XY[:, 0]) / 2)
    assert "angle" not in pipeline.detect(result, steering="dft:5").coords


def test_reversed_doppler_changes_the_labels_alone():
    usual, other = (
        pipeline.process(cube(pulse=4), dopplers=8, reverse_doppler=r, **RADAR) for r in (None, True)
    )
    np.testing.assert_array_equal(other.velocity, -usual.velocity)
    np.testing.assert_array_equal(other.steering_vector, usual.steering_vector)
    np.testing.assert_array_equal(pipeline.detect(other).doppler, other.doppler)
    np.testing.assert_array_equal(pipeline.detect(other, reverse_doppler=False).doppler, usual.doppler)


@pytest.mark.parametrize("labels", [None, [11, 12, 13, 14]])
@pytest.mark.parametrize("placing", [{"spacing": 0.3}, {"positions": XY * [1, 0]}])
def test_selected_channels_keep_their_places(tmp_path, labels, placing):
    samples = cube(channel=4) if labels is None else cube(channel=4).assign_coords(channel=labels)
    samples.to_netcdf(tmp_path / "in.nc", auto_complex=True)
    some = pipeline.open_cube(tmp_path / "in.nc", select="channel=0:2,3")
    result = pipeline.process(some, carrier=RADAR["carrier"], angles="30", **placing)
    np.testing.assert_allclose(np.angle(result.steering_vector[0]), np.pi * np.array([0, 0.3, 0.9]))


def test_a_later_wave_speed_measures_range_anew(tmp_path):
    np.save(tmp_path / "in.npy", cube(channel=2))
    sonar = {"first_delay": 0, "sample_rate": 1e3, "wave_speed": 1500, "carrier": 1e4}
    result = pipeline.process(
        pipeline.open_cube(tmp_path / "in.npy", dims="scan,range,channel", **sonar), spacing=0.05
    )
    assert pipeline.detect(result, wave_speed=1400).range[10] == pytest.approx(7)


def test_neighbours_wrap_around_in_doppler_and_on_a_whole_circle():
    def around_first(**options):
        result = pipeline.process(cube(pulse=3, channel=4), training=30, positions=XY, carrier=3e8, **options)
        return sorted({int(numbers[0]) for numbers in grid.neighbours(grid.axes(result))})

    assert around_first(angles="0:270:90", dopplers=4) == [0, 1, 3, 4, 5, 7, 12, 13, 15]
    assert around_first(angles="0:90:30", dopplers=1) == [0, 1]


@pytest.mark.parametrize(
    ("spacing", "widest", "expected"), [(0.5, 90, False), (0.6, 30, False), (0.6, 60, True), (1.1, 0, True)]
)
def test_grating_lobes_of_a_line_follow_the_textbook(spacing, widest, expected):
    line = np.outer(np.arange(8) * spacing, [1, 0, 0])
    assert lobes.has_grating_lobes(np.array([-widest, widest]), line, 1) == expected


def test_a_sparse_grid_draws_a_warning():
    with pytest.warns(DataWarning, match="grating lobes"):
        pipeline.process(cube(channel=4), positions=[[0, 0], [0, 2], [2, 0], [2, 2]], carrier=3e8)


@pytest.mark.parametrize(
    "text",
    [
        "0 0.25\n0.3 0\n0.6 -0.25\n0.9 0\n",
        "0, 0.3, 0.6, 0.9\n0.25, 0, -0.25, 0\n",
        "# x y z\n0 .25 0\n.3 0 0\n.6 -.25 0\n.9 0 0",
        "1 0 .25 0\n2 .3 0 0\n3 .6 -.25 0\n4 .9 0 0",
        ",x,y\n0,0.0,0.25\n1,0.3,0.0\n2,0.6,-0.25\n3,0.9,0.0\n",
        "name;Y [mm];X [mm]\r\nbow;250;0\r\nH2;0;300\r\nH3;-250;600\r\nstern;0;900\r\n",
        "Array 7\nid\tx_cm\ty_cm\n1\t0\t25\n2\t30\t0\n3\t60\t-25\n4\t90\t0\n",
        "x,y,gain\nmm,mm,dB\n0,250,1\n300,0,2\n600,-250,3\n900,0,4\n",
        "name x y\n mm cm\na 0 25\nb 300 0\nc 600 -25\nd 900 0\n",
        "Positions in mm\nx,y\n0,250\n300,0\n600,-250\n900,0\n",
        "# units: centimetres\n0 25\n30 0\n60 -25\n90 0\n",
        "x,y,unit\n0,250,mm\n30,0,cm\n0.6,-0.25,m\n0.9,0,m\n",
        "channel,x,y\n3,0.6,-0.25\n1,0,0.25\n4,0.9,0\n2,0.3,0\n",
        "element,ch,x,y\n1,2,0.6,-0.25\n2,0,0,0.25\n3,3,0.9,0\n4,1,0.3,0\n",
        *(
            f"{name},x,y\n2,0.3,0\n1,0,0.25\n3,0.6,-0.25\n4,0.9,0\n"
            for name in ("ch#", "hw_channel", "Channel-ID", "channels", "Mic channel")
        ),
        *(
            f"{title}\nx,y\n0,250\n300,0\n600,-250\n900,0\n"
            for title in (
                "Positions in mm from the centre",
                "# Positions (x, y) in mm",
                "# x and y in mm",
                "# Hexagonal array, positions in mm",
                "# Coordinates x y (mm)",
            )
        ),
        *(
            f"x,y,{name}\n0,0.25,{a}\n0.3,0,{b}\n0.6,-0.25,{c}\n0.9,0,{d}\n"
            for name in ("diameter (mm)", "channel_delay", "mechanical_tilt", "sensor_gain", "unit")
            for a, b, c, d in ((3, 1, 4, 2), (1, 1, 1, 1))
        ),
        "2 .3 0 0\n1 0 .25 0\n3 .6 -.25 0\n4 .9 0 0",
        ",0,1\n0,0.0,0.25\n1,0.3,0.0\n2,0.6,-0.25\n3,0.9,0.0\n",
        "0,1\n0.0,0.25\n0.3,0.0\n0.6,-0.25\n0.9,0.0\n",
        '<?xml version="1.0" encoding="utf-8"?>\n<MicArray name="a">'
        + "".join(f'<pos Name="Point" x="{x}" y="{y}" z="0"/>' for x, y in XY)
        + "</MicArray>",
        "x (m);y (m)\n0;0,25\n0,3;0\n0,6;-0,25\n0,9;0\n",
    ],
)
def test_positions_are_read_as_they_are_written(tmp_path, text):
    (tmp_path / "xy.csv").write_text(text, encoding="utf-8-sig", newline="")
    np.testing.assert_allclose(positions.read(tmp_path / "xy.csv", 4), np.pad(XY, ((0, 0), (0, 1))))


@pytest.mark.parametrize(
    ("text", "doubt"),
    [
        ("name,x,y\nH2,0.3,0\nH1,0,0.25\nH3,0.6,-0.25\nH4,0.9,0\n", "in its order"),
        ("port,x,y\n2,0.3,0\n1,0,0.25\n3,0.6,-0.25\n4,0.9,0\n", "in its order"),
        ("rx_chan,x,y\n2,0.3,0\n1,0,0.25\n3,0.6,-0.25\n4,0.9,0\n", "in its order"),
        ("# Array of 4, depth in ft\nx,y\n0,0.25\n0.3,0\n0.6,-0.25\n0.9,0\n", "taken in metres"),
        ("# spacing 50 (mm)\nx,y\n0,0.25\n0.3,0\n0.6,-0.25\n0.9,0\n", "taken in metres"),
    ],
)
def test_a_doubtful_reading_of_positions_is_named(tmp_path, text, doubt):
    (tmp_path / "xy.csv").write_text(text)
    with pytest.warns(DataWarning, match=doubt):
        np.testing.assert_allclose(positions.read(tmp_path / "xy.csv", 4)[:, :2], XY)


@pytest.mark.parametrize("order", [[0, 1, 2, 3], [3, 0, 1, 2]])
@pytest.mark.parametrize("shift", [0, 1])
def test_channels_with_numbers_of_their_own_take_the_rows_of_those(tmp_path, order, shift):
    labels = np.array([3, 1, 4, 2])
    (tmp_path / "xy.csv").write_text("channel,x\n" + "".join(f"{labels[n]},{0.1 * n}\n" for n in order))
    named = cube(channel=4).assign_coords(channel=labels - shift)
    result = pipeline.process(named, carrier=RADAR["carrier"], angles="30", positions=tmp_path / "xy.csv")
    phases = np.angle(result.steering_vector[0].values)
    np.testing.assert_allclose(np.diff(phases), 0.1 * np.pi)


def test_positions_may_be_binary(tmp_path):
    np.save(tmp_path / "xy.npy", XY.T)
    scipy.io.savemat(tmp_path / "xy.mat", {"xy": XY})
    for name in ("xy.npy", "xy.mat"):
        np.testing.assert_array_equal(positions.read(tmp_path / name, 4)[:, :2], XY)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("1 0 .25\n2 .3 0\n3 .6 .25\n4 .9 0", "Put a header"),
        ("101 0 .25\n102 0 0\n103 0 .5\n104 0 1", "Put a header"),
        ("x,depth\n0.5,1\n1.5,2", "may be a position too"),
        ("lat,lon\n50.1,3.2\n50.2,3.2\n50.3,3.1", "x, y and z"),
        ("x (fathom),y\n0.5,0\n1.5,0", "is in 'fathom'"),
        ("x,y,gain\nfathom,fathom,dB\n0.5,0,1\n1.5,0,1", "is in 'fathom'"),
        ("channel,x,y\n1,0.5,0\n1,1.5,0", "lists a channel twice"),
        ("<kml/>", "is XML, but"),
        ("x,y\n0.5,\n1.5,0", "missing"),
        ("0 0 5\n0 0 6\n0 0 7\n0 0 8", "vertical line"),
    ],
)
def test_positions_that_could_be_misread_are_refused(tmp_path, text, words):
    (tmp_path / "xy.csv").write_text(text)
    with pytest.raises(InputError, match=words):
        positions.read(tmp_path / "xy.csv", 4)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"positions": XY[:3], "carrier": 1e9}, "lists 3 elements, but the data have 4"),
        ({"positions": XY, "spacing": 1}, "Give one of them"),
        ({"angles": "0:10:1"}, "Add --spacing or --positions"),
        ({"angles": "0:10:1", "spacing": 1}, "Add --carrier"),
        ({"angles": "0:10:1", "spacing": 1, "carrier": 3e3}, "add --wave-speed"),
        ({"angles": "10:0:1"}, "rising"),
        ({"angles": -164705, "spacing": 1, "carrier": 1e9}, "beyond ±360°"),
        ({"spacing": 1, "carrier": 1e8, "transmitters": 2}, "needs vectors of pulses × elements"),
        ({"angles": "0:10"}, "cannot understand"),
        ({"angles": "0:10:1", "dopplers": 4}, "pulses × elements"),
        ({"dopplers": 4, "steering": "dft"}, "Leave out --steering"),
    ],
)
def test_bad_geometry_is_named(options, words):
    with pytest.raises(InputError, match=words):
        pipeline.process(cube(channel=4), **options)


def test_a_row_of_units_counts(tmp_path):
    (tmp_path / "xy.csv").write_text("x,y\nmm,cm\n500,0\n1500,25")
    np.testing.assert_allclose(positions.read(tmp_path / "xy.csv", 2), [[0.5, 0, 0], [1.5, 0.25, 0]])


def test_selected_channels_keep_their_places_in_later_runs(tmp_path):
    cube(channel=4).to_netcdf(tmp_path / "in.nc", auto_complex=True)
    samples = pipeline.open_cube(tmp_path / "in.nc", select="channel=2,3,0,1")
    first = pipeline.process(samples, positions=XY, carrier=RADAR["carrier"], angles="0:90:30").compute()
    for later in (
        pipeline.detect(first, angles=[0, 30, 60, 90]),
        pipeline.process(samples, continue_from=first),
    ):
        np.testing.assert_allclose(later.steering_vector, first.steering_vector)


def test_leaving_pulses_out_lowers_their_rate(tmp_path):
    cube(pulse=8).assign_attrs(prf=1000).to_netcdf(tmp_path / "in.nc", auto_complex=True)
    samples = pipeline.open_cube(tmp_path / "in.nc", select="pulse=::2")
    assert pipeline.process(samples, dopplers=4).doppler.values.tolist() == [-250, -125, 0, 125]
    with pytest.warns(DataWarning, match="rate of those that are left"):
        pipeline.process(samples, prf=1000)
    pipeline.process(pipeline.open_cube(tmp_path / "in.nc", select="pulse=2:6"), prf=1000)


def test_the_reading_of_a_square_table_is_named(tmp_path):
    np.savetxt(tmp_path / "xy.txt", square := np.pad(XY[:3], ((0, 0), (0, 1))))
    for given in tmp_path / "xy.txt", square:
        with pytest.warns(DataWarning, match="The rows are taken, so the first element is at 0, 0.25, 0"):
            np.testing.assert_array_equal(positions.read(given, 3), square)
    np.save(tmp_path / "v.npy", np.triu(np.ones((4, 4))))
    with pytest.warns(DataWarning, match="rows or its columns"):
        pipeline.process(cube(channel=4), steering=tmp_path / "v.npy")


def test_another_order_of_the_channels_names_the_way_to_undo_swapped_wiring(tmp_path):
    cube(channel=4).to_netcdf(tmp_path / "in.nc", auto_complex=True)
    swapped = pipeline.open_cube(tmp_path / "in.nc", select="channel=1,0,3,2")
    with pytest.warns(DataWarning, match="give --positions with the true place"):
        pipeline.process(swapped, spacing=0.3, carrier=RADAR["carrier"])


@pytest.mark.parametrize(
    "labels", [[0, 1, 2, 3], [11, 12, 13, 14], [1.0, 2.0, 3.0, 4.0], ["c1", "c2", "c3", "c4"]]
)
@pytest.mark.parametrize("placing", [{"spacing": 0.3}, {"positions": XY * [1, 0]}])
def test_numbered_channels_keep_their_places_when_one_is_dropped(labels, placing):
    some = cube(channel=4).assign_coords(channel=labels).drop_sel(channel=[labels[2]])
    with pytest.warns(DataWarning, match="that were left out") if "spacing" in placing else nullcontext():
        result = pipeline.process(some, carrier=RADAR["carrier"], angles="30", **placing)
    np.testing.assert_allclose(np.angle(result.steering_vector[0]), np.pi * np.array([0, 0.3, 0.9]))


def test_serial_numbers_are_no_places():
    named = cube(channel=3).assign_coords(channel=[1007, 1043, 1188])
    with pytest.warns(DataWarning, match="numbers have gaps"):
        result = pipeline.process(named, carrier=RADAR["carrier"], angles="30", spacing=0.3)
    np.testing.assert_allclose(np.angle(result.steering_vector[0]), np.pi * np.array([0, 0.3, 0.6]))
