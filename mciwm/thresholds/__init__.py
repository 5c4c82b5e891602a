"""Thresholds that give the false-alarm probability asked for.

``exact`` serves maximum-likelihood estimates, the sample covariance among them. ``tabulate`` serves the
filter's estimates, and ``Ladder`` those with the class ar.
``histogram`` and ``fit`` set thresholds from data that follow no model.
"""

from mciwm.thresholds.empirical import fit, histogram
from mciwm.thresholds.ladder import Ladder
from mciwm.thresholds.laws import exact
from mciwm.thresholds.tracked import Table, tabulate

__all__ = ["Ladder", "Table", "exact", "fit", "histogram", "tabulate"]
