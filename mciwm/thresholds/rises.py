"""Thresholds for a scan whose power has risen, by too little for the filter to start afresh.

The estimate then lags, and the AMF and Kelly's test would raise many false alarms. But the scan's own
training snapshots show the rise: their mean zᴴM⁻¹z/m is above its usual value. ACE needs none of this.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mciwm.cfar import Detector, define
from mciwm.detectors import Forms
from mciwm.thresholds import laws, tracked


@dataclass(frozen=True)
class Rises:
    """Finds the factors by which the power exceeds the estimate: 1, where that is not clear."""

    channels: int
    snapshots: float  # N, in independent ones
    real: bool
    fit_dof: np.ndarray  # for each class, c: in steady interference the mean of zᴴM⁻¹z/m is K/(K − c)

    @classmethod
    def of(cls, channels: int, snapshots: float, classes: Sequence[str], real: bool) -> "Rises":
        fit_dof = [laws.fewest(tracked.law_of(name, real), channels) for name in classes]
        return cls(channels, snapshots, real, np.array(fit_dof))

    spent = property(lambda self: self.fit_dof)  # its released name

    @property
    def error(self) -> float:
        """The standard error of a mean of zᴴM⁻¹z/m over one scan."""
        return (self.snapshots * self.channels * (0.5 if self.real else 1)) ** -0.5

    def in_training(self, power: np.ndarray, snapshots: np.ndarray, classes: np.ndarray) -> np.ndarray:
        """From ``training_power``. ``snapshots`` is each estimate's K, and ``classes`` its class's number."""
        fit_dof = self.fit_dof[classes]
        gain = np.minimum(2 * self.snapshots / (snapshots + self.snapshots), 1)
        # M holds those snapshots. Sherman and Morrison's formula gives their length without that.
        unseen = power / np.maximum(1 - fit_dof * gain / self.snapshots * power, 0.25)
        level = unseen * (1 - fit_dof / snapshots)
        return self._factor(level, self._is_clear(level, np.maximum(1 - gain, 0.5) * self.error))

    def in_own(self, inputs: Forms, snapshots: np.ndarray, classes: np.ndarray) -> np.ndarray:
        """For each snapshot and steering vector of a scan that M has not seen, from the other snapshots.

        What lies along the steering vector is left out, so that a target does not hide itself.
        """
        usual, m = (1 - self.fit_dof[classes] / snapshots)[..., None, None], self.channels
        lengths = inputs.mahalanobis[..., None]
        count = np.isfinite(lengths).sum(-2, keepdims=True)
        spread = self.error * np.sqrt(1 + self.snapshots / snapshots)[..., None, None]  # M errs too
        clear = self._is_clear(usual * np.nansum(lengths, -2, keepdims=True) / (m * count), spread)
        across = lengths - inputs.sinr()
        others = (np.nansum(across, -2, keepdims=True) - across) / ((m - 1) * (count - 1))
        return self._factor(usual * others, clear & (count > 1) & (m > 1))

    def _is_clear(self, level: np.ndarray, spread: np.ndarray) -> np.ndarray:
        """Chance passes this in about one scan of thirty, which costs a steady state under 0.1 dB."""
        return level > 1 + (1.5 + 3 * self.error) * spread

    def _factor(self, level: np.ndarray, clear: np.ndarray) -> np.ndarray:
        """With a margin: a large rise that the filter let pass is one that its snapshots understate."""
        return np.where(clear & (level > 1), level, 1) ** (1 + min(3 * self.error, 0.5))

    def raised(
        self, detector: Detector, threshold: np.ndarray, factor: np.ndarray, snapshots: np.ndarray
    ) -> np.ndarray:
        """The threshold for interference that is ``factor`` times M."""
        definition, across = define(detector), self.channels - 1  # about q − a, which rises too
        usual, risen = (definition.divisor(each, snapshots) for each in (across, factor * across))
        return np.where(
            factor > 1, definition.from_odds(definition.odds(threshold) * factor * usual / risen), threshold
        )
