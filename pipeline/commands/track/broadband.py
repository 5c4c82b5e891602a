"""Contacts from the bearing-time record: a steady broadband source is learnt, and so is no alarm."""

import numpy as np

from pipeline.commands.track.contacts import Contacts, offset
from pipeline.commands.track.space import ALIKE, Space
from pipeline.schema import stamped

LEAST_DB, SIGMAS = 1.0, 5  # by which a peak must stand out
TONES = 4  # bins, and at least a tenth of all: the loudest at a bearing, which are left out
FEW, CLEAR_DB = 3, 6  # contacts in a source's beam, and by how much a tone must pass their median


def is_heard(space: Space) -> bool:
    return "capon_power" in space.hits and list(space.bank) == ["angle"] and space.sizes[0] >= 2 * TONES


def from_record(space: Space, band: slice) -> Contacts:
    """A contact's cell is the middle of its power over the bins."""
    from scipy.signal import find_peaks

    cells, count = space.sizes
    snapshots = space.hits.sizes.get("snapshot", 1) * max(stamped(space.hits.attrs)["training"], 1)
    least = max(LEAST_DB, SIGMAS * 10 / np.log(10) / np.sqrt(snapshots * cells / space.widths[0]))
    rows = []
    for scan, levels in enumerate(space.hits["capon_power"].variable[band].values, band.start):
        known = np.flatnonzero(np.isfinite(levels).all(1))
        if len(known) < 2 * TONES:
            continue
        levels = levels[known][:, space.numbers].astype(float)
        levels -= levels.min(1, keepdims=True)
        record = np.sort(levels, axis=0)[: -max(TONES, len(known) // 10)].mean(0)
        lead = count * space.wraps[1]
        record = np.pad(record, lead, "wrap")
        peaks, found = find_peaks(record, prominence=least)
        for peak, height in zip(peaks, found["prominences"], strict=True):
            if 0 <= peak - lead < count:
                before, top, after = 10 ** (record[peak - 1 : peak + 2] / 10)
                cell = np.average(known, weights=levels[:, peak - lead])
                excess = 10 * np.log10(10 ** (height / 10) - 1)
                rows.append([scan, cell, peak - lead + offset(before, after, top, 2), excess])
    table = np.reshape(rows, (-1, 4))
    return Contacts(table[:, 0].astype(int), table[:, 1:3], table[:, 3])


def explains(space: Space, sources: Contacts, others: Contacts) -> np.ndarray:
    """Which of the ``others`` are a source's own alarms.

    A source sets those off in its beam wherever it is not quite cancelled: as it moves, and in bins that
    learn from other wavelengths. Among the latter, a tone is what stands out.
    """
    found, steady = np.zeros(len(others.scans), bool), stamped(space.hits.attrs)["training"]
    margin = stamped(space.hits.attrs)["guard"] + steady / 2  # bins that learn from one side, and worst
    places = others.positions.round().astype(int) % space.sizes
    for scan, (_, place) in zip(sources.scans, sources.positions, strict=True):
        source, inside = space.numbers[round(place) % space.sizes[1]], []
        for other in range(*np.searchsorted(others.scans, [scan, scan + 1])):
            vectors = space.vectors(places[other, 0])
            if abs(np.vdot(vectors[source], vectors[space.numbers[places[other, 1]]])) ** 2 >= ALIKE / 4:
                inside.append(other)
        levels, cells = others.sinr_db[inside], places[inside, 0]
        found[inside] |= np.minimum(cells, space.sizes[0] - 1 - cells) < margin
        if not steady or len(inside) >= FEW:
            found[inside] |= levels < (np.median(levels) + CLEAR_DB if steady else np.inf)
    return found
