"""Time and memory of one gate at the paper's size: python -m workflows.benchmarks.scattering"""

import time
import tracemalloc

import numpy as np
from threadpoolctl import threadpool_limits

from mciwm.scattering import Tracker
from mciwm.scattering.tracker import METHODS
from workflows.papers.reporting import markdown
from workflows.papers.scattering.scenes import PAPER, compound


def track(method: str, dwells: np.ndarray) -> None:
    """Run a new tracker, which has to learn every setting, over these dwells."""
    tracker = Tracker(PAPER, method=method, particles=50)
    for y in dwells:
        tracker.step(y)


def measure(method: str, dwells: np.ndarray) -> tuple[float, float]:
    """Seconds a dwell, and the most bytes allocated at once. Tracing is slow, so it has its own run."""
    start = time.perf_counter()
    track(method, dwells)
    seconds = time.perf_counter() - start
    tracemalloc.start()
    track(method, dwells[:20])
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    return seconds / len(dwells), peak


def main() -> None:
    dwells = compound(np.random.default_rng(0), 200).dwells
    with threadpool_limits(1):
        figures = {method: measure(method, dwells) for method in METHODS}
    rows = [
        [method, f"{1e3 * seconds:.1f}", f"{peak / 1e6:.0f}"] for method, (seconds, peak) in figures.items()
    ]
    print(markdown(["method", "ms a dwell", "peak MB a gate"], rows))


if __name__ == "__main__":
    main()
