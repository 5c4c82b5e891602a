"""Choosing the variable, the roles of its axes, selection and folding."""

import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from pipeline import DataWarning, InputError, open_cube
from pipeline.cube import arrange, arrange_pulses, open_pulses

DIMS = ("scan", "range", "channel")


@pytest.mark.filterwarnings("ignore:the last .* pulses")
@given(st.data(), *[st.integers(1, 3)] * 6, st.integers(0, 2))
def test_folding_follows_its_definition(
    tmp_path_factory, data, bands, scans, fold, snapshots, cells, m, extra
):
    sizes = {
        "band": bands + 1,
        "pulse": scans * fold * snapshots + extra % (fold * snapshots),
        "range": cells,
        "channel": m,
    }
    x = xr.DataArray(np.arange(np.prod(list(sizes.values()))).reshape(*sizes.values()) * 1j, dims=list(sizes))
    order = data.draw(st.permutations(x.dims))
    path = tmp_path_factory.mktemp("fold") / "x.npy"
    np.save(path, x.transpose(*order).values.ravel())
    cube = open_cube(path, shape=[sizes[dim] for dim in order], dims=order, fold=fold, snapshots=snapshots)

    assert cube.dims == ("band", "scan", "range", *["snapshot"] * (snapshots > 1), "channel")
    band, scan, cell, snapshot, entry = np.indices((bands + 1, scans, cells, snapshots, fold * m))
    expected = x.values[band, (scan * snapshots + snapshot) * fold + entry // m, cell, entry % m]
    key = tuple(data.draw(st.slices(size)) for size in cube.shape)
    assert_array_equal(cube[key].values, expected.reshape(cube.shape)[key])


def test_folded_scans_take_the_coordinates_of_their_first_pulse(saved, z):
    times = np.datetime64("2024-01-01", "ns") + np.arange(12) * np.timedelta64(1, "ms")
    path = saved(
        x=(("element", "pulse"), z[:2, :, 0], {"coordinates": "azimuth"}),
        pulse=times,
        azimuth=("pulse", np.arange(12.0)),
        element=["a", "b"],
    )
    with pytest.warns(DataWarning, match="last 2 of the 12 pulses"):
        cube = open_cube(path, fold=5)
    assert_array_equal(cube.scan, times[[0, 5]])
    assert_array_equal(cube.azimuth, [0, 5])
    assert cube.vector_channel.values.tolist() == ["a", "b"] * 5
    assert cube.vector_pulse.values.tolist() == [0, 0, 1, 1, 2, 2, 3, 3, 4, 4]


def test_the_pulses_of_a_dwell_are_its_vector_or_are_cut_within_it(saved, z):
    path = saved(x=(("cpi", "pulse", "gate"), z), cpi=np.arange(6) * 10)
    assert_array_equal(open_cube(path).values, z.transpose(0, 2, 1))
    with pytest.warns(DataWarning, match="of each scan"):
        cube = open_cube(path, fold=5)
    assert_array_equal(cube.values, z[:, :10].reshape(12, 5, 3).transpose(0, 2, 1))
    assert_array_equal(cube.source_scan, np.repeat(np.arange(6) * 10, 2))


def test_axes_without_a_role_lead_and_give_way_to_our_names(saved, z):
    cube = open_cube(saved(x=(("time", "one", "steering", "sensor"), z[:, None]), one=[7.5]))
    assert cube.dims == ("source_steering", *DIMS)
    assert_array_equal(cube.values[:, :, 0], z.transpose(1, 0, 2))
    assert cube.one == 7.5


def test_dims_settles_what_names_leave_open(saved, z):
    path = saved(x=(("time", "beam", "element"), z))
    with pytest.raises(InputError, match=r"'beam' or 'element' could be the channel.*--dims channel=element"):
        open_cube(path)
    cube = open_cube(path, dims={"channel": "element"})
    assert cube.dims == ("beam", *DIMS)
    assert arrange(cube) is cube
    assert_array_equal(open_cube(path, dims="scan,range,channel").values, z)
    assert_array_equal(open_cube(path, select="beam=4").values[:, 0], z[:, 4])


def test_dims_overrides_names_that_are_wrong(saved, z):
    cube = open_cube(saved(x=(DIMS, z), scan=np.arange(6) + 50), dims="range,scan,channel")
    assert_array_equal(cube.values, z.transpose(1, 0, 2))
    assert_array_equal(cube.range, np.arange(6) + 50)


@pytest.mark.parametrize(
    "select",
    [
        ["ping=-1", "RANGE=2:9:3", "channel=0,2:"],
        "scan=5,gate=2:9:3,beam=0,2",
        {"scan": 5, "range": slice(2, 9, 3), "beam": [0, 2]},
    ],
)
def test_select_goes_by_name_or_role_and_keeps_positions(saved, z, select):
    cube = open_cube(saved(x=(("ping", "gate", "beam"), z)), select=select)
    assert_array_equal(cube.values, z[5:, 2:9:3, ::2])
    assert [cube[dim].values.tolist() for dim in DIMS] == [[5], [2, 5, 8], [0, 2]]


def test_scans_can_be_selected_after_folding(saved, z):
    cube = open_cube(saved(x=("pulse", z.ravel())), fold=4, select="scan=3:5")
    assert_array_equal(cube.values.ravel(), z.ravel()[12:20])


def test_the_cube_is_chosen_over_its_calibration_and_its_power(saved, z):
    path = saved(
        {"title": "trial", "units": "?", "scale_factor": 2},
        x=(DIMS, z, {"units": "V"}),
        gain=("channel", z[0, 0]),
        power=(DIMS, abs(z)),
    )
    cube = open_cube(path)
    assert (cube.name, cube.attrs) == ("x", {"title": "trial", "units": "V"})
    assert open_cube(saved(x=(DIMS, z.real), gain=("channel", z[0, 0]))).name == "x"


def test_var_takes_a_pair_its_stem_or_half_of_it(saved, z):
    path = saved(a_re=(DIMS, z.real), a_im=(DIMS[::-1], z.imag.T), b=(DIMS, z))
    assert_array_equal(open_cube(path, var="a").values, z)
    assert_array_equal(open_cube(path, var="a_im,a_re").values, z.imag + 1j * z.real)
    with pytest.warns(DataWarning, match="half of the pair a_re,a_im"):
        assert open_cube(path, var="/a_re").dtype == "f4"


def test_a_time_that_cannot_be_decoded_stays_a_number(saved, z):
    cube = open_cube(saved(x=(DIMS, z), scan=("scan", np.arange(6), {"units": "seconds since launch"})))
    assert cube.scan.attrs == {"source_units": "seconds since launch"}
    assert_array_equal(cube.scan, np.arange(6))


@pytest.mark.parametrize("backing", ["numpy", "dask", "file"])
def test_arrange_keeps_an_array_as_it_is_backed(saved, z, backing):
    parts = np.stack([z.real, z.imag]).astype("i2").T
    with xr.open_dataset(saved(x=(("Hydrophone", "cell", "frame", "ri"), parts))) as dataset:
        array = {
            "numpy": dataset.x.compute,
            "dask": lambda: dataset.x.chunk(frame=2),
            "file": lambda: dataset.x,
        }[backing]()
        cube = arrange(array)
        assert cube.dims == DIMS
        assert (cube.chunks is not None, cube.variable._in_memory) == (backing == "dask", backing == "numpy")
        assert_array_equal(cube.values, z)


def test_pulses_keep_every_other_axis(saved, z):
    pulses = open_pulses(saved(x=(("gate", "pulse", "channel"), z)))
    assert pulses.dims == ("source_channel", "pulse", "range")
    assert_array_equal(pulses.values, z.T)
    assert arrange_pulses(xr.DataArray(z[:, 0, 0])).sizes == {"pulse": 6, "range": 1}


def test_bursts_of_pulses_are_not_described_as_kept(saved, stored, z):
    pulses = open_pulses(saved(x=(("a", "b", "c"), z)), dims="scan,pulse,range")
    assert pulses.dims == ("source_scan", "pulse", "range")
    assert "kept" not in " ".join(pulses.encoding["description"][1:])
    with pytest.raises(InputError, match="--dims scan,pulse,range"):
        open_pulses(stored("npy")[0])
