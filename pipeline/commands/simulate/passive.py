"""A passive array's recording: far sources of white noise, and tones, in noise of power 1."""

import wave
from dataclasses import dataclass, replace
from math import ceil
from pathlib import Path

import numpy as np
import xarray as xr
from scipy import fft

from mciwm import InputError
from pipeline.commands.simulate.sensor import Receiver, stream, truth
from pipeline.commands.simulate.settings import Settings
from pipeline.engine.job import Arrays, Field, Job, Piece, Region
from pipeline.engine.labels import digest
from pipeline.files.tables import drafted
from pipeline.schema import stamp

RATE, SOUND = 8000.0, 1500.0  # by default
HOP = 512  # samples. A source is a sum of bursts of twice this length, each from one bearing.
BLOCK_SAMPLES, LONGEST_DELAY = 2**19, 2**15
HEADROOM = 8  # a WAV file's full scale, in standard deviations


@dataclass(frozen=True)
class Recorder:
    settings: Settings
    receiver: Receiver

    @property
    def margin(self) -> int:
        """The samples by which a burst can reach an element early or late."""
        farthest = np.hypot(*self.receiver.positions[:, :2].T).max()
        return ceil(farthest / self.receiver.speed * self.receiver.rate) + 32

    def __call__(self, region: Region, inputs: Arrays, state: Arrays) -> Piece:
        span, elements = region["pulse"], len(self.receiver.positions)
        noise = stream(self.settings.seed, 0, span.start).standard_normal((span.stop - span.start, elements))
        return Piece({"samples": (noise + self._broadband(span) + self._tones(span)).astype("float32")})

    def _broadband(self, span: slice) -> np.ndarray:
        rate, margin = self.receiver.rate, self.margin
        size = fft.next_fast_len(2 * (HOP + margin), real=True)
        turns = 2j * np.pi * fft.rfftfreq(size, 1 / rate)
        window = np.sin(np.pi * (np.arange(2 * HOP) + 0.5) / (2 * HOP))  # whose squares add up to 1
        total = np.zeros((len(self.receiver.positions), span.stop - span.start + 2 * size))
        for burst in range((span.start + margin - size) // HOP + 1, (span.stop + margin - 1) // HOP + 1):
            spectrum = np.zeros((len(total), len(turns)), complex)
            for number, source in enumerate(self.settings.sources):
                noise = stream(self.settings.seed, 1, number, burst % 2**32).standard_normal(2 * HOP)
                noise *= window * ((burst * HOP + np.arange(2 * HOP)) / rate >= (source.start or -np.inf))
                lead = self.receiver.lead(source.angle + source.turn * (burst + 1) * HOP / rate)
                shift = np.exp(np.outer(lead - margin / rate, turns))
                spectrum += 10 ** (source.level_db / 20) * fft.rfft(noise, size) * shift
            first = burst * HOP - margin - span.start + size
            total[:, first : first + size] += fft.irfft(spectrum, size)
        return total[:, size:-size].T

    def _tones(self, span: slice) -> np.ndarray:
        total = np.zeros((span.stop - span.start, len(self.receiver.positions)))
        for tone in self.settings.tones:
            times = np.arange(span.start, span.stop)[:, None] / self.receiver.rate + self.receiver.lead(
                tone.angle
            )
            amplitude = 2 * (10 ** (tone.level_db / 10) / self.receiver.rate) ** 0.5
            total += (
                amplitude * np.cos(2 * np.pi * tone.frequency * times) * (times >= (tone.start or -np.inf))
            )
        return total


def job(settings: Settings) -> Job:
    """The job that writes ``samples``, with the axes pulse (time) and channel."""
    settings = replace(
        settings, sample_rate=settings.sample_rate or RATE, wave_speed=settings.wave_speed or SOUND
    )
    rate = settings.sample_rate or RATE
    recorder = Recorder(settings, Receiver.of(settings, rate / 2))
    if any(tone.frequency >= rate / 2 for tone in settings.tones):
        raise InputError(f"a tone must lie below {rate / 2:g} Hz. Lower it, or raise --sample-rate.")
    if recorder.margin > LONGEST_DELAY:
        raise InputError("the elements lie too far from the origin. Give their places in metres, about it.")
    elements, samples = len(recorder.receiver.positions), max(round((settings.seconds or 0) * rate), 1)
    record = settings.record() | {"positions": digest(recorder.receiver.positions)}
    attrs = {"title": "Simulated passive recording", **recorder.receiver.attrs(settings)}
    variables = truth("source", settings.sources, "source_") | truth("tone", settings.tones, "tone_")
    block = min(max(BLOCK_SAMPLES // elements, 8 * HOP), samples)
    return Job(
        frame=xr.Dataset(variables, attrs=attrs | stamp("simulation", record)),
        fields={"samples": Field(("pulse", "channel"), np.dtype("float32"), {"long_name": "pressure"})},
        sizes={"pulse": samples, "channel": elements},
        chunks={"pulse": block},
        along="pulse",
        step=recorder,
        stateful=False,
        scratch_bytes=64 * elements * (block + 4 * (HOP + recorder.margin)),
        identity={"kind": "simulation", **record},
    )


def write_wav(work: Job, settings: Settings, path: Path, overwrite: bool) -> None:
    """As 16-bit integers, whole or not at all."""
    rate, samples, elements = work.frame.attrs["sample_rate"], *work.sizes.values()
    if rate % 1 or 2 * samples * elements >= 2**32 - 44:
        raise InputError("a WAV file takes a whole sample rate, and up to 4 GB. Write .zarr instead.")
    power = 1 + sum(10 ** (source.level_db / 10) for source in settings.sources)
    power += sum(2 / rate * 10 ** (tone.level_db / 10) for tone in settings.tones)
    block = work.chunks["pulse"]
    with drafted(path, overwrite) as draft, draft.open("wb") as raw, wave.open(raw, "wb") as file:
        file.setparams((elements, 2, int(rate), samples, "NONE", ""))
        for start in range(0, samples, block):
            values = work.step({"pulse": slice(start, min(start + block, samples))}, {}, {}).arrays
            counts = values["samples"] * (2**15 / HEADROOM / power**0.5)
            file.writeframes(counts.round().clip(-(2**15), 2**15 - 1).astype("i2").tobytes())
