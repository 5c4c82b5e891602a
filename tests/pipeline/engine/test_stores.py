from dataclasses import replace

import netCDF4
import numpy as np
import pytest
import xarray as xr

from mciwm import InputError
from pipeline import open_result
from pipeline.engine import lazy
from pipeline.engine.job import Field, Job, Piece
from pipeline.results import open_stored
from pipeline.terminal.running import Running, run


@pytest.mark.parametrize("name", ["out.zarr", "out.nc"])
def test_a_store_holds_what_the_lazy_dataset_does(toy, tmp_path, name):
    job = toy.job()
    outcome = run(job, tmp_path / name, Running(workers=3))
    assert outcome.tally == toy.tally()
    assert [path.name for path in tmp_path.iterdir()] == [name]
    with open_result(tmp_path / name) as result:
        assert result.total.chunks == ((1, 1), (4, 4, 2), (5, 5, 2))
        toy.check(result)
        xr.testing.assert_identical(result.compute(), lazy(job).compute())


def test_zarr_opens_with_plain_xarray(toy, tmp_path):
    run(toy.job(), tmp_path / "out.zarr", Running())
    toy.check(xr.open_zarr(tmp_path / "out.zarr"))


def test_netcdf_holds_complex_values_as_pairs_of_floats(toy, tmp_path):
    run(toy.job(), tmp_path / "out.nc", Running())
    with netCDF4.Dataset(tmp_path / "out.nc") as file:
        assert file["total"].dimensions[-1] == file["vector"].dimensions[-1] == "complex"
        assert "complex" not in file.variables
        assert file["total"].coordinates == "metres"
        np.testing.assert_array_equal(file["total"][..., 1], toy.expected().imag)


@pytest.mark.parametrize("name", ["out.zarr", "out.nc"])
def test_a_copy_that_a_user_saves_is_a_result_too(toy, tmp_path, name):
    run(toy.job(), tmp_path / name, Running())
    with open_result(tmp_path / name) as result:
        result.to_zarr(tmp_path / "copy.zarr", zarr_format=2)  # which leaves out the chunks of zeros
        result.to_netcdf(tmp_path / "copy.nc", auto_complex=True)
    for copy in ("copy.zarr", "copy.nc"):
        with open_result(tmp_path / copy) as result:
            toy.check(result)
        with pytest.raises(InputError, match="not a result of this command"):
            run(toy.job(), tmp_path / copy, Running())


@pytest.mark.parametrize("damage", [lambda chunk: chunk.unlink(), lambda chunk: chunk.write_bytes(b"\0")])
def test_a_result_that_lost_a_chunk_is_refused(toy, tmp_path, damage):
    run(toy.job(), tmp_path / "out.zarr", Running())
    damage(tmp_path / "out.zarr/zero/1.2.0")
    with pytest.raises(InputError, match="1 of the 18 chunks of zero"):
        open_result(tmp_path / "out.zarr")
    with pytest.raises(InputError, match=r"damaged.*--overwrite"):
        run(toy.job(), tmp_path / "out.zarr", Running())


def test_the_fingerprint_follows_the_chunks(toy, tmp_path):
    def fingerprint():
        return open_stored(tmp_path / "out.zarr", "icm").encoding["fingerprint"]

    run(toy.job(), tmp_path / "out.zarr", Running())
    before = fingerprint()
    assert fingerprint() == before
    (tmp_path / "out.zarr/zero/1.2.0").write_bytes(b"\1" * 20)
    assert fingerprint() != before


def test_what_is_not_a_result_of_the_right_kind_is_named(toy, tmp_path):
    run(toy.job(), tmp_path / "out.zarr", Running())
    xr.Dataset({"iq": ("scan", [1.0])}).to_netcdf(tmp_path / "cube.nc")
    xr.Dataset(attrs={"mciwm_kind": "icm", "mciwm_format_version": 99}).to_netcdf(tmp_path / "future.nc")
    (tmp_path / "text.nc").write_text("no")
    for name, message in {
        "out.zarr": "a result of `process`, not a result of `detect`",
        "cube.nc": "run `process` on it first",
        "text.nc": "cannot open",
        "absent.zarr": "does not exist",
        ".": "not a Zarr store",
    }.items():
        with pytest.raises(InputError, match=message):
            open_stored(tmp_path / name, "detections")
    with pytest.raises(InputError, match="format 99"):
        open_result(tmp_path / "future.nc")


def test_a_dim_can_be_cut_in_step_with_another(toy, tmp_path):
    def step(region, *_):
        return Piece(
            {"cells": np.arange(12)[None, region["range"]], "gates": np.arange(3)[None, region["gate"]]}
        )

    fields = {
        "cells": Field(("scan", "range"), np.dtype(int)),
        "gates": Field(("scan", "gate"), np.dtype(int)),
    }
    sizes, chunks = {"scan": 2, "range": 12, "gate": 3}, {"scan": 1, "range": 8, "gate": 2}
    job = Job(
        toy.job().frame.drop_vars(["scan"]), fields, sizes, chunks, "scan", step, follows={"gate": "range"}
    )
    run(job, tmp_path / "out.zarr", Running())
    for result in (open_result(tmp_path / "out.zarr"), lazy(job)):
        assert result.cells.values.tolist() == 2 * [list(range(12))]
        assert result.gates.values.tolist() == 2 * [[0, 1, 2]]


@pytest.mark.parametrize("name", ["out.zarr", "out.nc"])
def test_labels_from_any_reader_can_be_stored(toy, tmp_path, name):
    cells = np.arange(12)
    labels = {
        "range": cells.astype(np.dtype("f8").newbyteorder("<")),
        "big": ("range", cells.astype(">f4")),
        "gain": ("range", cells * 1j),
        "lag": ("range", cells.astype("m8[ns]")),
        "beam": ["port", "størbord"],
        "ship": "none",
    }
    job = toy.job()
    frame = job.frame.assign_coords(labels).assign_attrs(table=np.eye(2), names=["a", "b"], empty=[], z=1j)
    frame.metres.encoding = {"dtype": "i1"}  # which would wrap around
    fields = {name: replace(field, dtype=field.dtype.newbyteorder("<")) for name, field in job.fields.items()}
    run(replace(job, frame=frame, fields=fields), tmp_path / name, Running())
    with open_result(tmp_path / name) as result:
        xr.testing.assert_equal(result.coords.to_dataset(), frame.coords.to_dataset())
