"""What the check of the model's fit means, and which options would mend a misfit."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from pipeline.plot.checks import Fit

FEWEST_SAMPLES = 300
WIDEST_SPREAD = 1.5
WORST_RATIO = 2.0


class Finding(NamedTuple):
    """Something the data show, and the option that answers it."""

    text: str
    command: str = ""


def advise(fit: Fit, attrs: Mapping[str, Any]) -> list[Finding]:
    """The ways in which the data contradict the model. ``attrs`` are the result's."""
    if fit.samples < FEWEST_SAMPLES:
        return [Finding(f"Only {fit.samples} samples have a settled estimate: too few to check the model.")]
    findings = []
    gaussian = attrs.get("mciwm_clutter") != "compound"
    filtered = attrs.get("mciwm_estimator") != "scm"
    spiky = gaussian and fit.spread > WIDEST_SPREAD
    loud = _excess(fit.power, fit.samples, 1e-3) if gaussian else 0
    askew = _excess(fit.direction, fit.samples, 1e-2)
    if spiky:
        text = f"The whitened power is spread {fit.spread:.1f} times as widely as in Gaussian interference"
        findings.append(Finding(f"{text}: the clutter is spiky or uneven.", "process --clutter auto"))
    elif loud and not askew:
        text = (
            f"Most samples fit, but very strong ones are {loud:.0f} times as common as the model allows. "
            "Targets, discretes and abrupt changes do that."
        )
        censors = attrs.get("mciwm_censor")
        findings.append(
            Finding(text)
            if censors
            else Finding(f"{text} Keep them out of the training data.", "process --censor")
        )
    if askew:
        text = f"Samples line up with a steering vector {askew:.1f} times as often as the model allows."
        if "mciwm_tau_chosen" in attrs or not filtered:
            findings.append(Finding(f"{text} The training data differ from the cell under test."))
        else:
            findings.append(Finding(f"{text} The filter's memory may not suit them.", "process --tau auto"))
    if spiky or askew:
        findings.append(
            Finding("The model's thresholds will miss the false-alarm rate.", "detect --threshold data")
        )
    return findings


def _excess(rates: dict[float, float], samples: int, nominal: float) -> float:
    """The found rate over the nominal one, or over the lowest measured; 0 unless it is clearly too high."""
    if not rates:
        return 0
    rate = max(nominal, min(rates))
    expected = rate * samples
    ratio = rates[rate] / rate
    return ratio if ratio > WORST_RATIO + 3 / expected**0.5 else 0
