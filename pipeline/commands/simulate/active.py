"""A raw recording of a radar or an active sonar: each echo is the pulse itself, delayed on its way."""

from dataclasses import dataclass

import numpy as np
import xarray as xr
from scipy import fft
from scipy.signal import fftconvolve

from mciwm import InputError, clutter
from mciwm.signals.compression import sweep
from pipeline.commands.simulate.sensor import Receiver, stream, truth
from pipeline.commands.simulate.settings import Echo, Settings
from pipeline.cube.frontend.pulses import Dechirped, Sweep, waveform
from pipeline.engine.job import Arrays, Field, Job, Piece, Region
from pipeline.engine.labels import digest
from pipeline.schema import stamp

BLOCK_SAMPLES, MOST_SAMPLES = 2**19, 2**24  # of a block, and of one scan
PATCHES = 32  # directions that clutter comes from
STEADINESS = 0.9995  # of a patch, from one pulse to the next


@dataclass(frozen=True)
class Recorder:
    settings: Settings
    receiver: Receiver
    pulse: Sweep | Dechirped
    carrier: float

    @property
    def shape(self) -> tuple[int, int, int]:
        """Of a scan: pulses, samples and elements."""
        return self.settings.pulses or 1, self.settings.cells, len(self.receiver.positions)

    @property
    def times(self) -> np.ndarray:
        """Of the samples, since their pulse left."""
        return (self.settings.first_delay or 0) + np.arange(self.settings.cells) / self.receiver.rate

    @property
    def length(self) -> int:
        """The samples that an echo lasts."""
        return (
            round(self.pulse.duration * self.receiver.rate)
            if isinstance(self.pulse, Sweep)
            else self.shape[1]
        )

    def __call__(self, region: Region, inputs: Arrays, state: Arrays) -> Piece:
        scans = [self._scan(scan) for scan in range(region["scan"].start, region["scan"].stop)]
        samples = np.stack(scans).astype("float32" if self.settings.real else "complex64")
        return Piece({"samples": samples if self.settings.pulses else samples[:, 0]})

    def _scan(self, scan: int) -> np.ndarray:
        rng, settings = stream(self.settings.seed, scan), self.settings
        noise = rng.standard_normal(self.shape) if settings.real else _normal(rng, self.shape)
        signal = (
            np.zeros(self.shape, complex)
            if settings.clutter_db is None
            else self._clutter(rng, settings.clutter_db)
        )
        for echo in settings.echoes:
            signal += self._echo(echo, scan)
        if not settings.real:
            return signal + noise
        if isinstance(self.pulse, Sweep):
            signal *= np.exp(2j * np.pi * self.carrier * self.times)[:, None]
        return 2 * signal.real + noise  # so that the ratio after compression is that of complex samples

    def _echo(self, echo: Echo, scan: int) -> np.ndarray:
        pulses = scan * self.shape[0] + np.arange(self.shape[0])
        distance = echo.range - echo.velocity * pulses / (self.settings.prf or np.inf)
        delay = (2 * distance / self.receiver.speed)[:, None, None] - self.receiver.lead(echo.angle)
        if isinstance(self.pulse, Sweep):
            since = self.times[:, None] - delay - self.pulse.duration / 2
            within = (since >= -self.pulse.duration / 2) & (since < self.pulse.duration / 2)
            envelope = within * np.exp(1j * np.pi * self.pulse.bandwidth / self.pulse.duration * since**2)
        else:
            # A mixer multiplies the sweep by the echo's conjugate, which reverses the echo's phase.
            envelope = np.exp(
                -2j * np.pi * self.pulse.slope * delay * (self.times - self.times.mean())[:, None]
            )
        wave = envelope * np.exp(-2j * np.pi * self.carrier * delay)
        amplitude = (10 ** (echo.snr_db / 10) / self.length) ** 0.5
        return amplitude * (wave if isinstance(self.pulse, Sweep) else wave.conj())

    def _clutter(self, rng: np.random.Generator, level_db: float) -> np.ndarray:
        """Still patches in every cell and all round, of so many dB over the noise in a sample."""
        pulses, samples, _ = self.shape
        swept = isinstance(self.pulse, Sweep)
        patches = clutter.correlate(
            _normal(rng, (pulses, samples + swept * (self.length - 1), PATCHES)), STEADINESS, 0
        )
        leads = np.array([self.receiver.lead(angle) for angle in (np.arange(PATCHES) + 0.25) * 360 / PATCHES])
        cells = (
            patches
            @ np.exp(2j * np.pi * self.carrier * leads)
            * (10 ** (level_db / 10) / PATCHES / self.length) ** 0.5
        )
        if isinstance(self.pulse, Sweep):
            return fftconvolve(cells, sweep(*self.pulse, self.receiver.rate)[None, :, None], "valid", axes=1)
        return fft.ifft(cells, axis=1, norm="forward")


def _normal(rng: np.random.Generator, shape: tuple[int, ...]) -> np.ndarray:
    return rng.standard_normal((*shape, 2)).view(complex)[..., 0] / 2**0.5


def job(settings: Settings) -> Job:
    """The job that writes ``samples``, with the axes scan, [pulse], range and channel."""
    pulse = waveform(str(settings.raw), "--raw")
    if isinstance(pulse, np.ndarray):
        raise InputError("--raw takes lfm:DURATION,BANDWIDTH or fmcw:SLOPE, and no file.")
    if settings.carrier is None:
        raise InputError("a raw recording needs --carrier, in Hz.")
    if settings.prf is None and any(echo.velocity for echo in settings.echoes):
        raise InputError("a moving echo needs --prf: the pulses, or pings, in a second.")
    recorder = Recorder(settings, Receiver.of(settings, settings.carrier), pulse, settings.carrier)
    pulses, samples, elements = recorder.shape
    if not 1 <= recorder.length <= samples:
        raise InputError(
            f"the pulse has {recorder.length:,} samples, and a record {samples:,}. Change it, or --cells."
        )
    if (per_scan := pulses * samples * max(elements, PATCHES)) > MOST_SAMPLES:
        raise InputError("one scan would be too large to hold. Lower --pulses, --cells or --channels.")

    sizes = {"scan": settings.scans, "pulse": settings.pulses, "range": samples, "channel": elements}
    sizes_used = {dim: size for dim, size in sizes.items() if size}
    record = settings.record() | {"positions": digest(recorder.receiver.positions)}
    frame = xr.Dataset(
        truth("echo", settings.echoes),
        attrs={
            "title": "Simulated raw echoes",
            **recorder.receiver.attrs(settings),
            **stamp("simulation", record),
        },
    )
    dtype, scans = np.dtype("float32" if settings.real else "complex64"), max(BLOCK_SAMPLES // per_scan, 1)
    return Job(
        frame=frame,
        fields={
            "samples": Field(tuple(sizes_used), dtype, {"long_name": "raw samples, in noise of power 1"})
        },
        sizes=sizes_used,
        chunks={"scan": min(scans, settings.scans)},
        along="scan",
        step=recorder,
        stateful=False,
        scratch_bytes=per_scan * (160 + 32 * scans),
        identity={"kind": "simulation", **record},
    )
