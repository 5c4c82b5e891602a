"""Thresholds that give the false-alarm probability asked for.

``exact`` serves maximum-likelihood estimates, the sample covariance among them. ``tabulate`` serves the
filter's estimates, and ``Ladder`` those with the class ar.
``histogram`` and ``fit`` set thresholds from data that follow no model.

``detect`` uses them through a ``rule.Rule``. Each word of --threshold names the module here that makes one.
"""

from mciwm.exports import keep_path
from mciwm.thresholds.empirical import fit, histogram
from mciwm.thresholds.laws import exact
from mciwm.thresholds.multimodel import Ladder
from mciwm.thresholds.tracked import Table, tabulate

__all__ = ["Ladder", "Table", "exact", "fit", "histogram", "tabulate"]

keep_path("mciwm.thresholds.ladder", "mciwm.thresholds.multimodel")
