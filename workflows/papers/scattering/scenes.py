"""The clutter of the experiment, at the paper's size: 9 pulses, a gate of 11 cells, a chirp of 6."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np

from mciwm import clutter
from mciwm.scattering import Model, lfm, simulate, space_time_covariance

PAPER = Model(pulses=9, gate=11, waveform=lfm(6))
RECORDING = "breathing-sitting.h5"
FRAMES = "sessions/session_0/group_0/entry_0/result/frame"


@dataclass(frozen=True)
class Scene:
    """One run's clutter, and what the filters are told of it."""

    model: Model
    dwells: np.ndarray  # (dwell, gate, pulses)
    truth: np.ndarray | None = None  # the covariance of each dwell's vec(Y)
    speed: float = 1  # of a target, in cells a dwell for each Doppler bin


Source = Callable[[np.random.Generator, int], Scene]


def dwell_covariance(model: Model, space_time: np.ndarray, noise: float) -> np.ndarray:
    """The covariance of vec(Y), from the scatterers' Σ_b."""
    signal = np.kron(np.eye(model.pulses), model.signal_matrix)
    return signal @ space_time @ signal.conj().T + noise * np.eye(len(signal))


def from_model(peak_db: float, dof: int, rng: np.random.Generator, dwells: int) -> Scene:
    """The paper's own model, with all its settings known. The process noise falls 5 dB a bin."""
    decibels = peak_db - 5 * np.abs(np.arange(PAPER.pulses) - PAPER.pulses // 2)
    model = replace(PAPER, drift=1, dof=dof, process_noise=10 ** (decibels / 10), receiver_noise=1)
    y, blocks = simulate(model, dwells, rng)
    return Scene(model, y, dwell_covariance(model, space_time_covariance(blocks), 1))


def compound(rng: np.random.Generator, dwells: int) -> Scene:
    """K-distributed sea clutter 20 dB above the noise. The filters are told only the waveform.

    The texture has the shape 1, and the correlations 0.9 between dwells and 0.5 between cells.
    """
    speckle = clutter.covariance("sea", PAPER.pulses) - np.eye(PAPER.pulses)
    texture = clutter.texture(rng, 1, (dwells, PAPER.scatterers), (0.9, 0.5))
    space_time = np.array([np.kron(speckle, np.diag(power)) for power in texture])
    truth = dwell_covariance(PAPER, space_time, 1)
    return Scene(PAPER, clutter.draw(rng, truth, dwells).reshape(dwells, PAPER.pulses, -1).mT, truth)


def breathing(folder: Path, rng: np.random.Generator, dwells: int) -> Scene:
    """A 60 GHz radar that looks at a seated person. It stands in for the paper's INGARA data.

    A pulse is one sweep of each frame, so a dwell lasts 0.45 s and the Doppler of the chest changes
    from one to the next. A run takes a random sweep and stretch. The data are already compressed.
    """
    import h5py

    with h5py.File(folder / RECORDING) as file:
        frames = file[FRAMES]
        first = rng.integers(len(frames) - dwells * PAPER.pulses + 1)
        part = frames[first : first + dwells * PAPER.pulses, rng.integers(frames.shape[1]), 2:13]
    y = (part["real"] + 1j * part["imag"]).reshape(dwells, PAPER.pulses, PAPER.gate).mT
    # A bin is half a wavelength a dwell, 2.5 mm, and a cell is 60 mm.
    return Scene(Model(PAPER.pulses, PAPER.gate), y, speed=1 / 24)


SIMULATED: dict[str, Source] = {
    "model, low noise": partial(from_model, 0, 16),
    "model, high noise": partial(from_model, 15, 1),
    "compound Gaussian": compound,
}
