"""A recorder that died, or wrote to a pipe, leaves a size that is wrong. All that it recorded is read."""

import struct

import numpy as np
import pytest
import soundfile
from numpy.testing import assert_array_equal

from pipeline import DataWarning, InputError, open_cube

FRAMES = np.random.default_rng(0).integers(-3000, 3000, (8192, 3)).astype("i2")
TAGS = b"LIST" + struct.pack("<I", 18) + b"INFOISFT" + struct.pack("<I", 6) + b"tools\0"


def wav(path, format, size=None, cut=0, tail=b""):
    soundfile.write(path, FRAMES, 8000, format=format)
    content = bytearray(path.read_bytes())
    if size is not None and format == "WAV":
        struct.pack_into("<I", content, content.index(b"data") + 4, size)
    elif size is not None:
        at = content.index(b"ds64") + 16 if format == "RF64" else content.index(b"data") + 16
        struct.pack_into("<Q", content, at, size + 24 * (format == "W64"))
    path.write_bytes(content[: len(content) - cut] + tail)
    return path


def frames_of(path):
    return open_cube(path, snapshots=1).values[:, 0]


@pytest.mark.parametrize("format", ["WAV", "RF64", "W64"])
@pytest.mark.parametrize("size", [0, 6 * 1024, 0x7FFFF000, 0x7FFFFFFF, 0xFFFFFFFE])
def test_a_stale_size_gives_way_to_what_follows(tmp_path, format, size):
    with pytest.warns(DataWarning, match="8,192 follow"):
        assert_array_equal(frames_of(wav(tmp_path / "x", format, size)), FRAMES)


def test_a_last_frame_that_is_cut_short_is_left_out(tmp_path):
    with pytest.warns(DataWarning, match="8,191 follow"), pytest.warns(DataWarning, match="last 5 bytes"):
        assert_array_equal(frames_of(wav(tmp_path / "x", "WAV", 0, cut=1)), FRAMES[:-1])


@pytest.mark.parametrize(
    "tail", [TAGS, TAGS + TAGS, TAGS[:-5], b"TAG" + b"x" * 125, bytes(500), b"ID3\3\0" * 9]
)
def test_what_follows_the_samples_of_a_whole_file_is_not_samples(tmp_path, tail):
    assert_array_equal(frames_of(wav(tmp_path / "x", "WAV", tail=tail)), FRAMES)


@pytest.mark.parametrize(
    "tail", [TAGS + bytes(8192), TAGS + b"\xff" * 99, b"APETAGEX" + b"x" * 99, bytes(2**15)]
)
def test_nor_is_a_trailer_that_breaks_the_rules(tmp_path, tail):
    assert_array_equal(frames_of(wav(tmp_path / "x", "WAV", tail=tail)), FRAMES)


@pytest.mark.parametrize("form", ["cdf1", "npy"])
def test_padding_to_whole_blocks_is_no_record(stored, z, form):
    path, options = stored(form)
    path.write_bytes(path.read_bytes().ljust(10240, b"\0"))
    assert_array_equal(open_cube(path, **options), z)


def test_tags_after_samples_of_unknown_length_are_not_samples(tmp_path):
    with pytest.warns(DataWarning, match="no length"):
        assert_array_equal(frames_of(wav(tmp_path / "x", "WAV", 0xFFFFFFFF, tail=TAGS)), FRAMES)


@pytest.mark.parametrize("format", ["WAV", "RF64", "W64"])
def test_a_copy_that_was_cut_short_is_still_refused(tmp_path, format):
    with pytest.raises(InputError, match="truncated"):
        frames_of(wav(tmp_path / "x", format, cut=600))


@pytest.mark.parametrize("records", [0, 2, 2**32 - 1])
def test_netcdf_3_counts_its_records_last(stored, z, records):
    path, _ = stored("cdf1")
    path.write_bytes(b"CDF\1" + struct.pack(">I", records) + path.read_bytes()[8:])
    with pytest.warns(DataWarning, match="6 follow"):
        assert_array_equal(open_cube(path), z)


def test_rows_appended_to_a_npy_file_are_read_but_a_second_array_is_not(stored, z):
    path, options = stored("npy")
    whole = path.read_bytes()
    path.write_bytes(whole.replace(b"(6,", b"(2,"))
    with pytest.warns(DataWarning, match="2 rows, and 6 follow"):
        assert_array_equal(open_cube(path, **options), z)
    path.write_bytes(whole + whole.ljust(7 * z[0].nbytes))
    with pytest.raises(InputError, match="several arrays"):
        open_cube(path, **options)
