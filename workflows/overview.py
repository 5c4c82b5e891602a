"""Draw the README's picture from the example cube: python -m workflows.overview"""

from pathlib import Path

from matplotlib.figure import Figure

import pipeline
from pipeline import plot
from pipeline.commands.report.rendering import small_png

ROOT = Path(__file__).parents[1]


def main() -> None:
    result = pipeline.process(pipeline.open_cube(ROOT / "data/example.zarr"), censor=True).compute()
    figure = Figure((11, 2.9), 130, layout="constrained")
    left, middle, right = figure.subplots(1, 3, sharey=True)
    plot.power(result, left)
    plot.classes(result, middle).set_ylabel("")
    plot.detections(pipeline.detect(result).compute(), right).set_ylabel("")
    (ROOT / "docs/figures/overview.png").write_bytes(small_png(figure))


if __name__ == "__main__":
    main()
