"""Which contacts go to Stone Soup together, and when its tracks are confirmed and ended.

A track's score is the log-likelihood ratio of one target against false contacts. False contacts reach a
score T with a probability of at most exp(−T), so the score that confirms follows from their number.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from math import log
from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from pipeline.commands.track.contacts import Contacts
from pipeline.commands.track.plan import Plan
from pipeline.commands.track.soup import MISS, Associator

FALSE_TRACKS = 0.02  # expected in a whole recording, at most
FEWEST_CONTACTS = 3
TENTATIVE_GAP = 3  # scans
GATE = 4  # standard deviations, beyond which a contact is not offered to a track
RECENT, ENOUGH = 50, 200  # the scans that false contacts are counted over, and those that can prove a crowd
HELD = 4096  # points of a track, before they are handed on


class Point(NamedTuple):
    """A track at a scan with a contact. Its position does not wrap around."""

    scan: int
    position: np.ndarray  # along every axis of the space
    speeds: np.ndarray
    sinr_db: float


@dataclass(eq=False)
class Track:
    mean: np.ndarray
    covariance: np.ndarray
    time: float
    scan: int  # of its last contact
    points: list[Point] = field(default_factory=list)  # those that have not been handed on
    score: float = 0.0  # at its last contact
    best: float = 0.0
    sure: int = 1  # of the points: those up to the best score. The rest may be false contacts after its end
    confirmed: bool = False
    ended: bool = False


class Tracker:
    def __init__(self, plan: Plan) -> None:
        self.plan, self.associator, self.tracks = plan, Associator(plan), list[Track]()
        self.strays = self.counted = 0.0  # fading sums of contacts outside confirmed tracks, and of scans
        self.first_covariance = np.diag(np.column_stack([plan.errors, plan.speeds / 2]).ravel() ** 2)

    def step(self, scan: int, time: float, contacts: Contacts) -> Iterator[tuple[Track, list[Point]]]:
        """Take one scan's contacts, and give the points of confirmed tracks that are ready."""
        plan, free = self.plan, np.ones(len(contacts.scans), bool)
        # A few are not counted, so that a target does not pass for clutter while it is being confirmed.
        rate = max(plan.false_contacts, (self.strays - FEWEST_CONTACTS) / max(self.counted, 1))
        if self.strays > ENOUGH:
            plan.require_room(self.strays / self.counted)
        self._share([c for c in self.tracks if c.confirmed], contacts, free, time, rate)
        self.strays += free.sum() - self.strays / RECENT
        self.counted += 1 - self.counted / RECENT
        self._share([c for c in self.tracks if not c.confirmed], contacts, free, time, rate)
        for new in np.flatnonzero(free):
            position = contacts.positions[new]
            mean = np.column_stack([position[plan.axes], np.zeros(len(plan.axes))]).ravel()
            point = Point(scan, position, np.zeros(len(position)), contacts.sinr_db[new])
            self.tracks.append(Track(mean, self.first_covariance, time, scan, [point]))

        needed = log(max(rate * plan.scans, 1) / FALSE_TRACKS)
        for track in self.tracks:
            track.confirmed |= track.score >= needed and track.sure >= FEWEST_CONTACTS
            gap = plan.max_gap if track.confirmed else min(TENTATIVE_GAP * len(track.points), plan.max_gap)
            lost = track.score + (scan - track.scan - gap - 0.5) * MISS < track.best
            track.ended = lost or scan == plan.scans - 1
            if track.confirmed and (track.ended or track.sure > HELD):
                yield track, track.points[: track.sure]
                track.points, track.sure = track.points[track.sure :], 0
        self.tracks = [track for track in self.tracks if not track.ended]

    def _share(
        self, tracks: list[Track], contacts: Contacts, free: np.ndarray, time: float, rate: float
    ) -> None:
        """Give free contacts to these tracks."""
        if not (tracks and free.any()):
            return
        axes, density = self.plan.axes, rate / np.prod(self.plan.sizes)
        places = contacts.positions[:, axes]
        for rivals, offered in self._groups(tracks, places, np.flatnonzero(free), time):
            states = {at: (tracks[at].mean, tracks[at].covariance, tracks[at].time) for at in rivals}
            pairs = self.associator.associate(states, {at: places[at] for at in offered}, time, density)
            for rival, contact, gain, mean, covariance in pairs:
                track, scan, free[contact] = tracks[rival], int(contacts.scans[contact]), False
                track.score += gain + (scan - track.scan - 1) * MISS
                track.mean, track.covariance, track.time, track.scan = mean, covariance, time, scan
                position, speeds = contacts.positions[contact].copy(), np.zeros(contacts.positions.shape[1])
                position[axes], speeds[axes] = mean[::2], mean[1::2]
                track.points.append(Point(scan, position, speeds, contacts.sinr_db[contact]))
                if track.score >= track.best:
                    track.best, track.sure = track.score, len(track.points)

    def _groups(
        self, tracks: list[Track], places: np.ndarray, free: np.ndarray, time: float
    ) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """The tracks and contacts that compete. Stone Soup's cost grows with the product of their numbers."""
        plan, means = self.plan, np.array([track.mean for track in tracks])
        spreads = np.sqrt([track.covariance.diagonal() for track in tracks])
        ages = time - np.array([[track.time] for track in tracks])
        ahead = means[:, ::2] + ages * means[:, 1::2]
        drift = (spreads[:, ::2] + ages * spreads[:, 1::2]) ** 2 + plan.agilities**2 * ages**3 / 3
        gates, pairs = drift + plan.errors**2, []
        for part in np.array_split(np.arange(len(tracks)), 1 + len(tracks) * len(free) // 2**18):
            apart = plan.difference(places[free], ahead[part, None])
            rows, columns = np.nonzero(np.sum(apart**2 / gates[part, None], -1) <= GATE**2)
            pairs.append([part[rows], len(tracks) + free[columns]])
        rows, columns = np.concatenate(pairs, axis=1)
        if len(rows) > 1:
            size = len(tracks) + len(places)
            graph = coo_array((np.ones(len(rows)), (rows, columns)), (size, size))
            groups = connected_components(graph, directed=False)[1][rows]
        else:
            groups = rows
        for group in np.unique(groups):
            yield np.unique(rows[groups == group]), np.unique(columns[groups == group]) - len(tracks)
