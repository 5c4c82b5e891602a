"""``--tau auto`` and ``--clutter auto``: the choice with the highest predictive evidence."""

import warnings
from collections.abc import Sequence
from functools import cache

import numpy as np

from mciwm.blocks.block import Block
from mciwm.errors import DataWarning
from mciwm.estimators.base import Estimator
from mciwm.filter.options import LEARN
from mciwm.filter.training import present

LARGEST_TAU = 1e4  # a memory of 100 scans: the sample could not tell a longer one from it

Choice = tuple[Estimator, dict[str, str]]  # and how each setting was chosen


def choose(estimator: Estimator, samples: np.ndarray, names: Sequence[str]) -> Choice:
    """The estimator with the best ``names`` ("tau", "clutter"), and how each was chosen."""
    model, counts = estimator.model, present(samples).sum(-1)
    # A stream's first data set its prior, so they are no prediction.
    scored = (counts > 0) & (np.cumsum(counts > 0, axis=0) > 1)
    if not scored.any():
        message = f"too few scans hold data to choose {' and '.join(names)} by. The defaults stand."
        warnings.warn(message, DataWarning, stacklevel=4)
        return estimator, dict.fromkeys(names, "the default, for want of data")

    def variant(clutter: str, tau: float, censor: bool) -> Estimator:
        return estimator.varied(clutter=clutter, tau=LEARN if model.learns else tau, censor=censor)

    @cache
    def evidence(clutter: str, tau: float) -> float:
        """Per snapshot. Nothing is censored, since densities of different snapshots cannot be compared."""
        arrays, _ = variant(clutter, tau, censor=False).filter_block(Block(samples), icm=False)
        return float(arrays["log_evidence"][scored].sum() / counts[scored].sum())

    def best_tau(clutter: str) -> float:
        """Climb from the default, by factors of 4 and then of 2."""
        tau, least = model.tau, (model.channels + 4) * model.oversampling / model.snapshots
        for factor in (4, 1 / 4, 2, 1 / 2) if "tau" in names else ():
            while least < tau * factor <= max(LARGEST_TAU, tau) and evidence(
                clutter, tau * factor
            ) > evidence(clutter, tau):
                tau *= factor
        return tau

    models = ("gaussian", "compound") if "clutter" in names else (model.options.clutter,)
    ranked = sorted(((c, best_tau(c)) for c in models), key=lambda pair: -evidence(*pair))
    (clutter, tau), best = ranked[0], evidence(*ranked[0])
    basis = f"by the evidence of {counts[scored].sum():,} snapshots"
    how = {
        "tau": f"{basis}: {best - evidence(clutter, model.tau):.3f} nats each above tau {model.tau:g}",
        "clutter": f"{basis}: {best - evidence(*ranked[-1]):.3f} nats each above {ranked[-1][0]}",
    }
    return variant(clutter, tau, model.options.censor), {name: how[name] for name in names}
