"""The smoother: the filter runs forward and backward, and its two estimates are joined.

``joining`` is the method, and ``arrays`` applies it to a whole stream. ``stretches`` does the same a
block at a time, with a bounded look-ahead. docs/reference/smoother.md has the reasons.
"""

from mciwm.smoother.arrays import Smoothed, smooth

__all__ = ["Smoothed", "smooth"]
