"""Which files a SigMF recording consists of, and that they belong together."""

import hashlib
import json
import shutil
import tarfile

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from pipeline import DataWarning, InputError, open_cube
from pipeline.commands.process.step import Step
from pipeline.readers import raw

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


def collection(folder, *streams):
    """Each stream is the sample that it starts at, its first capture, and its other fields."""
    for number, (start, capture, fields) in enumerate(streams):
        record(folder / f"s{number}", X[start:], captures=[capture], sample_rate=1000, **fields)
    names = [{"name": f"s{number}"} for number in range(len(streams))]
    (folder / "all.sigmf-collection").write_text(json.dumps({"collection": {"core:streams": names}}))
    return folder / "all.sigmf-collection"


def dated(milliseconds):
    return {"core:datetime": f"2024-05-14T10:00:00.{round(milliseconds * 1000):06d}Z"}


@pytest.mark.parametrize(
    "stream",
    [
        lambda n: ({"core:global_index": 10**12 + n}, {}),
        lambda n: ({"core:global_index": 9, "core:sample_start": 9 - n}, {}),
        lambda n: ({"core:global_index": n} if n else {}, {}),
        lambda n: (dated(n), {}),
        lambda n: ({"core:sample_start": n}, {"offset": n}),
        lambda n: (dated(n) | {"core:global_index": n}, {}),
    ],
)
def test_the_streams_of_a_collection_are_aligned(tmp_path, stream):
    with pytest.warns(DataWarning, match="start up to 7 samples apart"):
        cube = open_cube(collection(tmp_path, *((n, *stream(n)) for n in (2, 7, 0))), snapshots=1)
    assert_array_equal(cube.values[:, 0], np.column_stack([X[7:]] * 3))


@pytest.mark.parametrize(
    ("second", "cause"),
    [
        (dated(2.5), "no whole number"),
        (dated(3) | {"core:global_index": 0}, "otherwise by core:datetime"),
        (dated(100), "ends before another starts"),
    ],
)
def test_streams_that_cannot_be_aligned_are_refused(tmp_path, second, cause):
    path = collection(tmp_path, (0, dated(0) | {"core:global_index": 0}, {}), (0, second, {}))
    with pytest.raises(InputError, match=cause):
        open_cube(path, snapshots=1)


def test_an_extension_is_refused_unless_it_is_optional(tmp_path):
    assert_array_equal(samples_of(record(tmp_path / "a", extensions=[{"name": "x", "optional": True}])), X)
    for listed in [{"name": "x", "version": "1.0.0", "optional": False}], {"x": "v1.0"}:
        with pytest.raises(InputError, match="without the SigMF extension 'x'"):
            samples_of(record(tmp_path / "a", extensions=listed))


@pytest.mark.parametrize("packing", ["gz", "xz", "bz2"])
def test_an_archive_may_be_compressed(tmp_path, packing):
    record(tmp_path / "in/a", long := np.tile(X, 100))
    with tarfile.open(path := tmp_path / f"a.sigmf.{packing}", f"w:{packing}") as tar:
        tar.add(tmp_path / "in", "in")
    assert_array_equal(samples_of(path), long)


@pytest.mark.parametrize(("kind", "middle"), [("cu8", 128), ("cu16_be", 32768)])
def test_unsigned_samples_lose_their_mid_scale(tmp_path, kind, middle):
    parts = np.round(20 * X.view("f4"))
    meta = record(
        tmp_path / "a", content=(parts + middle).astype(raw.sample_type(kind)[0]).tobytes(), datatype=kind
    )
    assert_array_equal(samples_of(meta), parts.view("c8"))
    assert_array_equal(
        samples_of(shutil.copy(tmp_path / "a.sigmf-data", tmp_path / "a.bin"), dtype=kind), parts.view("c8")
    )


@pytest.mark.parametrize("options", [{"fold": 1}, {"stft": 4, "sample_rate": 1, "dims": "pulse"}])
@pytest.mark.parametrize("middle", [2048, 20_000])
def test_the_offset_of_a_converter_with_fewer_bits_is_warned_of(tmp_path, options, middle):
    (np.round(20 * X.view("f4")) + middle).astype("<u2").tofile(tmp_path / "a.bin")
    with pytest.warns(DataWarning, match="large DC offset"):
        open_cube(tmp_path / "a.bin", dtype="cu16_le", **options)
    open_cube(tmp_path / "a.bin", dtype="cu16_le", remove_dc=True, **options)
