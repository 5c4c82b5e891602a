"""Which format a file is, by its content. A reader is imported only when it is needed."""

import zipfile
from collections.abc import Callable
from functools import partial
from importlib import import_module
from pathlib import Path, PurePosixPath

from mciwm import InputError
from pipeline.files.places import Place
from pipeline.readers import matlab, packed, raw, sigmf, spelling, wav
from pipeline.readers.archive import Archive

HDF5 = b"\x89HDF\r\n\x1a\n"
ZARR_MARKERS = ("zarr.json", ".zgroup", ".zarray")
# Signatures of what we cannot read, and what to do about it.
FOREIGN = {
    b"\x1f\x8b\x08": "compressed with gzip. Unpack it first",
    b"BZh9": "compressed with bzip2. Unpack it first",
    b"\xfd7zXZ": "compressed with xz. Unpack it first",
    b"\x28\xb5\x2f\xfd": "compressed with zstd. Unpack it first",
    b"fLaC": "FLAC audio. Convert it to WAV",
    b"\x80\x04\x95": "a pickle, which is never loaded. Save the samples with numpy.save",
    b"\x80\x05\x95": "a pickle, which is never loaded. Save the samples with numpy.save",
    b"version https://git-lfs": "a Git LFS pointer, not the file itself. Fetch it with `git lfs pull`",
}

Format = tuple[str, Callable[[Place], Archive]]


def identify(place: Place, dtype: str | None, interleave: int, framed: bool) -> Format:
    """The format's name, and its reader."""
    if place.local:
        path = Path(place.path)
        path.stat()
        if not (path.is_file() or path.is_dir()):
            raise InputError(f"{place} is not a file or a folder. Save the stream to a file first.")
    is_web_store = place.on_web and "?" not in place.path and any((place / m).is_file() for m in ZARR_MARKERS)
    found = _format("Zarr", "zarr_store") if is_web_store or not place.is_file() else _of_file(place)
    if found and dtype:
        raise InputError(f"{place} is {found[0]}, which states its own sample type. Leave out --dtype.")
    if dtype:
        return "raw samples", partial(raw.read, dtype=dtype, interleave=interleave, framed=framed)
    return found or _without_signature(place)


def _format(name: str, module: str, function: str = "read", **keywords: str) -> Format:
    return name, partial(getattr(import_module(f"pipeline.readers.{module}"), function), **keywords)


def _of_file(place: Place) -> Format | None:
    if not place.size:
        raise InputError(f"{place} is empty. Check that it was written or copied in full.")
    head = bytes(place.bytes(0, min(place.size, 4104)))
    if any(head.startswith(HDF5, at) for at in (0, 512, 1024, 2048, 4096)):
        return _format("HDF5 or NetCDF-4", "hdf5")
    if head[:4] in (b"CDF\x01", b"CDF\x02", b"CDF\x05"):
        return _format("NetCDF-3", "netcdf3")
    if head.startswith(b"\x93NUMPY"):
        return _format("NumPy", "npy")
    if head.startswith(b"MATLAB 5.0 MAT") or head[124:128] in (b"\0\1IM", b"\1\0MI"):
        return _format("MATLAB v5", "matlab")
    if head[:4] in (b"RIFF", b"RIFX", b"RF64", b"BW64") and head[8:12] == b"WAVE":
        return _format("WAV", "wav")
    if head.startswith(wav.WAVE64):
        return _format("WAV", "wav")
    if head.startswith(b"PK\x03\x04"):
        return _of_zip(place)
    if head[257:262] == b"ustar":
        return _format("SigMF", "sigmf", "read_tar")
    if matlab.v4_order(head):
        return _format("MATLAB v4", "matlab", "read_v4")
    # HDF5 may follow a block of the user's own, whose size is any power of two.
    for at in (2**power for power in range(13, (place.size - len(HDF5)).bit_length())):
        if place.bytes(at, len(HDF5)) == HDF5:
            return _format("HDF5 or NetCDF-4", "hdf5")
    return None


def _of_zip(place: Place) -> Format:
    with place.reading("a zip file"), place.open() as file, zipfile.ZipFile(file) as zipped:
        paths = [PurePosixPath(name) for name in zipped.namelist()]
    if roots := ["/".join(path.parent.parts) for path in paths if path.name in ZARR_MARKERS]:
        root = min(roots, key=len)
        return _format("zipped Zarr", "zarr_store", "read_zipped", root=root)
    if any(path.suffix == sigmf.META for path in paths):
        return _format("SigMF", "sigmf", "read_zipped")
    if any(path.suffix == ".npy" for path in paths):
        return _format("NumPy .npz", "npy", "read_zipped")
    raise InputError(
        f"{place} is a zip file, but not of Zarr, SigMF or NumPy arrays. Unpack it, or save it as CSV."
    )


def _without_signature(place: Place) -> Format:
    if place.name.endswith(sigmf.DATA) or place.source.endswith(sigmf.DATA):
        return _format("SigMF", "sigmf", "read_data")
    head = bytes(place.bytes(0, min(place.size, 4096)))
    if packed.is_compressed_tar(place):
        return _format("SigMF", "sigmf", "read_compressed")
    if head[4:8] in (b"XML0", b"CON0"):
        raise InputError(
            f"{place} is a Simrad echosounder's .raw file. Convert it with echopype, as in "
            "echopype.open_raw(PATH, sonar_model='EK80').to_netcdf(), and give the NetCDF file."
        )
    for signature, remark in FOREIGN.items():
        if head.startswith(signature):
            raise InputError(f"{place} is {remark}.")
    if PurePosixPath(place.source).name in (*ZARR_MARKERS, ".zattrs", ".zmetadata"):
        raise InputError(f"{place} is part of a Zarr store. Give the folder that holds it.")
    text = spelling.as_text(head)
    if text is None:
        raise InputError(
            f"{place} is in no known format, or its start is damaged. If it holds raw samples, give their "
            "type and layout, as in --dtype ci16_le --shape -1,404,14 --dims scan,range,channel. "
            "For a TI DCA1000's two lanes, add --interleave 2."
        )
    return _format("SigMF", "sigmf") if text.lstrip().startswith("{") else _format("text", "text")
