"""MC-IWM beside the usual space-time estimators, on one scan of a real jammer and of a simulated ridge.

python -m workflows.benchmarks.space_time RECORDINGS [--rows rivals|defaults|auto|ours|all]

RECORDINGS is a folder with the files that docs/evidence/real-data.md names. † marks a rival that is tuned
with hindsight on the very figure that is shown.
"""

from collections.abc import Callable, Iterable, Iterator
from functools import partial

import numpy as np
import xarray as xr

import pipeline
from mciwm import clutter
from mciwm.filter.training import windows
from mciwm.matrices import adjoint
from mciwm.steering import dft_frequencies, tones
from pipeline.commands.simulate.scene import Scene, job
from pipeline.cube import arrange
from pipeline.engine import lazy
from workflows.benchmarks import parametric, rivals
from workflows.benchmarks.real_data import Ours, command_line, print_table

PULSES = 16
ORDERS = (1, 2, 3, 4)
LOADS_DB = range(-65, 11, 5)  # against the training data's mean power
CLEARANCE = 0.1  # from the ridge and the jammer, in cycles per pulse or per element

# Weights are M⁻¹v, of the shape (cell, m, steering). A measure of them is in dB, and less is better.
Measure = Callable[[np.ndarray], float]


def bank(elements: int) -> np.ndarray:
    """Unit vectors (steering, m) for every pair of DFT bins, Doppler-major."""
    return np.kron(tones(dft_frequencies(PULSES), PULSES), tones(dft_frequencies(elements), elements))


def off_the_ridge(elements: int) -> np.ndarray:
    """Which vectors of the bank are clear of the clutter ridge and of the jammer."""
    doppler, angle = np.meshgrid(dft_frequencies(PULSES), dft_frequencies(elements), indexing="ij")
    offsets = np.array([doppler - angle, angle - clutter.JAMMER_ANGLE])
    return (abs(offsets - offsets.round()) > CLEARANCE).all(0).ravel()


def power_left(output: np.ndarray, gain: np.ndarray) -> float:
    """|vᴴM⁻¹z|² / (vᴴM⁻¹v)², in dB for each cell and steering vector, and then in the mean."""
    return float(20 * np.log10(abs(output / gain)).mean())


def sinr_loss(weights: np.ndarray, vectors: np.ndarray, truth: np.ndarray) -> float:
    """Against the weights of the true covariance, in dB for each cell and vector, and then in the mean."""
    best = np.vecdot(vectors, np.linalg.solve(truth, vectors.T).T).real
    signal, interference = (np.vecdot(weights.mT, x) for x in (vectors, (truth @ weights).mT))
    return float(10 * np.log10(best * interference.real / abs(signal) ** 2).mean())


def loaded_weights(training: np.ndarray, vectors: np.ndarray) -> Iterator[tuple[str, np.ndarray]]:
    """For each load, by the matrix inversion lemma. ``training`` is (cell, snapshot, m)."""
    basis, values, _ = np.linalg.svd(training.mT / np.sqrt(training.shape[1]), full_matrices=False)
    powers, along = values[..., None] ** 2, adjoint(basis) @ vectors.T
    for load_db in LOADS_DB:
        load = 10 ** (load_db / 10) * (abs(training) ** 2).mean((1, 2), keepdims=True)
        yield f"{load_db} dB", (vectors.T - basis @ (powers / (powers + load) * along)) / load


def rival_rows(cube: xr.DataArray, cells: int, vectors: np.ndarray, measure: Measure) -> Iterator[list[str]]:
    """The rivals train on the cells that ``process`` chooses when it is told only their number."""

    def tuned(name: str, candidates: Iterable[tuple[str, np.ndarray]]) -> list[str]:
        figure, setting = min((measure(weights), setting) for setting, weights in candidates)
        return [f"{name}† ({setting})", f"{figure:.1f} dB", str(guard)]

    z, guard = cube.values[0].astype(complex), pipeline.process(cube, training=cells).mciwm_guard
    training = z[windows(len(z), cells, guard)]
    yield tuned("diagonal loading", loaded_weights(training, vectors))
    scm = rivals.sample_covariance(training)
    for name, method in parametric.METHODS.items():
        whiteners = method(scm, ORDERS, z.shape[-1] // PULSES)
        yield tuned(name, ((f"order {order}", adjoint(w) @ (w @ vectors.T)) for order, w in whiteners))


def jammer_rows(cube: xr.DataArray, cells: int, with_rivals: bool, ours: Ours) -> Iterator[list[str]]:
    z, vectors = cube.values[0, :, None], bank(cube.sizes["channel"] // PULSES)

    def measure(weights: np.ndarray) -> float:
        return power_left(np.vecdot(weights.mT, z), np.vecdot(weights.mT, vectors))

    yield from rival_rows(cube, cells, vectors, measure) if with_rivals else ()
    for label, settings in ours.items():
        result = pipeline.process(cube, training=cells, steering=vectors, icm=False, **settings).compute()
        left = power_left(result.matched_output.values, result.steering_gain.values)
        yield [label, f"{left:.1f} dB", str(result.mciwm_guard)]


def ridge_rows(elements: int, cells: int, with_rivals: bool, ours: Ours) -> Iterator[list[str]]:
    scene = lazy(job(Scene(scans=1, cells=200, channels=elements, pulses=PULSES))).compute()
    cube, vectors = arrange(scene.iq), bank(elements)[off_the_ridge(elements)]
    measure = partial(sinr_loss, vectors=vectors, truth=scene.true_covariance.values[0])
    yield from rival_rows(cube, cells, vectors, measure) if with_rivals else ()
    for label, settings in ours.items():
        result = pipeline.process(cube, training=cells, **settings).compute()
        loss = measure(np.linalg.solve(result.icm.values[0], vectors.T))
        yield [label, f"{loss:.1f} dB", str(result.mciwm_guard)]


def main() -> None:
    folder, with_rivals, ours = command_line(__doc__)
    cube = pipeline.open_cube(
        folder / "stap3001v1.mat", var="cpi1", shape="16,404,14", dims="pulse,range,channel", fold=PULSES
    ).load()
    for cells in (16, 64):
        title = f"stap3001v1.mat, {PULSES} pulses × 14 elements, {cells} training cells"
        print_table(title, ["estimator", "power left", "guard"], jammer_rows(cube, cells, with_rivals, ours))
    title = f"simulated ridge and jammer, {PULSES} pulses × 8 elements, 16 training cells"
    print_table(title, ["estimator", "SINR loss", "guard"], ridge_rows(8, 16, with_rivals, ours))


if __name__ == "__main__":
    main()
