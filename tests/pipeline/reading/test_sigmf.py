"""Which files a SigMF recording consists of, and that they belong together."""

import hashlib
import json
import tarfile

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from pipeline import DataWarning, InputError, open_cube
from pipeline.commands.process.step import Step

X = (np.random.default_rng(0).normal(size=(64, 2)) @ [1, 1j]).astype("c8")


def record(stem, samples=X, content=None, captures=(), **fields):
    stem.parent.mkdir(exist_ok=True)
    fields = {"core:datatype": "cf32_le"} | {f"core:{name}": value for name, value in fields.items()}
    stem.with_suffix(".sigmf-data").write_bytes(content or samples.tobytes())
    stem.with_suffix(".sigmf-meta").write_text(json.dumps({"global": fields, "captures": list(captures)}))
    return stem.with_suffix(".sigmf-meta")


def samples_of(path, **options):
    return open_cube(path, fold=1, **options).values[:, 0].squeeze()


@pytest.mark.parametrize("given", ["meta", "data"])
@pytest.mark.parametrize("linked", ["both", "one"])
@pytest.mark.parametrize("fields", [{}, {"dataset": "a.sigmf-data"}])
def test_a_link_leads_to_its_own_recording(tmp_path, given, linked, fields):
    record(tmp_path / "day2/a", **fields)
    record(tmp_path / "a", -X, **fields)
    for part in ("meta", "data") if linked == "both" else [given]:
        (tmp_path / f"latest.sigmf-{part}").symlink_to(f"day2/a.sigmf-{part}")
    assert_array_equal(samples_of(tmp_path / f"latest.sigmf-{given}"), X)


def test_metadata_that_two_recordings_share_need_the_data_file(tmp_path):
    record(tmp_path / "a")
    (tmp_path / "b.sigmf-meta").symlink_to("a.sigmf-meta")
    (tmp_path / "b.sigmf-data").write_bytes((-X).tobytes())
    with pytest.raises(InputError, match="Give the data file"):
        samples_of(tmp_path / "b.sigmf-meta")
    assert_array_equal(samples_of(tmp_path / "b.sigmf-data"), -X)


def test_data_must_match_their_checksum_and_hold_every_capture(tmp_path):
    checksum = hashlib.sha512(X.tobytes()).hexdigest().upper()
    assert_array_equal(samples_of(record(tmp_path / "a", sha512=checksum)), X)
    with pytest.raises(InputError, match="does not match the checksum"):
        samples_of(record(tmp_path / "a", X[:32], sha512=checksum))
    with pytest.warns(DataWarning, match="2 captures"), pytest.warns(DataWarning, match="cut short"):
        samples_of(record(tmp_path / "a", X[:32], captures=[{}, {"core:sample_start": 40}]))


@pytest.mark.parametrize("start", [0.0, 100_000])
def test_a_first_capture_may_count_from_a_longer_stream(tmp_path, start):
    assert_array_equal(samples_of(record(tmp_path / "a", captures=[{"core:sample_start": start}])), X)


@pytest.mark.parametrize("packed", [False, True])
def test_a_collection_may_name_recordings_in_folders(tmp_path, packed):
    for name, sign in ("in/rec", 9), ("in/A/rec", 1), ("in/B/rec", -1):
        record(tmp_path / name, sign * X)
    path = tmp_path / "in/all.sigmf-collection"
    path.write_text(json.dumps({"collection": {"core:streams": [{"name": "A/rec"}, {"name": "B/rec"}]}}))
    if packed:
        with tarfile.open(path := tmp_path / "all.sigmf", "w") as tar:
            tar.add(tmp_path / "in", "in")
    assert_array_equal(open_cube(path, snapshots=1).values[:, 0], np.column_stack([X, -X]))


def test_headers_between_captures_are_skipped(tmp_path):
    content = b"abc" + X[:10].tobytes() + b"defgh" + X[10:50].tobytes() + b"i" + X[50:].tobytes()
    captures = [
        {"core:sample_start": s, "core:header_bytes": n} for s, n in [(0, 3), (10, 5), (20, 0), (50, 1)]
    ]
    with pytest.warns(DataWarning, match="4 captures"):
        cube = open_cube(record(tmp_path / "a", content=content, captures=captures), fold=1)
    assert_array_equal(cube.values.ravel(), X)
    assert_array_equal(cube[12:55].values.ravel(), X[12:55])


def test_a_collection_is_the_channels_of_one_array(tmp_path):
    streams = [
        [name, hashlib.sha512(record(tmp_path / name, n * X).read_bytes()).hexdigest()]
        for n, name in [(1, "z"), (2, "a")]
    ]
    (path := tmp_path / "all.sigmf-collection").write_text(
        json.dumps({"collection": {"core:streams": streams}})
    )
    cube = open_cube(path, snapshots=1)
    assert_array_equal(cube.values[:, 0], np.column_stack([X, 2 * X]))
    record(tmp_path / "a", 2 * X[:60])
    with pytest.warns(DataWarning, match="60 to 64 samples"):
        assert open_cube(path, snapshots=1).encoding["fingerprint"] != cube.encoding["fingerprint"]
    record(tmp_path / "a", sample_rate=5)
    with pytest.raises(InputError, match="not the channels of one array"):
        open_cube(path, snapshots=1)


def test_the_recordings_of_an_archive_are_its_variables(tmp_path):
    record(tmp_path / "in/a"), record(tmp_path / "in/b", -X)
    with tarfile.open(path := tmp_path / "two.sigmf", "w") as tar:
        tar.add(tmp_path / "in", "in")
    with pytest.raises(InputError, match="'in/a/samples', 'in/b/samples'"):
        samples_of(path)
    assert_array_equal(samples_of(path, var="b/samples"), -X)


def test_the_data_file_is_an_input_too(cli, tmp_path, monkeypatch):
    meta, data = record(tmp_path / "a"), tmp_path / "a.sigmf-data"
    assert "would replace the input" in cli("process", meta, "--fold", 4, "-o", data, "--overwrite").err

    def rewrite(*arguments, step=Step.__call__):
        data.write_bytes((-X).tobytes())
        return step(*arguments)

    monkeypatch.setattr(Step, "__call__", rewrite)
    run = cli("process", meta, "--fold", 4)
    assert (run.status, "a.sigmf-data changed during the run" in run.err) == (2, True)
    assert sorted(tmp_path.iterdir()) == [data, meta]
