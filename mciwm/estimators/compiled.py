"""An estimator that has a kernel, and what the two inverse Wishart filters share besides."""

from abc import ABC, abstractmethod
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from mciwm import engines
from mciwm.blocks.block import Block, Filtered
from mciwm.classes.structures import is_standard
from mciwm.estimators.base import Estimator, Tile
from mciwm.filter.options import LEARN, Options
from mciwm.thresholds.rule import Request
from mciwm.thresholds.tracked import settling_scans

SCRATCH = 2**25  # bytes. Blocks are cut for the kernel, so its stand-in takes a few cells at a time.


class Compiled(Estimator, ABC):
    """Where numba cannot compile the kernel, ``step`` stands in. The two take each other's states."""

    PROBE = Options()  # of a small run that loads its kernel

    @abstractmethod
    def kernel(self, block: Block, state: np.ndarray | None = None, icm: bool = True) -> Filtered: ...

    @abstractmethod
    def kernel_bytes(self, tile: Tile) -> int: ...

    @abstractmethod
    def blank_row(self) -> np.ndarray:
        """One cell's state before any data, as the kernel lays it out."""

    @abstractmethod
    def unpack(self, rows: np.ndarray) -> Any:
        """The state for ``step``, from the kernel's. ``pack`` is the way back."""

    @abstractmethod
    def pack(self, state: Any) -> np.ndarray: ...

    @cached_property
    def compiled(self) -> bool:
        """The kernel has the papers' classes and ar only, and no merging."""
        model = self.model
        return not model.options.merge and all(is_standard(family, model.real) for family in model.families)

    @classmethod
    def _probe(cls) -> None:
        cls.of(cls.PROBE, 2, 2, real=False).kernel(Block(np.eye(2, dtype=complex)[None, None]))

    def filter_block(self, block: Block, state: np.ndarray | None = None, icm: bool = True) -> Filtered:
        if not self.compiled:
            return super().filter_block(block, state, icm)
        return (self.stand_in if self.falls_back else self.kernel)(block, state, icm)

    def stand_in(self, block: Block, state: np.ndarray | None = None, icm: bool = True) -> Filtered:
        cells, width, parts = block.cells, max(1, SCRATCH // self.step_bytes()), []
        rows = np.tile(self.blank_row(), (len(cells), 1)) if state is None else state.copy()
        for some in (slice(start, start + width) for start in range(0, len(cells), width)):
            strip = replace(block, tested=slice(cells[some][0], cells[some][-1] + 1))
            arrays, after = self.run(strip, self.unpack(rows[some]), icm)
            rows[some] = self.pack(after)
            parts.append(arrays)
        return {name: np.concatenate([part[name] for part in parts], 1) for name in parts[0]}, rows

    @property
    def state_size(self) -> int:
        return self.blank_row().size if self.compiled else super().state_size

    @property
    def engine(self) -> str:
        return "kernel" if self.compiled else super().engine

    @property
    def falls_back(self) -> bool:
        return self.compiled and not engines.works(self._probe)

    @property
    def slowness(self) -> int:
        return 1 if self.compiled else super().slowness

    def scratch_bytes(self, tile: Tile) -> int:
        samples = 16 * tile.scans * tile.cells_read * tile.snapshots * self.model.channels
        return 3 * samples + self.kernel_bytes(tile) if self.compiled else super().scratch_bytes(tile)

    def record(self) -> dict[str, Any]:
        model, options = self.model, self.model.options
        return super().record() | {
            "tau": LEARN if model.learns else model.tau,
            "stay": float(options.stay) if options.transition is None else None,
            "transition": ";".join(",".join(f"{p:.15g}" for p in row) for row in model.transition),
            "components": int(options.components),
            "restart": float(options.restart),
            "prior_power": float(options.prior_power) if options.prior_power else "data",
            "merge": float(options.merge),
            "seed": int(options.seed),
            "class_definitions": None if self.compiled else ",".join(c.fingerprint for c in model.classes),
        }

    def describe(self) -> dict[str, str]:
        model, options = self.model, self.model.options
        switching = f"stay {options.stay:g}" if options.transition is None else "the given transition matrix"
        prior = f"{options.prior_power:g}" if options.prior_power else "from the data"
        return {
            "classes": f"{', '.join(family.name for family in model.classes)}; {switching}",
            "ar": "",
            "tau": f"{model.tau:g}, a memory of about {model.memory:.1f} scans",
            "least_memory": f"{options.least_memory:g} scans" if options.least_memory else "",
            "restart": f"{options.restart:g} a scan; prior power {prior}",
            "clutter": options.clutter + (", with outliers censored" if options.censor else ""),
        }

    @classmethod
    def settling_scans(cls, request: Request) -> int:
        return settling_scans(request.detector, request.channels, request.snapshots, request.real)
