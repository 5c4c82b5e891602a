"""The filter, to read and to extend. Begin with ``algorithm``. ``mciwm.kernel`` is the same, compiled."""

from typing import TYPE_CHECKING

from mciwm.exports import keep_path, on_first_use

if TYPE_CHECKING:
    from mciwm.filter.algorithm import Estimate
    from mciwm.filter.tracker import Filter

__all__ = ["Estimate", "Filter"]
__getattr__ = on_first_use(__name__, {"Estimate": "algorithm", "Filter": "tracker", "State": "algorithm"})

# What a pickled Filter of version 0.1 refers to.
keep_path("mciwm.filter.ladder", "mciwm.filter.multimodel")
keep_path("mciwm.filter.ladder.algorithm", "mciwm.filter.multimodel.algorithm")
