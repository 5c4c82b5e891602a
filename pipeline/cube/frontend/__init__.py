"""What is done to the samples on their way to the cube.

A step takes the labelled array and the reading options. It gives the array back as it is, unless an option
asks for the step; and then as a lazy view, in which no value depends on the block that is read.
"""

from pipeline.cube.frontend import conditioning, frames, ranging, raw, wrapping
from pipeline.cube.settings import Reading

# The axes bear their roles' names.
BEFORE_FOLDING = (
    wrapping.reinterpret,
    raw.swap_parts,
    raw.centre,
    raw.look,
    conditioning.correct_raw,
    ranging.note_sensor,
    conditioning.make_analytic,
    ranging.make_cells,
    frames.make_bins,
)
AFTER_FOLDING = (conditioning.correct,)


def ranges(reading: Reading) -> bool:
    """Whether the front end makes the cells along range, or measures them from the first."""
    return reading.transforms or reading.first_delay is not None
