"""Contacts from the bearing-time record: a steady broadband source is learnt, and so is no alarm."""

import numpy as np
from scipy.ndimage import median_filter

from pipeline.commands.track.contacts import Contacts, offset
from pipeline.commands.track.space import ALIKE, Space
from pipeline.schema import stamped

LEAST_DB, SIGMAS = 1.0, 5  # by which a peak must stand out
RUN = 9  # bins, whose median leaves out a tone
TONE_DB = 4.5  # by which a tone must pass that median


def is_heard(space: Space) -> bool:
    return "capon_power" in space.hits and list(space.bank) == ["angle"]


def separate(space: Space, band: slice, alarms: Contacts) -> tuple[Contacts, Contacts]:
    """The broadband sources in some scans, and those of the contacts from ``alarms`` that are not theirs.

    A source sets off alarms wherever it is not quite cancelled: in its beam as it moves, and anywhere in
    bins that learn from other wavelengths. Among the latter, a tone is what stands out of the spectrum.
    """
    rows, own = [], np.ones(len(alarms.scans), bool)
    cells, places = (alarms.positions.round().astype(int) % space.sizes).T
    for scan, stored in enumerate(space.hits["capon_power"].variable[band].values, band.start):
        if not len(known := np.flatnonzero(np.isfinite(stored).all(1))):
            continue
        levels = stored[:, space.numbers].astype(float)
        floor = levels[known].min(1, keepdims=True)
        smooth = median_filter(levels[known] - floor, (RUN if len(known) > RUN else 1, 1), mode="mirror")
        sources = _peaks(space, smooth, known)
        rows += [(scan, *source) for source in sources]
        if not sources or not len(now := np.flatnonzero(alarms.scans == scan)):
            continue
        if stamped(space.hits.attrs)["training"]:
            levels[known] -= median_filter(levels[known], (RUN, 1), mode="mirror")
            own[now] = levels[cells[now], places[now]] > TONE_DB
        else:
            beams = space.numbers[np.round([place for _, place, _ in sources]).astype(int) % space.sizes[1]]
            for at in now:
                vectors = space.vectors(cells[at])
                alike = np.abs(vectors[beams] @ vectors[space.numbers[places[at]]].conj()) ** 2
                own[at] = alike.max() < ALIKE / 4
    table = np.reshape(rows, (-1, 4))
    return Contacts(table[:, 0].astype(int), table[:, 1:3], table[:, 3]), alarms.some(own)


def _peaks(space: Space, levels: np.ndarray, cells: np.ndarray) -> list[tuple[float, float, float]]:
    """Each source's middle bin, place and SINR, from dB (cell, place) over each cell's lowest."""
    from scipy.signal import find_peaks

    count, angles = space.sizes[1], space.bank["angle"].values
    looks = space.hits.sizes.get("snapshot", 1) * len(cells) / space.widths[0]
    # A line hears beyond its ends what it hears before them, so a source can peak at an end.
    lead = count - 1 if space.wraps[1] or np.ptp(angles) > 179 else 0
    record = np.pad(levels.mean(0), lead, "wrap" if space.wraps[1] else "reflect")
    peaks, found = find_peaks(record, prominence=max(LEAST_DB, SIGMAS * 10 / np.log(10) / np.sqrt(looks)))
    power = 10 ** (record / 10)
    return [
        (
            float(np.average(cells, weights=levels[:, peak - lead])),
            peak - lead + offset(power[peak - 1], power[peak + 1], power[peak], width=2),
            10 * np.log10(10 ** (height / 10) - 1),
        )
        for peak, height in zip(peaks, found["prominences"], strict=True)
        if 0 <= peak - lead < count
    ]
