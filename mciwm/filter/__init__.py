"""The filter, to read and to extend. Begin with ``algorithm``. ``mciwm.kernel`` is the same, compiled."""

from typing import TYPE_CHECKING

from mciwm.exports import on_first_use

if TYPE_CHECKING:
    from mciwm.filter.algorithm import Estimate
    from mciwm.filter.tracker import Filter

__all__ = ["Estimate", "Filter"]
__getattr__ = on_first_use(__name__, {"Estimate": "algorithm", "Filter": "tracker", "State": "algorithm"})
