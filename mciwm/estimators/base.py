"""What the pipeline asks of an estimator, and the readable loop that runs one over a block."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np

from mciwm.blocks import flat
from mciwm.blocks.block import Block, Filtered
from mciwm.blocks.quality import Quality
from mciwm.classes.structures import Structure
from mciwm.detectors import forms
from mciwm.filter.algorithm import Estimate
from mciwm.filter.model import Model, resolve
from mciwm.filter.options import Options
from mciwm.filter.tracker import algorithm_of
from mciwm.filter.training import ABSENT, present
from mciwm.thresholds.model import Exact
from mciwm.thresholds.rule import Request, Rule


class Tile(NamedTuple):
    """The sizes of a block, and what is stored of it."""

    scans: int
    cells: int
    cells_read: int  # with the halo of training cells
    snapshots: int  # of a cell
    vectors: int
    icm: bool
    single: bool


@dataclass(frozen=True)
class Estimator:
    """A subclass defines ``step``, and whatever else differs. The default law is a sample covariance's."""

    model: Model

    @classmethod
    def takes(cls, options: Options) -> bool:
        return True

    @classmethod
    def of(cls, options: Options, channels: int, snapshots: int, real: bool) -> Self:
        return cls(resolve(options, channels, snapshots, real))

    def varied(self, snapshots: int = 0, **changes: Any) -> Self:
        """The same with other options, or with another N."""
        model = self.model
        return self.of(
            replace(model.options, **changes), model.channels, snapshots or model.snapshots, model.real
        )

    # Filtering

    def step(self, state: Any, z: np.ndarray, edge: bool) -> tuple[Any, Estimate]:
        """Take in one scan's training data (cell, channel, snapshot). A state is tuples of arrays."""
        return algorithm_of(self.model).step(self.model, state, z, edge)

    def blank_state(self, cells: int) -> Any:
        return algorithm_of(self.model).blank_state(self.model, (cells,))

    def covariance(self, state: Any) -> np.ndarray:
        """The estimate that a state holds, and NaN unless ``state.started``."""
        return algorithm_of(self.model).covariance(self.model, state)

    def outputs(self, state: Any, estimate: Estimate) -> dict[str, Any]:
        """One scan's variables."""
        return {
            name: v for name, v in vars(estimate).items() if name not in ("singular", "ar_order", "memory")
        }

    def filter_block(self, block: Block, state: np.ndarray | None = None, icm: bool = True) -> Filtered:
        """The result's variables, each (scan, cell, ...), and the next block's ``state`` (cell, entry)."""
        blank = self.blank_state(len(block.cells))
        arrays, after = self.run(block, blank if state is None else flat.unflatten(blank, state), icm)
        return arrays, flat.flatten(after)

    def run(self, block: Block, state: Any, icm: bool) -> tuple[dict[str, np.ndarray], Any]:
        """Take the tested cells through the block's scans, with ``step``."""
        model, cells, windows, rows = self.model, block.cells, block.windows, defaultdict(list)
        places = (windows != ABSENT).sum(-1) * block.samples.shape[2]
        for scan, samples in enumerate(block.samples):
            training = np.where(windows[..., None, None] == ABSENT, 0, samples[windows])
            z = training.reshape(len(cells), -1, model.channels).swapaxes(1, 2)
            before, (state, estimate) = state, self.step(state, z, scan in block.edges)
            found, has_sample = present(z, axis=1).sum(-1), present(samples[cells])
            quality = (
                Quality.MISSING_SAMPLE * ~has_sample.all(-1)
                + Quality.SHORT_TRAINING * ((found > 0) & (found < places))
                + Quality.NO_TRAINING * (found == 0)
                + Quality.NO_ESTIMATE * ~state.started
                + Quality.SINGULAR * estimate.singular
            )
            tested = np.where(has_sample[..., None], samples[cells], np.nan)
            reference = estimate.icm if block.training else self.covariance(before)
            inputs = forms(reference, tested, block.vectors)._asdict()
            for name, value in (self.outputs(state, estimate) | inputs | {"quality": quality}).items():
                if icm or name != "icm":
                    rows[name].append(value)
        return {name: np.stack(values) for name, values in rows.items()}, state

    # What it stores and holds

    def variables(self, icm: bool) -> set[str]:
        """Those that not every result has."""
        has = {"icm": icm, "spikiness": self.model.compound, "censored": self.model.options.censor}
        return {name for name, so in has.items() if so}

    @property
    def band(self) -> tuple[int, int] | None:
        """The shape of ``inverse_band``, if it forms no m × m matrix."""
        return None

    @property
    def memory(self) -> float:
        """About how many scans an estimate draws on."""
        return self.model.memory

    @property
    def state_size(self) -> int:
        """The numbers in one cell's state."""
        return flat.flatten(self.blank_state(1)).size

    @property
    def engine(self) -> str:
        return "readable"

    @property
    def falls_back(self) -> bool:
        """Whether its kernel should run, and cannot."""
        return False

    @property
    def slowness(self) -> int:
        """About how many times the kernel's time it takes."""
        return 16 if all(isinstance(family, Structure) for family in self.model.families) else 2048

    def entries(self, icm: bool) -> int:
        """Of the matrices that a cell-scan yields, whether or not they are stored."""
        return self.model.channels**2

    def output_bytes(self, tile: Tile) -> int:
        return (
            16
            * tile.scans
            * tile.cells
            * (self.entries(tile.icm) + (tile.snapshots + 1) * (tile.vectors + 1))
        )

    def step_bytes(self) -> int:
        """About what ``step`` holds for one cell at its peak."""
        m = self.model.channels
        return 80 * flat.flatten(self.blank_state(1)).size + 64 * m * (self.model.snapshots + m)

    def scratch_bytes(self, tile: Tile) -> int:
        """What ``filter_block`` holds besides its input and its output."""
        draws = max(getattr(family, "draws", 0) for family in self.model.classes)
        return (
            2 * self.output_bytes(tile)
            + tile.cells * self.step_bytes()
            + 128 * draws * self.model.channels**2
        )

    # Its results

    def record(self) -> dict[str, Any]:
        """The settings that shape its state, as text and numbers."""
        model, options = self.model, self.model.options
        return {
            "engine": self.engine,
            "snapshots": model.snapshots,
            "oversampling": float(options.oversampling),
            "classes": ",".join(family.name for family in model.classes),
            "clutter": options.clutter,
            "censor": int(options.censor),
        }

    def describe(self) -> dict[str, str]:
        """The same in words, for the plan."""
        return {"estimator": type(self).__name__}

    @classmethod
    def wrote(cls, record: Mapping[str, Any]) -> bool:
        return True

    @classmethod
    def model_rule(cls, request: Request) -> Rule:
        """The thresholds that the law of its estimates gives."""
        return Exact(request)

    @classmethod
    def settling_scans(cls, request: Request) -> int:
        """How many scans from a start have too few snapshots behind them to be tested."""
        return 0
