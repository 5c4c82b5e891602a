"""What the check of the model's fit means, and which options would mend a misfit."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from mciwm.estimators import DEFAULT, ESTIMATORS
from pipeline.plot.checks import Fit, Stray
from pipeline.schema import settings_of

FEWEST_SAMPLES = 300
# The ratios to the model that are put up with, over and above the sampling error.
WIDEST_SPREAD = 1.08
MOST_ABOVE_MEDIAN = 1.15
MOST_IN_TAIL = 2.0
MOST_FAINT = 0.02  # a share, of which the model expects 0.001
AUTOMATIC, DISCOUNT, FIT = "process --auto", "process --oversampling auto", "detect --threshold data"


class Finding(NamedTuple):
    """Something the data show, and the option that answers it, if one is left to try."""

    text: str
    command: str = ""


def advise(fit: Fit, attrs: Mapping[str, Any], helps: Callable[[str], bool | None] = bool) -> list[Finding]:
    """The ways in which the data contradict the model. ``attrs`` are the result's.

    An option is withheld if a trial shows that it does not help. ``helps`` is None where none can be made.
    """
    if fit.samples < FEWEST_SAMPLES:
        text = f"Only {fit.samples} samples have a settled estimate: too few to check the model."
        slow = fit.unsettled > fit.samples and "mciwm_ar_orders" not in attrs
        return [Finding(f"{text} An autoregression settles sooner.", AUTOMATIC) if slow else Finding(text)]
    if not fit.curves:
        return [Finding("The compound model cannot be checked on a single channel.")]
    power = fit.curves.get("power", {})
    wide = fit.spread > WIDEST_SPREAD + 4 / fit.samples**0.5
    spiky = bool(power) and (wide or fit.faint > MOST_FAINT)
    stale = _excess(power, fit.samples, 0.5, MOST_ABOVE_MEDIAN)
    loud = _excess(power, fit.samples, 1e-3, MOST_IN_TAIL)
    askew = _excess(fit.direction, fit.samples, 1e-2, MOST_IN_TAIL)

    def finding(text: str, option: str, tried: object) -> Finding:
        if tried:
            return Finding(f"{text} This run already used {option}.")
        if not ESTIMATORS[attrs.get("mciwm_estimator", DEFAULT)].tunable:
            return Finding(text)
        if (verdict := helps(f"process {option}")) is None:
            return Finding(f"{text} No trial of {option} could be made on this result.", f"process {option}")
        if not verdict:
            return Finding(f"{text} A trial of {option} showed no gain.")
        return Finding(text, f"process {option}")

    findings, misfits = [], []
    undiscounted = settings_of(attrs)["oversampling"] == 1 and "mciwm_oversampling_chosen" not in attrs
    if (spiky or stale or askew) and undiscounted and helps(DISCOUNT):
        findings.append(Finding("The training samples are correlated, but count as independent.", DISCOUNT))
    if spiky:
        misfits.append(
            "The clutter is spiky or uneven: "
            + (
                f"its whitened power is spread {fit.spread:.2f} times as widely as a Gaussian's."
                if wide
                else f"{fit.faint:.0%} of the samples are far weaker than their training data."
            )
        )
    if stale or askew:
        misfits.append(
            "The estimate leaves more interference than it should: "
            + (
                f"{stale / 2:.0%} of the samples lie above the model's median power."
                if stale
                else f"samples line up with a steering vector {askew:.1f} times as often as the model allows."
            )
        )
    if misfits:
        findings.append(finding(" ".join(misfits), "--auto", attrs.get("mciwm_auto")))
    if loud and not (spiky or stale):
        text = (
            f"Most samples fit, but very strong ones are {loud:.0f} times as common as the model allows. "
            "They may be targets, and are best kept out of the training data."
        )
        findings.append(finding(text, "--censor", attrs.get("mciwm_censor")))
    if (spiky or stale or askew) and (verdict := helps(FIT)) is not False:
        text = "Thresholds from the model will give too many false alarms."
        findings.append(Finding(text, FIT) if verdict else Finding(f"{text} Fitting them takes more data."))
    # A curve that leaves the picture's band is always spoken of.
    spoken = {"power": spiky or stale or loud, "direction": askew}
    return findings + _remarks(
        [stray for stray in fit.strays if not (spoken[stray.curve] and stray.found > stray.rate)]
    )


def _remarks(strays: list[Stray]) -> list[Finding]:
    """On the point that is farthest above the band, and on that farthest below it."""
    ranked, remarks = sorted(strays, key=lambda stray: stray.found / stray.rate), []
    if ranked and (high := ranked[-1]).found > high.rate:
        text = (
            f"The {high.curve} passes the model's threshold for {high.rate:g} too often: "
            f"{high.found / high.rate:.1f} times as often as it should. Targets and fixed echoes do that. "
            "Unless they account for it, thresholds from the model give too many false alarms."
        )
        remarks.append(Finding(text))
    if ranked and (low := ranked[0]).found < low.rate:
        text = (
            f"The {low.curve} passes the model's threshold for {low.rate:g} too seldom: in a share of "
            f"{low.found:.2g}. Where that is so, thresholds from the model lose weak targets."
        )
        remarks.append(Finding(text))
    return remarks


def _excess(rates: dict[float, float], samples: int, nominal: float, tolerated: float) -> float:
    """The found rate over the nominal one, or over the lowest measured; 0 unless it is clearly too high."""
    if not rates:
        return 0
    rate = max(nominal, min(rates))
    ratio = rates[rate] / rate
    return ratio if ratio > tolerated + 3 / (rate * samples) ** 0.5 else 0
