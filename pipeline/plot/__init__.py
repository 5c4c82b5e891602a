"""The report's pictures, for notebooks.

Each function takes a result (``detections`` takes the output of ``detect``), reduces it in bounded
memory, draws on the Matplotlib axes it is given or on new ones, and returns the axes.
"""

from pipeline.plot.bearings import bearing_time, frequency_bearing, frequency_time
from pipeline.plot.clutter import amplitudes, doppler_profile, power_profile
from pipeline.plot.maps import angle_doppler, range_angle, range_doppler
from pipeline.plot.paths import tracks
from pipeline.plot.pictures import capon, changes, classes, detections, eigenvalues, fit, flags, gain, power

__all__ = [
    "amplitudes",
    "angle_doppler",
    "bearing_time",
    "capon",
    "changes",
    "classes",
    "detections",
    "doppler_profile",
    "eigenvalues",
    "fit",
    "flags",
    "frequency_bearing",
    "frequency_time",
    "gain",
    "power",
    "power_profile",
    "range_angle",
    "range_doppler",
    "tracks",
]
