"""From a file's variables to a cube: complex samples, the roles of the axes, folding and conditioning."""

from pipeline.cube.opening import arrange, arrange_pulses, open_cube, open_pulses

__all__ = ["arrange", "arrange_pulses", "open_cube", "open_pulses"]
