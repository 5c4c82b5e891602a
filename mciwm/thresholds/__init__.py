"""Thresholds that give the false-alarm probability asked for.

``exact`` serves maximum-likelihood estimates, the sample covariance among them. ``tabulate`` serves the
filter's estimates. ``histogram`` and ``fit`` set thresholds from data that follow no model.
"""

from mciwm.thresholds.empirical import fit, histogram
from mciwm.thresholds.laws import exact
from mciwm.thresholds.tracked import Table, tabulate

__all__ = ["Table", "exact", "fit", "histogram", "tabulate"]
