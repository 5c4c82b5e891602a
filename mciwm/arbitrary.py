"""The public path of ``mciwm.classes.arbitrary``."""

from mciwm.classes.arbitrary import Arbitrary

__all__ = ["Arbitrary"]
