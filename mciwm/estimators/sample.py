"""The classical estimate: each scan's sample covariance S / N, as in sample matrix inversion."""

import math
import warnings
from typing import Self

import numpy as np

from mciwm import kernel
from mciwm.blocks.block import Block, Filtered
from mciwm.errors import DataWarning, InputError
from mciwm.estimators.base import Estimator
from mciwm.estimators.papers import PapersFilter
from mciwm.filter.algorithm import Estimate, State, covariance, training_power
from mciwm.filter.options import Options
from mciwm.filter.training import present, scatter
from mciwm.matrices import adjoint
from mciwm.thresholds.model import Exact
from mciwm.thresholds.rule import Request, Rule


class SampleCovariance(PapersFilter):
    """It keeps the state of the papers' filter with one class, and runs in that filter's kernel."""

    record = Estimator.record

    @classmethod
    def of(cls, options: Options, channels: int, snapshots: int, real: bool) -> Self:
        if snapshots < channels:
            raise InputError(
                f"a sample covariance of {snapshots} snapshots is singular for {channels} channels, so no "
                f"detector can use it. Train on at least {channels} snapshots, or use the estimator mciwm."
            )
        if (worth := snapshots / options.oversampling) < channels:
            message = (
                f"the {snapshots} snapshots are worth {worth:.3g} independent ones, too few "
                f"for {channels} channels, so the model's thresholds will test nothing. "
                f"Train on at least {math.ceil(channels * options.oversampling)} snapshots."
            )
            warnings.warn(message, DataWarning, stacklevel=5)
        return super().of(
            Options(classes=["general"], oversampling=options.oversampling), channels, snapshots, real
        )

    def step(self, state: State, z: np.ndarray, edge: bool) -> tuple[State, Estimate]:
        model = self.model
        valid = present(z, axis=-2)
        z = np.where(valid[..., None, :], z, 0).astype(float if model.real else complex)
        data = scatter(z, valid)
        count = data.count[..., None, None]
        shape = (data.matrix + adjoint(data.matrix)) / (2 * np.maximum(count, 1))
        state = state._replace(
            started=data.count >= model.channels, shape=shape + (count == 0) * np.eye(z.shape[-2])
        )
        known = np.where(state.started, 1, np.nan)
        return state, Estimate(
            icm=covariance(model, state),
            class_posterior=known[..., None],
            log_evidence=np.nan * known,
            effective_snapshots=data.count / model.oversampling * known,
            change_probability=0 * known,
            spikiness=0 * known,
            censored=0 * data.count,
            singular=data.singular,
            training_power=training_power(model, state, z, valid),
        )

    def kernel(self, block: Block, state: np.ndarray | None = None, icm: bool = True) -> Filtered:
        return kernel.filter_block(self.model, block, state, icm, single_scan=True)

    def describe(self) -> dict[str, str]:
        return {"estimator": "each scan's sample covariance"}

    @classmethod
    def model_rule(cls, request: Request) -> Rule:
        return Exact(request)

    @classmethod
    def settling_scans(cls, request: Request) -> int:
        return 0
