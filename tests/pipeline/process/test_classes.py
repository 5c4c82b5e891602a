"""Users' classes and the class model's options, through the pipeline."""

import numpy as np
import pytest
import xarray as xr

import mciwm
import pipeline
from mciwm import clutter
from pipeline.commands.process import classes

SHAPE = clutter.covariance("sea", 4)


@pytest.fixture
def cube():
    samples = clutter.draw(np.random.default_rng(0), 3 * SHAPE, (6, 3, 8))
    return xr.DataArray(samples, dims=("scan", "range", "snapshot", "channel"), name="iq")


@pytest.fixture
def process(cli, cube, tmp_path, monkeypatch):
    """Run the command in a folder that holds the cube and its true shape."""
    monkeypatch.chdir(tmp_path)
    cube.to_zarr("cube.zarr", consolidated=False)
    np.savetxt("sea state.txt", SHAPE, fmt="%.8g%+.8gj " * 4)
    return lambda *flags: cli("process", "cube.zarr", "--workers", 1, *flags)


def assert_filtered(result, cube, edges=(), **options):
    """The result is that of mciwm.Filter, scan by scan."""
    tracker = mciwm.Filter(4, **options)
    estimates = [tracker.step(z.swapaxes(1, 2), edge=scan in edges) for scan, z in enumerate(cube.values)]
    assert tuple(result.structure.values) == tracker.classes
    np.testing.assert_allclose(result.icm, [estimate.icm for estimate in estimates], rtol=1e-6)
    np.testing.assert_allclose(
        result.log_evidence, [estimate.log_evidence for estimate in estimates], rtol=1e-6
    )


def over_noise(noise):
    def projection(matrix):
        return np.maximum(np.trace(matrix, axis1=-2, axis2=-1).real / 400, 0.01)[..., None, None]

    return mciwm.Arbitrary(
        "sea", lambda r: r * SHAPE + noise * np.eye(4), projection, 4, 1, real=True, draws=200
    )


def test_named_classes_run_on_the_readable_filter(process, cube):
    run = process("--classes", "real, blocks:2,shape:sea state.txt,general")
    assert run.status == 0
    assert "readable filter" in run.err
    result = pipeline.open_result("cube.icm.zarr")
    known = mciwm.Structure.from_shape("shape:sea_state", SHAPE)
    assert_filtered(result, cube, classes=["real", "blocks:2", known, "general"])
    assert (result.class_posterior[-1].idxmax("structure") == known.name).all()


@pytest.mark.parametrize("merge", [0, 20])
def test_the_class_models_flags_reach_the_filter(process, cube, merge):
    flags = "--classes persymmetric,general --transition 0.6,0.4;0.1,0.9 --initial 0.2,0.8 --edges 2,3"
    run = process(*flags.split(), "--merge", merge)
    assert ("readable filter" in run.err) == bool(merge)
    options = {"transition": [[0.6, 0.4], [0.1, 0.9]], "initial": [0.2, 0.8], "merge": merge}
    assert_filtered(
        pipeline.open_result("cube.icm.zarr"), cube, (2, 3), classes="persymmetric,general", **options
    )


def test_a_monte_carlo_class_gives_the_same_in_pieces(cube):
    options = {"classes": ["white", over_noise(1)], "seed": 3}
    first = pipeline.process(cube[:2, 1:], **options).compute()
    second = pipeline.process(cube[2:, 1:].chunk(scan=1, range=1), continue_from=first, **options).compute()
    whole = pipeline.process(cube, **options).compute()
    np.testing.assert_allclose(second.icm, whole.icm[2:, 1:], rtol=1e-10)
    assert_filtered(whole, cube, **options)


def test_another_class_of_the_same_name_cannot_continue_a_result(cube):
    first = pipeline.process(cube[:1], classes=[over_noise(1)]).compute()
    with pytest.raises(mciwm.InputError, match="class"):
        pipeline.process(cube[1:], classes=[over_noise(2)], continue_from=first)


def test_the_shape_files_are_listed():
    assert classes.files("white,shape:a/b.txt") == ["a/b.txt"]
    assert classes.files(None) == []


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--classes blocks:3", "'blocks:3' has K = 3 blocks, which does not divide m = 4"),
        ("--classes shape:", "names no file"),
        ("--classes shape:absent.txt", "absent.txt"),
        ("--classes shape:singular.txt", "'shape:singular' is not positive definite"),
        ("--classes shape:small.txt", "'shape:small' is for 2 channels"),
        ("--classes white,general --transition 0.9,0.2;0.2,0.8", "from 'white' (row 1) sum to 1.1"),
        ("--initial 0.5,0.5", "Give 3 probabilities"),
    ],
)
def test_bad_input_is_named_and_leaves_no_output(process, tmp_path, flags, message):
    np.savetxt("singular.txt", np.ones((4, 4)))
    np.savetxt("small.txt", np.eye(2))
    run = process(*flags.split())
    assert run.status == 2
    assert message in run.err
    assert not list(tmp_path.glob("*icm*"))
