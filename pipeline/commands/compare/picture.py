"""A comparison, drawn: Pd against power, and the power needed along Doppler or angle."""

import io
from typing import Any

import numpy as np
from matplotlib import style
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from pipeline.commands.compare.findings import TITLES

SOFTWARE = "mciwm compare"
POWER = "dB over the mean power at its range"
LOOKS = {"mciwm": ("#0072b2", "o"), "scm": ("#e69f00", "s"), "conventional": ("#555555", "^")}


def png(found: dict[str, Any]) -> bytes:
    with style.context("default"):
        panels = 1 + len(found["directions"])
        figure = Figure(figsize=(5.2 * panels, 4.4), layout="constrained")
        first, *others = figure.subplots(1, panels)
        _pd(first, found)
        for axes, direction in zip(others, found["directions"], strict=True):
            _needed(axes, direction)
        figure.suptitle(f"Injected targets, at a measured false-alarm rate of {found['pfa']:g}")
        figure.legend(loc="outside lower center", ncols=len(TITLES), frameon=False)
        figure.savefig(file := io.BytesIO(), format="png", dpi=120, metadata={"Software": SOFTWARE})
    return file.getvalue()


def _pd(axes: Axes, found: dict[str, Any]) -> None:
    for name, (colour, marker) in LOOKS.items():
        power, doubt = found["needed_db"][name], found["uncertainty_db"][name]
        label = f"{TITLES[name].removeprefix('the ')}: " + ("never" if power is None else f"{power:.1f} dB")
        axes.plot(found["pd"]["power_db"], found["pd"][name], color=colour, label=label)
        if power is not None:
            axes.errorbar(power, 0.5, xerr=doubt, color=colour, marker=marker, capsize=3)
    axes.set(xlabel=f"target's power ({POWER})", ylabel="Pd", ylim=(0, 1))
    axes.grid(alpha=0.3)


def _needed(axes: Axes, direction: dict[str, Any]) -> None:
    bands = direction["bands"]
    middles = np.array([(band["from"] + band["to"]) / 2 for band in bands])
    for row, (name, (colour, marker)) in enumerate(LOOKS.items()):
        power, doubt = (
            np.array([b[key][name] for b in bands], float) for key in ("needed_db", "uncertainty_db")
        )
        axes.plot(middles, power, color=colour, marker=marker, markersize=4)
        axes.fill_between(middles, power - doubt, power + doubt, color=colour, alpha=0.2, linewidth=0)
        never = middles[np.isnan(power)]
        axes.plot(
            never, 0 * never + 0.98 - 0.03 * row, "x", color=colour, transform=axes.get_xaxis_transform()
        )
        if len(never):
            axes.set_title("×: half of the targets are never found", fontsize="small")
    axes.set(xlabel=f"{direction['name']} ({direction['units']})", ylabel="power for Pd = 0.5 (dB)")
    axes.grid(alpha=0.3)
