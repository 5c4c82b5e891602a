"""The probability of detection against SINR, in the paper's sea clutter with m = 8 and N = 16.

python -m workflows.benchmarks.detection_probability [FIGURE.png]
"""

import argparse
from pathlib import Path

import numpy as np
from scipy import stats

from mciwm import clutter, detectors, thresholds
from mciwm.blocks.block import Block
from mciwm.detectors import DETECTORS, Forms
from mciwm.filter.model import resolve
from mciwm.filter.options import Options
from mciwm.kernel import filter_block
from mciwm.steering import dft_frequencies, tones
from workflows.benchmarks.false_alarms import NAMES, SETTLED, print_table

CHANNELS, SNAPSHOTS, PFA = 8, 16, 1e-4
SINR_DB = np.arange(4, 24.1, 0.5)


def curves(cells: int) -> dict[tuple[str, str], np.ndarray]:
    """Pd at each SINR for each estimate and detector: a steady target, averaged over the DFT bank."""
    rng, sea = np.random.default_rng(0), clutter.covariance("sea", CHANNELS)
    vectors = tones(dft_frequencies(CHANNELS), CHANNELS)
    training = clutter.draw(rng, sea, (SETTLED, cells, SNAPSHOTS))
    run, _ = filter_block(resolve(Options(), CHANNELS, SNAPSHOTS, real=False), Block(training))
    history = run["effective_snapshots"], run["class_posterior"], run["change_probability"]
    tracked = {
        name: thresholds.tabulate(name, PFA, CHANNELS, SNAPSHOTS).thresholds(*history)[-1]
        for name in DETECTORS
    }
    textbook = {name: thresholds.exact(name, PFA, CHANNELS, [SNAPSHOTS]) for name in DETECTORS}
    estimates = {
        "MC-IWM": (run["icm"][-1], history[0][-1], tracked),
        "sample covariance": (training[-1].mT @ training[-1].conj() / SNAPSHOTS, SNAPSHOTS, textbook),
    }

    sinr = 10 ** (SINR_DB / 10)
    found = {("known covariance", "amf"): stats.ncx2.sf(-2 * np.log(PFA), 2, 2 * sinr)}
    tests = clutter.draw(rng, sea, (cells, 16))
    amplitudes = np.sqrt(sinr[:, None] / detectors.forms(sea, tests[0], vectors).steering_gain)
    for estimate, (icm, snapshots, levels) in estimates.items():
        alone = detectors.forms(icm, tests, vectors)
        for name in DETECTORS:
            statistics = (detectors.statistic(name, with_targets(alone, a), snapshots) for a in amplitudes)
            found[estimate, name] = np.array([np.mean(s > levels[name][:, None, None]) for s in statistics])
    return found


def with_targets(alone: Forms, amplitudes: np.ndarray) -> Forms:
    """The forms of z + αv, for each steering vector in turn. The vectors become a leading axis."""
    gain = alone.steering_gain[:, None]
    matched = alone.matched_output + amplitudes * gain
    length = alone.mahalanobis[..., None] + amplitudes * (2 * alone.matched_output.real + amplitudes * gain)
    return Forms(np.moveaxis(length, -1, 0), np.moveaxis(matched, -1, 0)[..., None], np.moveaxis(gain, -1, 0))


def sinr_needed(curve: np.ndarray) -> float:
    """The SINR in dB at which Pd reaches 0.9."""
    return float(np.interp(0.9, curve, SINR_DB))


def plot(found: dict[tuple[str, str], np.ndarray], path: Path) -> None:
    from matplotlib.figure import Figure

    colours = {"known covariance": "black", "MC-IWM": "tab:blue", "sample covariance": "tab:orange"}
    figure = Figure(figsize=(7, 4), layout="constrained")
    ax = figure.subplots()
    for (estimate, name), curve in found.items():
        style = {"amf": "-", "kelly": "--", "ace": ":"}[name]
        ax.plot(SINR_DB, curve, style, color=colours[estimate], label=f"{estimate}, {NAMES[name]}")
    ax.set(xlabel="SINR (dB)", ylabel="probability of detection", xlim=SINR_DB[[0, -1]], ylim=(0, 1))
    ax.set_title(f"Sea clutter, m = {CHANNELS}, N = {SNAPSHOTS}, false-alarm probability {PFA:g}")
    ax.grid(alpha=0.3)
    ax.legend(fontsize="small", loc="lower right")
    figure.savefig(path, dpi=110)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("figure", nargs="?", type=Path, help="also draw the curves here")
    figure = parser.parse_args().figure
    found = curves(cells=2000)
    rows = ([estimate, NAMES[name], f"{sinr_needed(curve):.2f}"] for (estimate, name), curve in found.items())
    print_table(["covariance", "detector", "SINR for Pd = 0.9 (dB)"], rows)
    if figure:
        plot(found, figure)


if __name__ == "__main__":
    main()
