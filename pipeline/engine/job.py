"""What a command hands to the engine: a grid of blocks, and the function that computes one."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import xarray as xr

from pipeline.files.sources import Source

Region = dict[str, slice]
Arrays = dict[str, np.ndarray]


@dataclass(frozen=True)
class Field:
    """An output variable that is computed block by block."""

    dims: tuple[str, ...]
    dtype: np.dtype
    attrs: Mapping[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class Piece:
    """What one block yields.

    ``arrays`` holds the region of every field, with all its dims and in its dtype. A field
    without the job's sequential dim is taken from a tile's last block. ``state`` goes to the
    tile's next block. ``tally`` is summed over the run, for the command's summary.
    """

    arrays: Arrays
    state: Arrays = field(default_factory=dict)
    tally: Counter[str] = field(default_factory=Counter)


def same_region(region: Region) -> Region:
    """The input that a block needs when it has no halo."""
    return region


@dataclass(frozen=True)
class Job:
    """A computation that is sequential along one dim, and independent along the others.

    ``chunks`` cuts the output into blocks, and a *tile* is the chain of blocks along ``along``.
    The cut depends on the data's shape and the settings alone, never on the workers or the memory
    budget, so any run can finish what another began. Everything here can be pickled.
    """

    frame: xr.Dataset  # the output's coordinates, attributes and small variables
    fields: Mapping[str, Field]  # each has every dim of ``chunks``, except perhaps ``along``
    sizes: Mapping[str, int]  # of every dim of the fields
    chunks: Mapping[str, int]  # block length along each dim that is cut, ``along`` among them
    along: str
    # step(region, inputs, state): ``state`` is empty at a tile's first block. Inputs may be shared
    # with other blocks, and must be left as they are.
    step: Callable[[Region, Arrays, Arrays], Piece]
    inputs: Mapping[str, xr.Variable] = field(default_factory=dict)  # lazy, NumPy- or Dask-backed
    # The part of the inputs that a block reads, by the inputs' dims. Dims left out are read whole.
    needs: Callable[[Region], Region] = same_region
    # Cut dims that are no axes of the grid. With {"gate": "range"}, block i of ``range`` is also block i
    # of ``gate``, its region holds both, and a field has one or the other.
    follows: Mapping[str, str] = field(default_factory=dict, kw_only=True)
    stateful: bool = True  # False: blocks do not depend on each other
    scratch_bytes: int = 0  # what a step holds besides its inputs and its piece
    fixed_bytes: int = 0  # what a process holds once, however many steps it runs
    # Tells this input and these settings from any other. Equal identities give equal outputs.
    identity: Mapping[str, Any] = field(default_factory=dict)
    # Part of the identity. Raise it when the same input and settings come to give other numbers. A mend that
    # touches only some inputs adds an entry to their identity instead, so that all others stay finished.
    revision: int = field(default=1, kw_only=True)
    # For entries of the identity: what to tell the owner of an earlier run that lacks them.
    remarks: Mapping[str, str] = field(default_factory=dict, kw_only=True)
    sources: Sequence[Source] = ()  # the files behind ``inputs``
    # Kept beside the output's variables, as ``pipeline.results.lead_in`` describes.
    lead_in: xr.Dataset | None = field(default=None, kw_only=True)


def even_chunk(size: int, most: int) -> int:
    """The block length, at most ``most``, that cuts ``size`` into the fewest near-equal blocks.

    A short last block is stored at full size, so an even cut wastes the least disk.

    >>> even_chunk(130, 64)
    44
    """
    blocks = max(1, -(-size // max(1, most)))
    return max(1, -(-size // blocks))
