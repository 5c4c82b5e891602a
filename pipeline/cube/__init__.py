"""From a file's variables to a cube: complex samples, the roles of the axes, the front end and folding."""

from typing import TYPE_CHECKING

from mciwm.exports import on_first_use

if TYPE_CHECKING:
    from pipeline.cube.opening import arrange, arrange_pulses, open_cube, open_pulses

__all__ = ["arrange", "arrange_pulses", "open_cube", "open_pulses"]
__getattr__ = on_first_use(__name__, dict.fromkeys(__all__, "opening"))
