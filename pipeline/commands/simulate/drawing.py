"""Drawing one block of a scene: its speckle, its texture and its targets."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

from mciwm import clutter
from mciwm.classes.structures import STANDARD
from pipeline.engine.job import Arrays, Piece, Region

if TYPE_CHECKING:
    from pipeline.commands.simulate.scene import Scene

# Each block draws from streams of its own, so that targets and texture leave the speckle as it is.
SPECKLE, TEXTURE, ECHOES = range(3)


def step(scene: Scene, region: Region, inputs: Arrays, state: Arrays) -> Piece:
    scans, cells = (np.arange(region[dim].start, region[dim].stop) for dim in ("scan", "range"))
    regime = _regime_map(scene, scans, cells)
    covariances = scene.covariances
    classes = np.array([_class_of(matrix) for matrix in covariances], "uint8")
    arrays = {"true_regime": regime, "true_class": classes[regime]}

    rng = scene.stream(SPECKLE, scans[0], cells[0])
    iq = np.empty((*regime.shape, scene.snapshots or 1, scene.entries), scene.sample_type)
    white = _filtered_noise(scene, scans, cells) if len(scene.response) > 1 else None
    for index, matrix in enumerate(covariances):
        here = regime == index
        if white is None:
            iq[here] = clutter.draw(rng, matrix, here.sum() * iq.shape[2]).reshape(-1, *iq.shape[2:])
        else:
            iq[here] = white[here] @ np.linalg.cholesky(matrix).T
    if scene.k_shape:
        field = _texture_field(scene, scans, cells, state.get("field"))
        state = {"field": field[-1].copy()}
        texture = clutter.gamma_from_normal(field, scene.k_shape)
        iq *= np.sqrt(texture)[..., None, None]
        arrays["true_texture"] = texture.astype("float32")
    if scene.targets:
        arrays["true_target"] = _add_targets(scene, scans, cells, regime, iq)
    return Piece({"iq": iq.reshape(*regime.shape, *scene.cell_sizes.values()), **arrays}, state)


def _filtered_noise(scene: Scene, scans: np.ndarray, cells: np.ndarray) -> np.ndarray:
    """White noise through the receiver's response. It reaches into the next tiles, so there is no seam."""
    taps, tile = scene.response, scene.chunks["range"]
    unit, shape = np.eye(scene.entries, dtype=float if scene.real else complex), (tile, scene.snapshots or 1)
    starts = range(cells[0], cells[-1] + len(taps), tile)
    noise = np.hstack(
        [clutter.draw(scene.stream(SPECKLE, scans[0], n), unit, (len(scans), *shape)) for n in starts]
    )
    return sum((tap * noise[:, lag : lag + len(cells)] for lag, tap in enumerate(taps)), np.zeros(()))


def _regime_map(scene: Scene, scans: np.ndarray, cells: np.ndarray) -> np.ndarray:
    rows = [
        np.array([scene.names.index(name) for name in span], "uint8")[cells * len(span) // scene.cells]
        for span in scene.layout
    ]
    return np.stack(rows)[scans * len(rows) // scene.scans]


def _class_of(matrix: np.ndarray) -> int:
    if np.allclose(matrix, matrix[0, 0] * np.eye(len(matrix))):
        return STANDARD.index("white")
    persymmetric = np.iscomplexobj(matrix) and np.allclose(matrix, matrix[::-1, ::-1].conj())
    return STANDARD.index("persymmetric" if persymmetric else "general")


def _texture_field(
    scene: Scene, scans: np.ndarray, cells: np.ndarray, scan_before: np.ndarray | None
) -> np.ndarray:
    """The block's part of one Gaussian field, which has no seam between blocks."""
    over_scans, over_range = scene.k_correlation
    tile = scene.chunks["range"]
    # Draw again the tiles before this one, back to where their weight is below e^-20.
    first = max(0, cells[0] - math.ceil(20 / (1 - over_range))) // tile * tile
    cell_before = None
    for start in range(first, cells[0] + 1, tile):
        fresh = scene.stream(TEXTURE, scans[0], start).standard_normal((len(scans), tile))
        field = clutter.correlate(fresh, over_range, 1, cell_before)
        cell_before = field[:, -1]
    return clutter.correlate(field[:, : len(cells)], over_scans, 0, scan_before)


def _add_targets(
    scene: Scene, scans: np.ndarray, cells: np.ndarray, regime: np.ndarray, iq: np.ndarray
) -> np.ndarray:
    """Add the echoes to ``iq``, and return the map of the targets' numbers."""
    rng = scene.stream(ECHOES, scans[0], cells[0])
    inverses, response = np.linalg.inv(scene.covariances), scene.response / scene.response.max()
    numbers = np.zeros(regime.shape, "int32")
    for number, target in enumerate(scene.targets, 1):
        track = np.floor(target.cell + target.speed * scans + 0.5)
        lag = (cells - track[:, None]).astype(int) + len(response) // 2
        here = np.nonzero((lag >= 0) & (lag < len(response)))
        steering = scene.steering(target)
        if len(response) == 1:
            turns = rng.random((len(here[0]), iq.shape[2], 1))
        else:  # an echo may reach into the next tile, and has the same phase there
            turns = scene.stream(ECHOES, scans[0], number).random((len(scans), iq.shape[2], 1))[here[0]]
        phase = np.exp(2j * np.pi * turns)
        if scene.real:
            steering, phase = steering.real, np.sign(phase.real)
        gain = (steering.conj() @ inverses @ steering).real
        amplitude = np.sqrt(10 ** (target.sinr_db / 10) / gain)[regime[here]] * response[lag[here]]
        iq[here] += amplitude[:, None, None] * phase * steering
        numbers[track[:, None] == cells] = number
    return numbers
