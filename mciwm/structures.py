"""The public path of ``mciwm.classes.structures``."""

from mciwm.classes.structures import STANDARD as STANDARD
from mciwm.classes.structures import Structure, standard

__all__ = ["Structure", "standard"]
