"""Whether this process can run a kernel."""

import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from importlib import import_module
from types import ModuleType

import numpy as np

from mciwm.errors import DataWarning

_trying = threading.Lock()


def works(probe: Callable[[], None]) -> bool:
    """Whether a small run of a kernel succeeds. The first call compiles or loads it, or warns."""
    with _trying:
        return _try(probe)


def algebra() -> ModuleType:
    """The module whose ``invert`` and ``forms`` are the fastest that this process can run."""
    return import_module("mciwm.kernel.dense" if works(_run_dense) else "mciwm.blocks.dense")


def _run_dense() -> None:
    import_module("mciwm.kernel.dense").invert(np.eye(2))


@cache
def _try(run: Callable[[], None]) -> bool:
    try:
        run()
    except (MemoryError, DataWarning):
        raise
    except Exception as error:  # numba and LLVM raise errors of any type
        cause = f"{type(error).__name__}: {error}".splitlines()[0][:120]
        message = (
            f"the kernel cannot be compiled ({cause}). Its readable form runs in its place, with the same "
            "results, but is far slower. Upgrade mciwm, or install an earlier numba."
        )
        warnings.warn(message, DataWarning, stacklevel=1)
        return False
    return True


@contextmanager
def on_compiling(announce: Callable[[], None]) -> Iterator[None]:
    """Within this context, call ``announce`` if the kernel is not cached and has to be compiled."""
    from mciwm.kernel.cache import listeners

    listeners.append(announce)
    try:
        yield
    finally:
        listeners.remove(announce)
