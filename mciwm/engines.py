"""Which form of the filter runs a model: the kernel wherever it can, and else the readable one."""

import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from importlib import import_module
from types import ModuleType

import numpy as np

from mciwm.blocks import ladder
from mciwm.blocks.block import Block, Filtered
from mciwm.blocks.packing import blank_row
from mciwm.errors import DataWarning
from mciwm.filter.model import Model, resolve
from mciwm.filter.options import LEARN, Options

_trying = threading.Lock()


def filter_block(
    model: Model, block: Block, state: np.ndarray | None = None, icm: bool = True, single_scan: bool = False
) -> Filtered:
    """Filter a block, from the ``state`` (cell, entry) that the block before left.

    Returns the result's variables, each (scan, cell, ...), and the new state. With ``single_scan``,
    the sample covariance takes the filter's place, and the model must have one class.
    """
    if not model.compiled:
        from mciwm.blocks.stream import filter_block as run
    elif kernel_works(model.laddered):
        run = _kernel(model.laddered).filter_block
    else:
        from mciwm.blocks.fallback import filter_block as run
    return run(model, block, state, icm, single_scan)


def state_size(model: Model) -> int:
    """The numbers in one cell's state."""
    if model.compiled:
        return (ladder.blank_row if model.laddered else blank_row)(model).size
    from mciwm.blocks import stream

    return stream.state_size(model)


def kernel_works(laddered: bool = False) -> bool:
    """Whether this process can run that kernel. The first call compiles or loads it, or warns."""
    with _trying:
        return _try(_run_ladder if laddered else _run_filter)


def algebra() -> ModuleType:
    """The module whose ``invert`` and ``forms`` are the fastest that this process can run."""
    with _trying:
        return import_module("mciwm.kernel.dense" if _try(_run_dense) else "mciwm.blocks.dense")


def _kernel(laddered: bool) -> ModuleType:
    return import_module("mciwm.kernel.ladder" if laddered else "mciwm.kernel")


def _run_filter(tau: str | None = None) -> None:
    model = resolve(Options(tau=tau), 2, 2, real=False)
    _kernel(model.laddered).filter_block(model, Block(np.eye(2, dtype=complex)[None, None]))


def _run_ladder() -> None:
    _run_filter(LEARN)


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
