"""A scene, and the job that draws it block by block."""

import math
from dataclasses import asdict
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from mciwm import InputError, clutter
from mciwm.classes.structures import STANDARD
from pipeline.commands.simulate.settings import Settings
from pipeline.engine.job import Arrays, Field, Job, Piece, Region
from pipeline.schema import stamp

BLOCK_SAMPLES = 2**20
TILE_CELLS = 1024
SINC_LOBES = 16  # on each side, in the low-pass filter
# Each block draws from streams of its own, so that targets and texture leave the speckle as it is.
SPECKLE, TEXTURE, ECHOES = range(3)


class Scene(Settings):
    """What to simulate."""

    def __post_init__(self) -> None:
        if len(self.layout) > self.scans or max(map(len, self.layout)) > self.cells:
            raise InputError(
                f"the regimes {self.regimes} do not fit into {self.scans} scans of {self.cells} cells. "
                "Name fewer with --regimes."
            )
        for target in self.targets:
            first, last = sorted((target.cell, target.cell + target.speed * (self.scans - 1)))
            if last < -0.5 or first >= self.cells - 0.5:
                raise InputError(
                    f"the target {target} is never within the cells 0 to {self.cells - 1}. "
                    "Change its cell or its speed."
                )

    @property
    def layout(self) -> list[list[str]]:
        """For each span of scans, its regimes along range."""
        return [[name.strip() for name in span.split("/")] for span in self.regimes.split(",")]

    @property
    def names(self) -> list[str]:
        """The regimes, in the order of their first appearance."""
        return list(dict.fromkeys(name for span in self.layout for name in span))

    @property
    def covariances(self) -> np.ndarray:
        """The covariance of each of ``names``."""
        matrices = np.stack([clutter.covariance(name, self.channels) for name in self.names])
        return matrices.real if self.real else matrices

    @property
    def response(self) -> np.ndarray:
        """The receiver's response along range, of unit energy."""
        taps = np.hanning((self.smoothing or 1) + 2)[1:-1]
        if self.bandwidth:
            lags = np.arange(-(half := round(SINC_LOBES / self.bandwidth)), half + 1)
            taps = np.convolve(taps, np.sinc(self.bandwidth * lags) * np.kaiser(len(lags), 4))
        return taps / np.linalg.norm(taps)

    @property
    def chunks(self) -> dict[str, int]:
        """The size of a block."""
        cell_scans = max(1, BLOCK_SAMPLES // (self.channels * (self.snapshots or 1)))
        tile = min(self.cells, TILE_CELLS, cell_scans)
        return {"scan": min(self.scans, cell_scans // tile), "range": tile}

    def stream(self, purpose: int, scan: int, cell: int) -> np.random.Generator:
        """The random numbers of the block that starts at this scan and cell."""
        return np.random.default_rng(np.random.SeedSequence(self.seed, spawn_key=(purpose, scan, cell)))


def job(scene: Scene) -> Job:
    """The job that writes the scene's samples, ``iq``, and its truth, ``true_*``."""
    snapshot = {"snapshot": scene.snapshots} if scene.snapshots else {}
    sizes = {"scan": scene.scans, "range": scene.cells, **snapshot, "channel": scene.channels}
    cell, byte = ("scan", "range"), np.dtype("uint8")
    fields = {
        "iq": Field(tuple(sizes), _sample_type(scene), {"long_name": "samples, in noise of power 1"}),
        "true_regime": Field(cell, byte, _labels("interference regime", scene.names)),
        "true_class": Field(cell, byte, _labels("narrowest class that holds the covariance", STANDARD)),
    }
    if scene.targets:
        fields["true_target"] = Field(cell, np.dtype("int32"), {"long_name": "target's number, or 0"})
    if scene.k_shape:
        fields["true_texture"] = Field(cell, np.dtype("float32"), {"long_name": "factor on the covariance"})
    settings = asdict(scene) | {
        "targets": " ".join(map(str, scene.targets)) or None,
        "k_correlation": ",".join(map(str, scene.k_correlation)) if scene.k_shape else None,
    }
    # Unset, the later options leave the first release's identity as it was.
    settings = {
        name: value for name, value in settings.items() if value or name not in ("bandwidth", "smoothing")
    }
    return Job(
        frame=_frame(scene, settings),
        fields=fields,
        sizes=sizes,
        chunks=scene.chunks,
        along="scan",
        step=partial(_step, scene),
        stateful=bool(scene.k_shape),
        scratch_bytes=64
        * math.prod((sizes | scene.chunks).values())
        * (1 + -(-(len(scene.response) - 1) // scene.chunks["range"])),
        identity={"kind": "simulation", **settings},
    )


def _sample_type(scene: Scene) -> np.dtype:
    return np.dtype("float32" if scene.real else "complex64")


def _labels(long_name: str, names: list[str] | tuple[str, ...]) -> dict[str, Any]:
    values = np.arange(len(names), dtype="uint8")
    return {"long_name": long_name, "flag_values": values, "flag_meanings": " ".join(names)}


def _frame(scene: Scene, settings: dict[str, Any]) -> xr.Dataset:
    law = f"K-distributed (shape {scene.k_shape:g})" if scene.k_shape else "Gaussian"
    frame = xr.Dataset(
        {"true_covariance": (("regime", "channel", "channel_conj"), scene.covariances)},
        coords={"regime": np.array(scene.names, object)},
        attrs={"title": f"Simulated {law} interference", **stamp("simulation", settings)},
    )
    if scene.targets:
        frame.coords["target"] = np.arange(1, len(scene.targets) + 1)
        frame["true_doppler"] = "target", [t.doppler for t in scene.targets], {"units": "cycles per channel"}
        frame["true_sinr"] = "target", [t.sinr_db for t in scene.targets], {"units": "dB"}
    return frame


def _step(scene: Scene, region: Region, inputs: Arrays, state: Arrays) -> Piece:
    scans, cells = (np.arange(region[dim].start, region[dim].stop) for dim in ("scan", "range"))
    regime = _regime_map(scene, scans, cells)
    covariances = scene.covariances
    classes = np.array([_class_of(matrix) for matrix in covariances], "uint8")
    arrays = {"true_regime": regime, "true_class": classes[regime]}

    rng = scene.stream(SPECKLE, scans[0], cells[0])
    iq = np.empty((*regime.shape, scene.snapshots or 1, scene.channels), _sample_type(scene))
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
    return Piece({"iq": iq if scene.snapshots else iq[:, :, 0], **arrays}, state)


def _filtered_noise(scene: Scene, scans: np.ndarray, cells: np.ndarray) -> np.ndarray:
    """White noise through the receiver's response. It reaches into the next tiles, so there is no seam."""
    taps, tile = scene.response, scene.chunks["range"]
    unit, shape = np.eye(scene.channels, dtype=float if scene.real else complex), (tile, scene.snapshots or 1)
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
        steering = np.exp(2j * np.pi * target.doppler * np.arange(scene.channels))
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
