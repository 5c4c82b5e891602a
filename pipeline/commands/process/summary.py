"""What ``process`` counts in each block, and how it words the sum."""

from collections import Counter
from collections.abc import Iterable
from typing import Any

import numpy as np

from mciwm.blocks.block import Block
from mciwm.blocks.quality import Quality
from mciwm.classes.autoregressive import fit_dof
from mciwm.estimators.base import Estimator
from mciwm.filter.model import Model
from mciwm.signals.channels import faults
from pipeline.engine.job import Arrays

# A Gaussian sample's log zᴴM⁻¹z strays this many standard deviations once in a hundred times, at most.
FAR = 3.5
TOO_MANY_FAR = 0.05
FEWEST_JUDGED = 200

MEANINGS = {
    Quality.MISSING_SAMPLE: "lack a sample of their own",
    Quality.SHORT_TRAINING: "lack some training data",
    Quality.NO_TRAINING: "have no training data",
    Quality.NO_ESTIMATE: "have no estimate",
    Quality.SINGULAR: "have dead or dependent channels",
}


def tally(estimator: Estimator, block: Block, arrays: Arrays) -> Counter[str]:
    model, quality = estimator.model, arrays["quality"]
    counts: dict[str, Any] = {"cells": quality.size, "flagged": np.count_nonzero(quality)}
    for flag in Quality if counts["flagged"] else ():
        counts[f"flag {flag.value}"] = np.count_nonzero(quality & flag.value)
    winners = arrays["class_posterior"].argmax(-1)[quality & Quality.NO_ESTIMATE.value == 0]
    for family, count in zip(model.classes, np.bincount(winners, minlength=len(model.classes)), strict=True):
        counts[f"class {family.name}"] = count
    if estimator.falls_back:
        counts["uncompiled"] = quality.size
    if model.options.censor:
        counts["censored"] = arrays["censored"].sum()
        counts["trained"] = np.count_nonzero(quality & Quality.NO_TRAINING.value == 0) * model.snapshots
    if not model.compound:
        counts["judged"], counts["far"] = _count_far(model, arrays)
    if counts.get(f"flag {Quality.SINGULAR.value}"):
        counts |= {f"fault {text}": 1 for text in _diagnose(block, quality)}
    return Counter({name: int(count) for name, count in counts.items()})


def _count_far(model: Model, arrays: Arrays) -> tuple[int, int]:
    """How many samples have a settled estimate, and how many of them it finds far too weak or too strong.

    For Gaussian data, zᴴM⁻¹z is near K times a ratio of gamma variables of the orders m and K − c + 1,
    where c is the fit's degrees of freedom.
    """
    m, h, snapshots = model.channels, 0.5 if model.real else 1.0, arrays["effective_snapshots"]
    settled = (snapshots >= 2 * m + 2) & (arrays["quality"] == 0)
    q, snapshots = arrays["mahalanobis"][..., 0][settled], snapshots[settled]
    spare = snapshots - _fit_dof(model, arrays)[settled] + 1
    deviation = np.log(q * spare / (m * snapshots))
    variance = 1 / (h * m) + 1 / (h * m) ** 2 + 1 / (h * spare)
    return int(np.isfinite(q).sum()), int((deviation**2 > FAR**2 * variance).sum())


def _fit_dof(model: Model, arrays: Arrays) -> np.ndarray:
    """The degrees of freedom of each estimate's fit, in snapshots: at most m."""
    winner = arrays["class_posterior"].argmax(-1)
    dense = np.array([1 if family.name == "white" else model.channels for family in model.classes])[winner]
    if model.ar is None:
        return dense
    own = fit_dof(arrays["ar_order"], model.channels // model.ar.elements, model.ar.elements)
    return np.where(winner == model.classes.index(model.ar), np.clip(own, 1, model.channels), dense)


def _diagnose(block: Block, quality: np.ndarray) -> list[str]:
    """Name the faulty channels, from the training data of the cell that is flagged most."""
    singular = quality & Quality.SINGULAR.value > 0
    cell = singular.sum(0).argmax()
    return faults(block.samples[singular[:, cell]][:, block.windows[cell].clip(0)])


def _entries(counts: Counter[str], kind: str) -> dict[str, int]:
    return {name.partition(" ")[2]: count for name, count in counts.items() if name.startswith(f"{kind} ")}


def faults_in(counts: Counter[str]) -> Iterable[str]:
    return _entries(counts, "fault")


def summary(counts: Counter[str], auto: bool = False) -> list[str]:
    """The share of each class, the flagged cells, and what the data say against the model."""
    classes, cells = _entries(counts, "class"), max(counts["cells"], 1)
    shares = (f"{name} {count / max(sum(classes.values()), 1):.1%}" for name, count in classes.items())
    flags = [
        f"  {count:,} {meaning}"
        for flag, meaning in MEANINGS.items()
        if (count := counts[f"flag {flag.value}"])
    ]
    lines = [
        f"classes: {', '.join(shares)}",
        f"flagged: {counts['flagged']:,} of {counts['cells']:,} cell-scans ({counts['flagged'] / cells:.1%})",
        *flags,
        *(f"  {fault}" for fault in list(faults_in(counts))[:8]),
    ]
    if counts["uncompiled"]:  # on a cluster, the warning of this stays in the workers' logs
        lines.append(
            f"engine: the readable filter ran {counts['uncompiled'] / cells:.0%} of the cell-scans, "
            "since the kernel could not be compiled"
        )
    if counts["trained"]:
        lines.append(f"censored: {counts['censored'] / counts['trained']:.2%} of the training snapshots")
    if counts["judged"] >= FEWEST_JUDGED and counts["far"] > TOO_MANY_FAR * counts["judged"]:
        mend = "detect --detector ace, or --threshold data" if auto else "--auto"
        lines.append(
            f"fit: the data contradict the Gaussian model: {counts['far'] / counts['judged']:.0%} of the "
            f"samples are far weaker or stronger than it allows. Try {mend}."
        )
    return lines
