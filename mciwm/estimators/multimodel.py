"""The filter as a multiple-model bank, which runs the class ar and a memory that is learnt."""

from collections.abc import Mapping
from itertools import pairwise
from math import prod
from typing import Any

import numpy as np

from mciwm import band
from mciwm.blocks import multimodel as layout
from mciwm.blocks.block import Block, Filtered
from mciwm.blocks.packing import (
    DOF,
    LANES,
    LOG_WEIGHT,
    MEAN,
    MIXTURES,
    NOISE,
    POWER,
    STARTED,
    as_components,
    as_matrix,
)
from mciwm.estimators.base import Tile
from mciwm.estimators.compiled import Compiled
from mciwm.filter.model import needs_bank
from mciwm.filter.multimodel import algorithm
from mciwm.filter.multimodel.members import band_shape, members
from mciwm.filter.options import LEARN, Options
from mciwm.filter.robust import Texture
from mciwm.filter.wishart import Mixture
from mciwm.kernel import multimodel as kernel
from mciwm.thresholds import Ladder
from mciwm.thresholds.model import Tracked
from mciwm.thresholds.rule import Request, Rule


class ModelBank(Compiled):
    PROBE = Options(tau=LEARN)

    @classmethod
    def takes(cls, options: Options) -> bool:
        return needs_bank(options)

    def kernel(self, block: Block, state: np.ndarray | None = None, icm: bool = True) -> Filtered:
        return kernel.filter_block(self.model, block, state, icm)

    def outputs(self, state: algorithm.State, estimate: algorithm.Estimate) -> dict[str, Any]:
        inverse = state.inverse.matrix * (1 / algorithm.scale(self.model, state))[:, None, None]
        entries = band.from_matrix(inverse, band_shape(self.model))
        own = {"inverse_band": entries, "ar_order": estimate.ar_order, "memory": estimate.memory}
        return super().outputs(state, estimate) | own

    def variables(self, icm: bool) -> set[str]:
        has = {"ar_order": self.model.ar, "memory": self.model.learns, "inverse_band": self.band and not icm}
        return super().variables(icm) | {name for name, so in has.items() if so}

    @property
    def band(self) -> tuple[int, int] | None:
        dense = self.model.families or any(family.name == "general" for family in self.model.classes)
        return None if dense else band_shape(self.model)

    @property
    def memory(self) -> float:
        """A learnt memory counts as the second of its four. The longer ones add too little to measure."""
        return max(each.memories[1] for each in members(self.model)) if self.model.learns else super().memory

    def entries(self, icm: bool) -> int:
        return prod(band_shape(self.model)) + super().entries(icm) * (icm or not self.compiled)

    def kernel_bytes(self, tile: Tile) -> int:
        m, state, columns = (
            self.model.channels,
            8 * self.state_size,
            2 * (self.model.snapshots + tile.snapshots),
        )
        lane = state // 2 + 16 * (5 * self.entries(tile.icm) + m * (band_shape(self.model)[1] + columns))
        steered = 64 * tile.scans * tile.cells * tile.snapshots * (m + tile.vectors)
        return LANES * lane + steered + self.output_bytes(tile) + 2 * state * tile.cells

    def record(self) -> dict[str, Any]:
        record = super().record()
        if ar := self.model.ar:
            record |= {"ar_orders": ",".join(map(str, ar.orders)), "elements": ar.elements}
        return record | (
            {"least_memory": float(self.model.options.least_memory)} if self.model.learns else {}
        )

    def describe(self) -> dict[str, str]:
        lines = super().describe()
        if ar := self.model.ar:
            stap = f"{self.model.channels // ar.elements} pulses of {ar.elements} channels (STAP)"
            along = stap if ar.elements > 1 else "the channels"
            lines["ar"] = f"orders {', '.join(map(str, ar.orders))}, along {along}"
        if self.model.learns:
            scans = np.array([each.memories for each in members(self.model)])
            lines["tau"] = (
                f"learnt in each cell, as a memory of {scans.min():.3g} to {scans.max():,.0f} scans"
            )
        return lines

    @classmethod
    def wrote(cls, record: Mapping[str, Any]) -> bool:
        return "ar_orders" in record or record.get("tau") == LEARN

    @classmethod
    def model_rule(cls, request: Request) -> Rule:
        orders = 1 + max(map(int, str(request.record.get("ar_orders", -1)).split(",")))
        elements = int(request.record.get("elements", 1))
        laws = Ladder(request.channels, request.snapshots, request.classes, request.real, elements, orders)
        levels = laws.table(request.detector, request.pfa)
        rows = {"kinds": laws.kinds, "row_inputs": ("ar_order",) if orders else ()}
        return Tracked.of(request, levels, laws.rises(), mistakes_targets=True, **rows)

    @classmethod
    def settling_scans(cls, request: Request) -> int:
        """An autoregression tells coloured clutter from white at once."""
        return 0 if "ar_orders" in request.record else super().settling_scans(request)

    def blank_row(self) -> np.ndarray:
        return layout.blank_row(self.model)

    def unpack(self, rows: np.ndarray) -> algorithm.State:
        model = self.model
        starts, mixtures = layout.starts(model), []
        for member, (start, end) in zip(members(model), pairwise(starts), strict=True):
            parts = rows[:, start:end].reshape(len(rows), len(member.memories), -1)
            mean = as_matrix(parts[..., MEAN:], member.window)
            mean = member.family.project(mean) if member.family else mean.real if model.real else mean
            mixtures.append(Mixture(parts[..., LOG_WEIGHT], mean, parts[..., DOF], parts[..., NOISE]))
        entries = rows[:, layout.BAND : starts[0]].reshape(len(rows), *band_shape(model), 2) @ [1, 1j]
        matrix = band.to_matrix(entries.real if model.real else entries, model.channels)
        inverse, texture = (
            algorithm.Inverse(matrix, rows[:, layout.SHAPE_LOG_DET]),
            Texture(*rows[:, POWER:MIXTURES].T),
        )
        return algorithm.State(tuple(mixtures), rows[:, STARTED] > 0, inverse, texture, np.zeros(len(rows)))

    def pack(self, state: algorithm.State) -> np.ndarray:
        model = self.model
        entries = band.from_matrix(state.inverse.matrix, band_shape(model))
        parts = [np.stack([entries.real, entries.imag], -1)]
        for member, mixture in zip(members(model), state.mixtures, strict=True):
            parts.append(
                as_components(mixture, member.family.embed(mixture.mean) if member.family else mixture.mean)
            )
        flat = [part.reshape(len(part), -1) for part in parts]
        return np.column_stack([state.started, *state.texture, state.inverse.log_det, *flat])
