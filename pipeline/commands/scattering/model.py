"""The model that the options give for one recording."""

import os
import warnings
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from mciwm import DataWarning, InputError
from mciwm.scattering import Model, lfm
from pipeline.commands.scattering.settings import Settings
from pipeline.readers import read_table


def resolve_model(settings: Settings, cells: int) -> Model:
    """The model of one gate, for a range axis of this many cells."""
    shared = Model.__dataclass_fields__.keys() - {"gate", "waveform"}
    model = Model(
        gate=min(settings.gate, cells),
        waveform=_waveform(settings.waveform, cells),
        **{name: getattr(settings, name) for name in shared},
    )
    length = np.size(model.waveform)
    if length > model.gate:
        warnings.warn(
            f"the waveform has {length} samples and a gate {model.gate}, so no gate holds a whole echo. "
            "Raise --gate, or compress the pulses first and give --waveform none.",
            DataWarning,
            stacklevel=2,
        )
    return model


def _waveform(spec: ArrayLike | os.PathLike | None, cells: int) -> np.ndarray:
    if spec is None or (isinstance(spec, str) and spec.lower() == "none"):
        return np.ones(1)
    if isinstance(spec, str) and spec.lower().startswith("lfm:") and spec[4:].isdecimal():
        _require_fit(int(spec[4:]), cells)
        return lfm(int(spec[4:]))
    samples = _read(spec) if isinstance(spec, str | os.PathLike) else np.asarray(spec)
    _require_fit(samples.size, cells)
    return samples


def _read(path: str | os.PathLike) -> np.ndarray:
    if not Path(path).is_file():
        raise InputError(f"--waveform {path} is not lfm:LENGTH, none, or a file that exists.")
    table = read_table(path)
    if 1 not in table.shape:
        raise InputError(
            f"the waveform in {path} is a table of {table.shape[0]} rows and {table.shape[1]} columns. "
            "Give one row or column of numbers such as 1+2j, or two columns under the header I,Q."
        )
    return table.ravel()


def _require_fit(length: int, cells: int) -> None:
    if length > cells:
        raise InputError(
            f"the waveform has {length} samples, which is longer than the range axis of {cells}. "
            "Give a shorter one, or --waveform none if the pulses are already compressed."
        )
