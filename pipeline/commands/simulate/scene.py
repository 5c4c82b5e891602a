"""A scene, and the job that writes it."""

import math
from dataclasses import asdict
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from mciwm import InputError, clutter
from mciwm.classes.structures import STANDARD
from mciwm.options import declared
from pipeline.commands.simulate.drawing import step
from pipeline.commands.simulate.settings import RAW, RIDGE, Settings, Target
from pipeline.engine.job import Field, Job
from pipeline.schema import stamp

BLOCK_SAMPLES = 2**20
TILE_CELLS = 1024
SINC_LOBES = 16  # on each side, in the low-pass filter
# Unset, these options leave the first release's identity as it was.
LATER_OPTIONS = "bandwidth", "smoothing", "pulses"


class Scene(Settings):
    """What to simulate."""

    def __post_init__(self) -> None:
        super().__post_init__()
        if RIDGE in self.names and not self.pulses:
            raise InputError("the regime ridge lies over angle and Doppler. Give --pulses too.")
        if RIDGE in self.names and self.real:
            raise InputError("the regime ridge needs complex samples. Leave out --real.")
        if self.pulses and (others := [name for name in self.names if name not in ("white", RIDGE)]):
            raise InputError(f"there is no regime {others[0]!r} with --pulses. Choose from white, ridge.")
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
        matrices = np.stack([self._covariance(name) for name in self.names])
        return matrices.real if self.real else matrices

    def _covariance(self, name: str) -> np.ndarray:
        if self.pulses and name == RIDGE:
            return clutter.ridge(self.pulses, self.channels)
        return clutter.covariance(name, self.entries)

    def steering(self, target: Target) -> np.ndarray:
        """A target's complex steering vector, with entries of modulus 1."""
        doppler = np.exp(2j * np.pi * target.doppler * np.arange(self.pulses or self.channels))
        angle = np.exp(2j * np.pi * target.angle * np.arange(self.channels))
        return np.kron(doppler, angle) if self.pulses else doppler

    @property
    def cell_sizes(self) -> dict[str, int]:
        """The axes of one cell's samples at one scan."""
        sizes = {"snapshot": self.snapshots, "pulse": self.pulses, "channel": self.channels}
        return {dim: size for dim, size in sizes.items() if size}

    @property
    def sample_type(self) -> np.dtype:
        return np.dtype("float32" if self.real else "complex64")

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
        cell_scans = max(1, BLOCK_SAMPLES // (self.entries * (self.snapshots or 1)))
        tile = min(self.cells, TILE_CELLS, cell_scans)
        return {"scan": min(self.scans, cell_scans // tile), "range": tile}

    def stream(self, purpose: int, scan: int, cell: int) -> np.random.Generator:
        """The random numbers of the block that starts at this scan and cell."""
        return np.random.default_rng(np.random.SeedSequence(self.seed, spawn_key=(purpose, scan, cell)))


def job(scene: Scene) -> Job:
    """The job that writes the scene's samples, ``iq``, and its truth, ``true_*``."""
    sizes = {"scan": scene.scans, "range": scene.cells, **scene.cell_sizes}
    cell, byte = ("scan", "range"), np.dtype("uint8")
    fields = {
        "iq": Field(tuple(sizes), scene.sample_type, {"long_name": "samples, in noise of power 1"}),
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
    settings = {name: value for name, value in settings.items() if value or not _is_later(name)}
    return Job(
        frame=_frame(scene, settings),
        fields=fields,
        sizes=sizes,
        chunks=scene.chunks,
        along="scan",
        step=partial(step, scene),
        stateful=bool(scene.k_shape),
        scratch_bytes=_scratch_bytes(scene),
        identity={"kind": "simulation", **settings},
    )


def _is_later(option: str) -> bool:
    return option in LATER_OPTIONS or declared(Settings)[option].group == RAW


def _scratch_bytes(scene: Scene) -> int:
    """A block's samples, those of the tiles that the receiver reaches into, and the dense matrices."""
    tiles = 1 + math.ceil((len(scene.response) - 1) / scene.chunks["range"])
    samples = math.prod((scene.chunks | scene.cell_sizes).values())
    return 64 * samples * tiles + 16 * scene.entries**2 * (3 * len(scene.names) + 3)


def _labels(long_name: str, names: list[str] | tuple[str, ...]) -> dict[str, Any]:
    values = np.arange(len(names), dtype="uint8")
    return {"long_name": long_name, "flag_values": values, "flag_meanings": " ".join(names)}


def _frame(scene: Scene, settings: dict[str, Any]) -> xr.Dataset:
    law = f"K-distributed (shape {scene.k_shape:g})" if scene.k_shape else "Gaussian"
    entry, unit = ("entry", "pulse") if scene.pulses else ("channel", "channel")
    frame = xr.Dataset(
        {"true_covariance": (("regime", entry, f"{entry}_conj"), scene.covariances)},
        coords={"regime": np.array(scene.names, object)},
        attrs={"title": f"Simulated {law} interference", **stamp("simulation", settings)},
    )
    if scene.targets:
        frame.coords["target"] = np.arange(1, len(scene.targets) + 1)
        frame["true_doppler"] = "target", [t.doppler for t in scene.targets], {"units": f"cycles per {unit}"}
        frame["true_sinr"] = "target", [t.sinr_db for t in scene.targets], {"units": "dB"}
        if scene.pulses:
            frame["true_angle"] = "target", [t.angle for t in scene.targets], {"units": "cycles per element"}
    return frame
