"""One contact for each target and scan, from its many alarms."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pipeline.commands.track.space import ALIKE, Space
from pipeline.results import alarms
from pipeline.schema import stamped

# Sidelobes, as shares of the peak's amplitude. Cancelling clutter raises those over the steering vectors.
STEERING_SIDELOBE, RANGE_SIDELOBE = 0.6, 0.15
HIGH_LOBE = 0.3  # of the plain beam: above those of an even line, as a ring's are
NOISE = 2.0  # the amplitude by which noise can lift a sidelobe


class Contacts(NamedTuple):
    scans: np.ndarray  # rising
    positions: np.ndarray  # (contact, axis)
    sinr_db: np.ndarray

    def some(self, chosen: np.ndarray | slice) -> "Contacts":
        return Contacts(*(each[chosen] for each in self))


def from_alarms(space: Space) -> Iterator[tuple[slice, Contacts]]:
    """Each band of scans, and its contacts."""
    hits, adjacent = space.hits, alarms.adjacent(space.hits)
    for band, index in alarms.bands(hits):
        power = 10 ** (alarms.pick(hits, hits["sinr"].variable, index).astype(float) / 10)
        if "snapshot" in hits["detection"].dims:  # the strongest stands for all
            order = np.lexsort((-power, index[3], index[1], index[0]))
            order = order[np.diff(index[[0, 1, 3]][:, order], prepend=-1).any(0)]
            index, power = index[:, order], power[order]
        flat = index * np.array([[dim != "snapshot"] for dim in hits["detection"].dims])
        peak = alarms.peaks(hits, flat, power, adjacent)
        index, power = index[:, peak], power[peak]
        cuts = np.flatnonzero(np.diff(index[0])) + 1
        scans = zip(np.split(index, cuts, axis=1), np.split(power, cuts), strict=True)
        own = np.concatenate([_no_sidelobes(space, at[1], at[-1], each**0.5) for at, each in scans])
        own &= ~space.is_leakage(space.positions(index[1], index[-1]))
        index, power = index[:, own], power[own]
        yield band, Contacts(index[0], _interpolated(space, index, power), 10 * np.log10(power))


def _no_sidelobes(space: Space, cells: np.ndarray, vectors: np.ndarray, amplitudes: np.ndarray) -> np.ndarray:
    """Which of one scan's peaks no stronger one accounts for."""
    own = np.ones(len(cells), bool)
    if len(cells) < 2:
        return own
    record, width = stamped(space.hits.attrs), space.widths[0]
    reach = max(record.get("pulse_reach", 0), round(2 * width) if width > 1 else 1)
    for peak in np.argsort(-amplitudes, kind="stable"):
        if not own[peak]:
            continue
        apart = np.abs(cells - cells[peak])
        far = RANGE_SIDELOBE * np.where(
            apart <= record.get("pulse_cells", 0), 1, reach / np.maximum(apart, 1)
        )
        bound = np.where(apart <= reach, STEERING_SIDELOBE, far) * amplitudes[peak]
        near = (amplitudes <= amplitudes[peak]) & ((apart <= reach) | (amplitudes <= bound + NOISE)) & own
        near[peak] = False
        if len(others := np.flatnonzero(near)):
            bank = space.vectors(cells[peak])
            pattern = np.abs(bank[vectors[others]] @ bank[vectors[peak]].conj())
            plain = np.where(pattern > HIGH_LOBE, pattern * amplitudes[peak] + NOISE, 0)
            weak = (apart[others] <= reach) & (amplitudes[others] <= np.maximum(bound[others], plain))
            lobe = (pattern**2 >= ALIKE) & ((apart[others] <= width) | (apart[others] > reach))
            own[others[weak | lobe]] = False
            if len(space.bank) == 2:  # few elements may be left to tell angles by, once clutter is cancelled
                dopplers = space.bank["doppler"].rank[vectors]
                same = np.abs(dopplers[others] - dopplers[peak]) <= space.widths[1] / 2
                own[others[same & (apart[others] <= width)]] = False
    return own


def _interpolated(space: Space, index: np.ndarray, power: np.ndarray) -> np.ndarray:
    """The positions of peaks, from the SINR on each side of them, be that an alarm or not."""
    positions = space.positions(index[1], index[-1])
    steps = np.eye(len(space.sizes), dtype=int)[:, None, None] * np.array([[[-1]], [[1]]])
    sides = np.where(space.wraps, (positions + steps) % space.sizes, positions + steps)
    inside = ((sides >= 0) & (sides < space.sizes)).all(-1)
    sides = sides.clip(0, space.sizes - 1).reshape(-1, len(space.sizes))
    around = np.tile(index, 2 * len(space.sizes))
    around[1], around[-1] = sides[:, 0], space.numbers[tuple(sides[:, 1:].T)]
    levels = alarms.pick(space.hits, space.hits["sinr"].variable, around).reshape(inside.shape)
    levels = np.where(inside, 10 ** (levels.astype(float) / 10), np.nan)
    offsets = [
        offset(low, high, power, width) for (low, high), width in zip(levels, space.widths, strict=True)
    ]
    return positions + np.column_stack(offsets)


def offset(before: np.ndarray, after: np.ndarray, peak: np.ndarray, width: float) -> np.ndarray:
    """Where the top lies, in steps from a peak of power. 0 if a side is not known.

    A lobe that is several steps wide is a parabola in dB. A narrower one is a sinc, whose two highest
    amplitudes give the place, once the noise in the lower is allowed for.

    >>> before, peak, after = 1e8 * np.sinc(np.array([[-1], [0], [1]]) - 0.3) ** 2
    >>> offset(before, after, peak, 1).round(3)
    array([0.3])
    """
    with np.errstate(all="ignore"):
        if width > 1:
            found = np.log(after / before) / (2 * np.log(peak**2 / before / after))
        else:
            side = np.sqrt((np.maximum(before, after) - NOISE**2).clip(0))
            found = np.sign(after - before) * side / (side + peak**0.5)
    return np.nan_to_num(found).clip(-0.5, 0.5)
