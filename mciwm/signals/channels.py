"""Channels that make a covariance singular: empty, dead, duplicated or dependent ones."""

from collections.abc import Sequence

import numpy as np

from mciwm.filter.training import present

WEAK = 1e-3  # of the median channel's amplitude: 60 dB below it
LOUD = 30  # times the amplitude of the weakest quarter of the samples
DEPENDENT = 1e-6  # amplitude left after the other channels are fitted: ten times single precision's rounding


def faults(samples: np.ndarray, names: Sequence[str] | None = None) -> list[str]:
    """Name the faulty channels of samples (..., m).

    >>> z = np.random.default_rng(0).normal(size=(50, 4))
    >>> z[:, 1], z[:, 3] = 0, z[:, 0]
    >>> faults(z)
    ['channel 1 is dead (all zero)', 'channel 3 duplicates channel 0']
    """
    return list(diagnose(samples, names).values())


def diagnose(samples: np.ndarray, names: Sequence[str] | None = None) -> dict[int, str]:
    """What is wrong with each faulty channel. Of channels that depend on each other, the last is blamed."""
    z = np.asarray(samples).reshape(-1, samples.shape[-1])
    names = [f"channel {name}" for name in names or range(z.shape[1])]
    empty = ~np.isfinite(z).any(0)
    if empty.all():
        return {}
    found = dict.fromkeys(np.flatnonzero(empty).tolist(), "holds no data")
    z = np.where(empty, 0, z).astype(np.result_type(z, float))
    z = z[present(z)]
    if len(z):
        stuck, z = (z == z[0]).all(0), _limited(z)
        peak = abs(z).max(0)
        level = peak * np.linalg.norm(z / np.where(peak, peak, 1), axis=0)
        typical = np.median(level[level > 0])
        for channel in np.flatnonzero(~empty).tolist():
            if not level[channel]:
                found[channel] = "is dead (all zero)"
            elif len(z) >= 16 and stuck[channel]:
                found[channel] = "is dead (stuck at one value)"
            elif level[channel] < WEAK * typical:
                found[channel] = f"is {20 * np.log10(typical / level[channel]):.0f} dB below the others"
        live = [channel for channel in range(len(names)) if channel not in found]
        if len(z) > len(live) and not is_dominated(z[:, live]):  # any fewer samples are dependent
            found |= _dependent(z / np.where(level, level, 1), live, names)
    return {channel: f"{names[channel]} {found[channel]}" for channel in sorted(found)}


def _limited(z: np.ndarray) -> np.ndarray:
    """Scale strong samples down, so that one target does not hide the noise in all the others."""
    peaks = abs(z).max(1, keepdims=True)
    return z * np.minimum(LOUD * np.quantile(peaks, 0.25) / peaks, 1)


def is_dominated(samples: np.ndarray) -> bool:
    """Whether one or two sources in (sample, m) are so strong that most channels seem dependent."""
    z = samples[present(samples)].astype(np.result_type(samples, float))
    if not len(z) > z.shape[1] > 2:
        return False
    values = np.linalg.svd(_limited(z), compute_uv=False)
    strong = np.count_nonzero(values > 10 * DEPENDENT * values[0])
    noise = values[-1] / values[0]  # exact copies leave nothing but double precision's rounding
    return bool(strong <= 2 and 2 * strong < len(values) and 1e-13 < noise < DEPENDENT)


def _dependent(unit: np.ndarray, live: list[int], names: Sequence[str]) -> dict[int, str]:
    """Fit each channel, of norm 1, by the sound ones before it."""
    columns = np.asarray(np.linalg.qr(unit[:, live], mode="r"))  # the same geometry, in few rows
    if not live or abs(columns.diagonal()).min() > DEPENDENT:
        return {}
    found, sound = {}, [0]
    for column in range(1, len(live)):
        weights = np.linalg.lstsq(columns[:, sound], columns[:, column])[0]
        if np.linalg.norm(columns[:, sound] @ weights - columns[:, column]) > DEPENDENT:
            sound.append(column)
            continue
        sources = [names[live[sound[index]]] for index in np.flatnonzero(abs(weights) > 1e-4)]
        listed = ", ".join(sources[:4]) + (f" and {len(sources) - 4} more" if len(sources) > 4 else "")
        found[live[column]] = f"duplicates {listed}" if len(sources) == 1 else f"is a combination of {listed}"
    return found
