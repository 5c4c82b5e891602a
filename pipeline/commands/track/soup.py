"""Stone Soup's Kalman filter and nearest-neighbour assignment, set up from a plan.

Its states are in steps of each axis, as (place, speed, place, speed, ...), and its second is one scan.
"""

from collections.abc import Mapping, Sequence
from datetime import datetime, timedelta
from math import log
from typing import Any

import numpy as np
from stonesoup.base import Property
from stonesoup.dataassociator.neighbour import GNNWith2DAssignment
from stonesoup.hypothesiser.distance import DistanceHypothesiser
from stonesoup.measures import Measure
from stonesoup.models.measurement.linear import LinearGaussian
from stonesoup.models.transition.linear import CombinedLinearGaussianTransitionModel, ConstantVelocity
from stonesoup.predictor.kalman import KalmanPredictor
from stonesoup.types.detection import Detection
from stonesoup.types.state import GaussianState
from stonesoup.types.track import Track
from stonesoup.updater.kalman import KalmanUpdater

from pipeline.commands.track.plan import Plan

EPOCH = datetime(1970, 1, 1)
SEEN = 0.6  # the probability that a target gives a contact: that of a target near the threshold
MISS = log(1 - SEEN)


class NegativeLogRatio(Measure):
    """−log of how much likelier a contact is the track's than a false one."""

    plan: Plan = Property()
    density: float = Property(default=1.0, doc="False contacts in one step of every axis.")

    def __call__(self, predicted: Any, contact: Any) -> float:
        miss = self.plan.difference(np.ravel(contact.state_vector), np.ravel(predicted.state_vector))
        variances = np.diag(predicted.covar)  # the axes are independent
        return float(
            np.sum(miss**2 / variances + np.log(2 * np.pi * variances)) / 2 + log(self.density / SEEN)
        )


def detection_model(errors: np.ndarray) -> LinearGaussian:
    """Of the places in a state."""
    return LinearGaussian(2 * len(errors), list(range(0, 2 * len(errors), 2)), np.diag(errors**2))


class Associator:
    def __init__(self, plan: Plan) -> None:
        motion = CombinedLinearGaussianTransitionModel(
            [ConstantVelocity(float(a) ** 2) for a in plan.agilities]
        )
        self.plan, self.measure = plan, NegativeLogRatio(plan)
        self.updater = KalmanUpdater(detection_model(plan.errors))
        self.associator = GNNWith2DAssignment(
            DistanceHypothesiser(KalmanPredictor(motion), self.updater, self.measure, missed_distance=-MISS)
        )

    def associate(
        self, states: Mapping[int, tuple], places: Mapping[int, np.ndarray], time: float, density: float
    ) -> Sequence[tuple[int, int, float, np.ndarray, np.ndarray]]:
        """Share out contacts among states (mean, covariance, time). Both are known by their keys.

        Each pair comes with the log-likelihood ratio that the contact adds, and the new mean and covariance.
        """
        now, self.measure.density = _stamp(time), density
        tracks = {
            Track([GaussianState(x, p, _stamp(t))], id=str(key)): key for key, (x, p, t) in states.items()
        }
        contacts = {Detection(place, now): key for key, place in places.items()}
        pairs = []
        for track, hypothesis in self.associator.associate(list(tracks), list(contacts), now).items():
            if hypothesis:
                key, expected = (
                    contacts[hypothesis.measurement],
                    hypothesis.measurement_prediction.state_vector,
                )
                unwrapped = np.ravel(expected) + self.plan.difference(places[key], np.ravel(expected))
                hypothesis.measurement = Detection(unwrapped, now)
                state = self.updater.update(hypothesis)
                mean, covariance = np.array(state.state_vector).ravel(), np.array(state.covar)
                pairs.append((tracks[track], key, -hypothesis.distance, mean, covariance))
        return sorted(pairs, key=lambda pair: pair[0])


def _stamp(time: float) -> datetime:
    return EPOCH + timedelta(seconds=float(time))
