"""The job of ``scattering``: a chain of blocks of dwells for each gate."""

import math
import warnings
from collections import Counter
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from mciwm import DataWarning
from mciwm.scattering import Model, Tracker
from pipeline.commands.scattering import labels
from pipeline.commands.scattering.layout import Layout, lay_out
from pipeline.commands.scattering.model import resolve_model
from pipeline.commands.scattering.settings import Settings
from pipeline.engine.job import Arrays, Field, Job, Piece, Region, even_chunk
from pipeline.schema import PREFIX, stamp

BLOCK_BYTES = 8_000_000
BLOCK_DWELLS = 64  # a second or two of work, so that progress shows and an interruption loses little
COPIES = 12  # of the particles' covariances, alive at the peak of a step
ALARM_RATE = 1e-3  # the summary counts the tests that Gaussian clutter would pass this often


def make_job(samples: xr.DataArray, settings: Settings) -> Job:
    """Plan the tracking of ``samples``, (*others, pulse, range). Nothing is read."""
    model = resolve_model(settings, samples.sizes["range"])
    layout = lay_out(samples, model)
    if samples.dtype.kind != "c":
        warnings.warn(
            "the samples are real, so the sign of Doppler is lost and the GLRT's tail is heavier. "
            "Give I/Q samples if there are any.",
            DataWarning,
            stacklevel=2,
        )
    fields = {
        name: Field(
            (*layout.kept, *variable.dims),
            np.dtype(complex if variable.values == "sample" else float),
            labels.attributes(variable, samples),
        )
        for name, variable in labels.VARIABLES.items()
        if settings.covariance or name != "covariance"
    }
    sizes = {dim: samples.sizes[dim] for dim in layout.kept} | {
        "dwell": layout.dwells,
        "range": layout.cells,
        "gate": layout.gates,
        "doppler": model.pulses,
        "scatterer": model.scatterers,
        "scatterer_conj": model.scatterers,
    }
    matrices = 16 * model.pulses * model.scatterers**2
    block = even_chunk(layout.dwells, min(BLOCK_DWELLS, BLOCK_BYTES // matrices))
    record = _record(samples, settings, model)
    inherited = {name: value for name, value in samples.attrs.items() if _carries_over(str(name))}
    waveform = xr.Variable("tap", np.asarray(model.waveform, complex), {"long_name": "transmitted samples"})
    return Job(
        frame=xr.Dataset(
            {"waveform": waveform},
            labels.coordinates(samples, layout),
            inherited | stamp("scattering", record),
        ),
        fields=fields,
        sizes=sizes,
        chunks={**dict.fromkeys(layout.kept, 1), "dwell": block, "range": model.gate, "gate": 1},
        follows={"gate": "range"},
        along="dwell",
        step=Step(layout, settings),
        inputs={"samples": samples.variable.transpose(*layout.dims)},
        needs=layout.needs,
        sources=samples.encoding.get("files", ()),
        scratch_bytes=matrices * (COPIES * max(settings.particles, 3) + 2 * block),
        identity={name: value for name, value in record.items() if name != "source"}
        | {
            "waveform": str(waveform.values.tolist()),
            "fingerprint": samples.encoding.get("fingerprint"),
        },
    )


def _carries_over(attribute: str) -> bool:
    return not attribute.startswith(PREFIX) and attribute not in ("units", "long_name", "standard_name")


def _record(samples: xr.DataArray, settings: Settings, model: Model) -> dict[str, Any]:
    """Every resolved setting, as text or numbers. The waveform's samples are a variable."""
    record = vars(settings) | {"gate": model.gate}
    record["waveform"] = settings.waveform if isinstance(settings.waveform, str) else "given"
    record["censor"] = settings.censor and settings.method != "paper"
    if settings.process_noise is not None:
        record["process_noise"] = np.asarray(settings.process_noise, float).squeeze().tolist()
    for name in ("drift", "dof", "process_noise", "receiver_noise"):
        record[name] = "auto" if record[name] is None else record[name]
    return {"source": samples.encoding.get("source"), **samples.encoding.get("reading", {}), **record}


@dataclass(frozen=True)
class Step:
    """Track one gate through one block of dwells."""

    layout: Layout
    settings: Settings

    def __call__(self, region: Region, inputs: Arrays, state: Arrays) -> Piece:
        layout, settings = self.layout, self.settings
        gate = region["gate"].start
        # The seed goes with the gate's place in the output, so no worker or block can change it.
        seed = (settings.seed, gate, *(region[dim].start for dim in layout.kept))
        tracker = Tracker(
            layout.model,
            method=settings.method,
            particles=settings.particles,
            censor=settings.censor,
            seed=seed,
        )
        if state:
            tracker.state = state
        estimates = [tracker.step(y) for y in layout.cut(inputs["samples"], region["dwell"])]

        own = np.arange(region["range"].start, region["range"].stop) - layout.first_scatterer(gate)
        covariance = np.array([estimate.covariance for estimate in estimates])
        glrt = np.array([estimate.glrt[own] for estimate in estimates])
        arrays = {
            "range_doppler_power": covariance[..., own, own].real.mT,
            "glrt": glrt,
            "receiver_noise": np.array([[estimate.receiver_noise] for estimate in estimates], float),
            "log_likelihood": np.array([[estimate.log_likelihood] for estimate in estimates]),
        }
        if settings.covariance:
            arrays["covariance"] = covariance[:, None]
        tally = Counter(
            cells=glrt.size,
            tests=int(np.isfinite(glrt).sum()),
            alarms=int((glrt > -math.log(ALARM_RATE)).sum()),
        )
        kept = (None,) * len(layout.kept)
        return Piece({name: array[kept] for name, array in arrays.items()}, tracker.state, tally)
