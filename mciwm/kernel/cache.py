"""Compile the kernel once, and keep the machine code for later runs.

Those load it with LLVM alone, which saves half a second. That leans on numba's calling convention, so it is
done only with the versions in ``TESTED``. With any other, numba loads the code itself, from the same folder.
Its own choice of folder would miss a change in a function from another file.
"""

import ctypes
import hashlib
import os
import tempfile
import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache
from importlib.metadata import version
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np
import platformdirs

from mciwm.errors import DataWarning
from mciwm.kernel.lanes import Memory

# The other modules whose constants are compiled in.
SHARED = (
    "filter/model.py",
    "filter/multimodel/members.py",
    "blocks/packing.py",
    "blocks/multimodel.py",
    "blocks/quality.py",
)
C_TYPES: dict[type, Any] = {bool: ctypes.c_int8, int: ctypes.c_int64, float: ctypes.c_double}
C_TYPES |= {np.bool_: ctypes.c_int8, np.int64: ctypes.c_int64, np.float64: ctypes.c_double}

TESTED = {("0.61", "0.44"), ("0.68", "0.50")}  # numba and llvmlite
HARMLESS = {"NUMBA_CACHE_DIR", "NUMBA_NUM_THREADS", "NUMBA_THREADING_LAYER"}  # all others may change the code

listeners: list[Callable[[], None]] = []  # they hear that a compilation begins
_loading = threading.Lock()


@cache
def folder() -> Path | None:
    """Where this version of the kernel is kept, or None if nowhere can be written."""
    package = Path(__file__).parent
    sources = [*sorted(package.rglob("*.py")), *(package.parent / name for name in SHARED)]
    digest = hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()[:16]
    for root in _roots():
        try:
            (root / digest).mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=root / digest).close()
        except OSError:
            continue
        return root / digest
    return None


def _roots() -> Iterator[Path]:
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        yield Path(chosen, "mciwm")
    yield platformdirs.user_cache_path("mciwm")
    if hasattr(os, "getuid"):
        # The cache holds code, so in a shared folder it must be ours alone.
        try:
            private = Path(tempfile.gettempdir(), f"mciwm-{os.getuid()}")
            private.mkdir(mode=0o700, exist_ok=True)
            found = private.lstat()
        except OSError:
            return
        if found.st_uid == os.getuid() and not found.st_mode & 0o077:
            yield private


class Program:
    """A function of numbers, ``Memory`` and tuples of those, compiled on its first call. It frees the GIL."""

    def __init__(self, function: Callable[..., None]) -> None:
        self.function, self.loaded = function, dict[tuple, Any]()

    def __call__(self, *arguments: Any) -> None:
        flat = list(_flattened(arguments))
        if (kinds := tuple(map(type, flat))) not in self.loaded:
            with _loading:
                if kinds not in self.loaded:
                    own = is_tested()
                    self.loaded[kinds] = (
                        _load(*self._code(arguments, kinds)) if own else self._numbas(arguments)
                    )
        if not is_tested():
            return self.loaded[kinds](*arguments)
        # numba's functions take places for a result and for an exception first, and return a status.
        places = (ctypes.byref(ctypes.c_void_p()) for _ in range(2))
        if self.loaded[kinds](*places, *flat) not in (0, -2):
            raise RuntimeError("the kernel met a fault of its own")

    def _numbas(self, arguments: tuple) -> Any:
        from mciwm.kernel.compiler import dispatcher

        return dispatcher(self.function, arguments, _home(self.function), _announce)

    def _code(self, arguments: tuple, kinds: tuple) -> tuple[str, bytes]:
        key = hashlib.sha256(
            ascii([self.function.__module__, self.function.__name__, kinds, _compiler()]).encode()
        ).hexdigest()
        file = home / f"{key[:24]}.code" if (home := folder()) else None
        with suppress(OSError):
            stored = file.read_bytes() if file else b""
            if hashlib.sha256(stored[32:]).digest() == stored[:32]:
                name, _, code = stored[32:].partition(b"\n")
                return name.decode(), code
        _announce()
        from mciwm.kernel.compiler import machine_code

        symbol, code = machine_code(self.function, arguments)
        if file:
            _keep(file, symbol.encode() + b"\n" + code)
        return symbol, code


@cache
def is_tested() -> bool:
    return tuple(".".join(version(name).split(".")[:2]) for name in ("numba", "llvmlite")) in TESTED


def _announce() -> None:
    for listener in listeners:
        listener()


def _home(function: Callable[..., None]) -> Path | None:
    """numba's cache does not tell its settings apart, so each has a folder."""
    key = hashlib.sha256(ascii([function.__module__, _compiler()]).encode()).hexdigest()
    return home / key[:24] if (home := folder()) else None


def _flattened(values: tuple) -> Iterator[Any]:
    for value in values:
        if isinstance(value, tuple):
            yield from _flattened(value)
        elif isinstance(value, Memory):
            yield ctypes.c_void_p(value.address)
        else:
            yield C_TYPES[type(value)](value.item() if isinstance(value, np.generic) else value)


def _compiler() -> list[Any]:
    """What the code depends on besides its source: the processor, the installed numba, and its settings."""
    from llvmlite import binding

    spec = find_spec("numba")
    installed = spec and spec.origin and (spec.origin, Path(spec.origin).stat().st_mtime_ns)
    settings = sorted(
        pair for pair in os.environ.items() if pair[0].startswith("NUMBA_") and pair[0] not in HARMLESS
    )
    with suppress(OSError):  # numba takes the same settings from this file
        settings.append(("file", Path(".numba_config.yaml").read_text(errors="replace")))
    return [binding.get_host_cpu_name(), binding.get_host_cpu_features().flatten(), installed, settings]


def _keep(file: Path, content: bytes) -> None:
    """Behind its digest, so that a file which is damaged or half written counts as absent."""
    try:
        file.write_bytes(hashlib.sha256(content).digest() + content)
    except OSError as error:
        message = (
            f"the compiled kernel cannot be kept in {file.parent} ({error.strerror}), so "
            "the next run will compile it again. Set NUMBA_CACHE_DIR to a folder with room for it."
        )
        warnings.warn(message, DataWarning, stacklevel=1)


def _load(symbol: str, code: bytes) -> Any:
    from llvmlite import binding

    binding.initialize_native_target()
    binding.initialize_native_asmprinter()
    machine = binding.Target.from_triple(binding.get_process_triple()).create_target_machine(jit=True)
    engine = binding.create_mcjit_compiler(binding.parse_assembly(""), machine)
    engine.add_object_file(binding.ObjectFileRef.from_data(code))
    engine.finalize_object()
    function: Any = ctypes.CFUNCTYPE(ctypes.c_int32)(engine.get_function_address(symbol))
    function.engine = engine  # which owns the code's memory
    return function
