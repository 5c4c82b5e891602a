"""What is done to the samples on their way to the cube.

A step takes the labelled array and the reading options. It gives the array back as it is, unless an option
asks for the step; and then as a lazy view, in which no value depends on the block that is read.
"""

from pipeline.cube.frontend import conditioning, wrapping

BEFORE_FOLDING = (wrapping.reinterpret, conditioning.make_analytic)  # the axes bear their roles' names
AFTER_FOLDING = (conditioning.correct,)
