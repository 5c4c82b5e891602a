"""The MC-IWM filter of Braca et al., which keeps each class's few heaviest components."""

import numpy as np

from mciwm import kernel
from mciwm.blocks.block import Block, Filtered
from mciwm.blocks.packing import (
    DOF,
    HERMITIAN,
    LANES,
    LOG_WEIGHT,
    MEAN,
    MIXTURES,
    NOISE,
    POWER,
    STARTED,
    as_components,
    as_matrix,
    as_triangle,
    blank_row,
    lay_out,
)
from mciwm.classes.structures import persymmetric_basis
from mciwm.estimators.base import Tile
from mciwm.estimators.compiled import Compiled
from mciwm.filter.algorithm import State
from mciwm.filter.robust import Texture
from mciwm.filter.wishart import Mixture
from mciwm.matrices import adjoint
from mciwm.thresholds.model import Tracked
from mciwm.thresholds.rises import Rises
from mciwm.thresholds.rule import Request, Rule
from mciwm.thresholds.tracked import tabulate


class PapersFilter(Compiled):
    def kernel(self, block: Block, state: np.ndarray | None = None, icm: bool = True) -> Filtered:
        return kernel.filter_block(self.model, block, state, icm)

    def kernel_bytes(self, tile: Tile) -> int:
        m, tests = self.model.channels, (tile.snapshots + 1) * (tile.vectors + 1)
        lane = 16 * (self.state_size + 6 * m * m + 2 * m * (self.model.snapshots + tile.vectors) + tests)
        return LANES * lane + self.output_bytes(tile) * tile.single

    def describe(self) -> dict[str, str]:
        lines = super().describe()
        return lines | {"classes": f"{lines['classes']}; {self.model.options.components} components each"}

    @classmethod
    def model_rule(cls, request: Request) -> Rule:
        sizes = request.channels, request.snapshots, request.classes
        # A result of the first release that trained on neighbours cannot show a rise.
        shows_rises = "training_power" in request.variables or not request.record["training"]
        levels = tabulate(request.detector, request.pfa, *sizes, real=request.real)
        return Tracked.of(request, levels, Rises.of(*sizes, request.real) if shows_rises else None)

    def blank_row(self) -> np.ndarray:
        return blank_row(self.model)

    @property
    def _basis(self) -> np.ndarray:
        return np.eye(self.model.channels) if self.model.real else persymmetric_basis(self.model.channels)

    def unpack(self, rows: np.ndarray) -> State:
        model = self.model
        (forms, shape), basis, slots = lay_out(model), self._basis, model.options.components + 1
        mixtures = []
        for form in forms:
            parts = rows[:, form.start : form.start + slots * form.stride].reshape(len(rows), slots, -1)
            mean = as_matrix(parts[..., MEAN:], form.size)
            mean = adjoint(basis) @ mean @ basis if form.kind == HERMITIAN else mean
            mixtures.append(Mixture(parts[..., LOG_WEIGHT], mean, parts[..., DOF], parts[..., NOISE]))
        mean = adjoint(basis) @ as_matrix(rows[:, shape:], model.channels) @ basis
        mean = (mean + adjoint(mean)) / 2
        texture, scans = Texture(*rows[:, POWER:MIXTURES].T), np.zeros(len(rows))
        return State(tuple(mixtures), rows[:, STARTED] > 0, mean.real if model.real else mean, texture, scans)

    def pack(self, state: State) -> np.ndarray:
        model = self.model
        basis, columns = self._basis, [state.started, *state.texture]
        for form, mixture in zip(lay_out(model)[0], state.mixtures, strict=True):
            mean = basis @ mixture.mean @ adjoint(basis) if form.kind == HERMITIAN else mixture.mean
            parts = as_components(mixture, mean)[..., : form.stride]
            columns += [np.logaddexp.reduce(mixture.log_weight, -1), parts.reshape(len(parts), -1)]
        return np.column_stack([*columns, as_triangle(basis @ state.shape @ adjoint(basis))])
