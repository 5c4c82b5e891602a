"""Mutate and truncate small valid files of the formats that we parse ourselves.

Each must be read or refused, within a cap on time and on memory, and with a message of our own.

    python -m workflows.benchmarks.mutations [--rounds 20000] [--seed 0]
"""

import argparse
import io
import json
import tarfile
import tempfile
import time
import tracemalloc
import warnings
import zipfile
from collections import Counter
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np
import scipy.io
import soundfile

from pipeline import DataWarning, InputError
from pipeline.cube.candidates import candidates
from pipeline.readers import open_archive

MOST_SECONDS, MOST_BYTES = 5.0, 2**25
EXTREMES = [0, 1, 2, 0x7F, 0x80, 0xFF, 0x7FFF, 0xFFFF, 0x7FFFFFFF, 0x80000000, 0xFFFFFFFF]
WORDS = [b"-1", b"1e999", b"null", b"[]", b"{}", b'"x"', b"true", b"0.5", b"9" * 30, b",", b";", b"\n", b'"']


def originals(folder: Path) -> dict[str, bytes]:
    """A small valid file of each form. ``a.sigmf-data`` is left in the folder."""
    rng = np.random.default_rng(0)
    parts = rng.integers(-900, 900, (4, 3, 2, 2)).astype("i2")
    z = parts @ [1, 1j]
    cell = np.empty(2, object)
    cell[:] = [z[0], z[1]]
    content = {"x": z, "s": {"iq": z[0], "note": "calm"}, "c": cell}

    def written(write: Callable[[Any], Any]) -> bytes:
        write(file := io.BytesIO())
        return file.getvalue()

    def sound(form: str, subtype: str) -> bytes:
        return written(lambda file: soundfile.write(file, parts.reshape(-1, 4), 8000, subtype, format=form))

    def netcdf(form: Any) -> bytes:
        with netCDF4.Dataset(folder / "made", "w", format=form) as file:
            for dim, size in zip(("scan", "range", "channel"), (None, 3, 2), strict=True):
                file.createDimension(dim, size)
            file.createVariable("scan", "i4", "scan").units = "seconds since 2020-01-01"
            for part, name in enumerate("IQ"):
                variable = file.createVariable(name, "i2", tuple(file.dimensions), fill_value=-1)
                variable[:], variable.scale_factor = parts[..., part], 0.5
        return (folder / "made").read_bytes()

    captures = [{"core:sample_start": start, "core:header_bytes": 8} for start in (0, 4)]
    fields = {"core:datatype": "ci16_le", "core:num_channels": 2, "core:sample_rate": 1e3}
    pair = {
        "a.sigmf-meta": json.dumps({"global": fields, "captures": captures}).encode(),
        "a.sigmf-data": parts.tobytes(),
    }
    collection = json.dumps({"collection": {"core:streams": [{"name": "a"}, ["a", None]]}}).encode()
    for name, data in pair.items():
        (folder / name).write_bytes(data)

    def tar(file: Any) -> None:
        with tarfile.open(fileobj=file, mode="w", format=tarfile.USTAR_FORMAT) as archive:
            for name, data in pair.items():
                (member := tarfile.TarInfo(name)).size = len(data)
                archive.addfile(member, io.BytesIO(data))

    def zipped(file: Any) -> None:
        with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
            for name, data in {**pair, "all.sigmf-collection": collection}.items():
                archive.writestr(zipfile.ZipInfo(name), data, zipfile.ZIP_DEFLATED)

    return {
        "16.wav": sound("WAV", "PCM_16"),
        "24.wav": sound("WAVEX", "PCM_24"),
        "rf64.wav": sound("RF64", "FLOAT"),
        "wave64.w64": sound("W64", "PCM_16"),
        "4.mat": written(lambda file: scipy.io.savemat(file, {"x": z[0], "note": "calm"}, format="4")),
        "5.mat": b"MATLAB 5.0 MAT-file".ljust(116)
        + written(lambda file: scipy.io.savemat(file, content))[116:],
        "7.mat": b"MATLAB 5.0 MAT-file".ljust(116)
        + written(lambda file: scipy.io.savemat(file, content, do_compression=True))[116:],
        "1.nc": netcdf("NETCDF3_CLASSIC"),
        "5.nc": netcdf("NETCDF3_64BIT_DATA"),
        "a.npy": written(lambda file: np.save(file, z)),
        "parts.csv": written(lambda file: np.savetxt(file, parts.reshape(-1, 2), "%.1f", ",", header="I,Q")),
        "complex.txt": written(lambda file: np.savetxt(file, z.reshape(-1, 2), "%.1e")),
        "b.sigmf-meta": pair["a.sigmf-meta"].replace(
            b'"core:num', b'"core:dataset": "a.sigmf-data", "core:num'
        ),
        "a.sigmf-collection": collection,
        "a.sigmf": written(tar)[:2560],
        "a.sigmf.zip": written(zipped),
    }


def mutated(rng: np.random.Generator, original: bytes) -> bytes:
    content = bytearray(original)
    for _ in range(rng.integers(1, 4)):
        at, length = int(rng.integers(len(content) + 1)), int(rng.integers(1, 9))
        match rng.integers(6):
            case 0:
                del content[at:]
            case 1:
                del content[at : at + length]
            case 2:
                content[at : at + 1] = rng.bytes(1)
            case 3:
                content[at:at] = content[max(at - length, 0) : at] * int(rng.choice([1, 2, 300]))
            case 4:
                number = EXTREMES[rng.integers(len(EXTREMES))].to_bytes(4, "big" if length % 2 else "little")
                content[at // 4 * 4 : at // 4 * 4 + 4] = number
            case _:
                content[at : at + length // 3] = WORDS[rng.integers(len(WORDS))]
    return bytes(content)


def attempt(path: Path) -> str:
    """ "read" or "refused". Any other end raises."""
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        warnings.simplefilter("ignore", DataWarning)
        try:
            archive = open_archive(path)
            for candidate in candidates(archive):
                with archive.place.reading():
                    array = candidate.build()
                array.to_xarray().load()
        except InputError:
            return "refused"
    return "read"


def trials(folder: Path, rounds: int, seed: int) -> Iterator[tuple[str, str, float, int]]:
    """For each mutant: its form, its end, and the seconds and the bytes that it took."""
    for number, (name, original) in enumerate(originals(folder).items()):
        (path := folder / name).write_bytes(original)
        assert attempt(path) == "read", name  # which also loads the libraries
        rng = np.random.default_rng([seed, number])
        for _ in range(rounds):
            path.write_bytes(mutated(rng, original))
            tracemalloc.start()
            try:
                began, end = time.process_time(), attempt(path)
                cost = time.process_time() - began, tracemalloc.get_traced_memory()[1]
            except BaseException as error:
                error.add_note(f"{name}: {path.read_bytes()[:2000]!r}")
                raise
            finally:
                tracemalloc.stop()
            yield name, end, *cost


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=20_000, help="mutants of each form")
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    ends, longest, largest = Counter[str](), 0.0, 0
    with tempfile.TemporaryDirectory() as folder:
        for name, end, seconds, size in trials(Path(folder), arguments.rounds, arguments.seed):
            ends[end], longest, largest = ends[end] + 1, max(longest, seconds), max(largest, size)
            if seconds > MOST_SECONDS or size > MOST_BYTES:
                raise SystemExit(f"a mutant of {name} took {seconds:.1f} s and {size:,} bytes")
    print(
        f"{ends['read']:,} read, {ends['refused']:,} refused; at most {longest:.2f} s and {largest:,} bytes"
    )


if __name__ == "__main__":
    main()
