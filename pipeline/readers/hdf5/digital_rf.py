"""One file of Digital RF: ``rf_data`` (sample, subchannel), and an index of its unbroken stretches."""

from dataclasses import replace
from functools import partial

import numpy as np

from pipeline.readers.archive import ELAPSED, Archive, Backing, Stored
from pipeline.readers.lazy import Mapped, Ramp

DATA, INDEX = "rf_data", "rf_data_index"


def recognised(archive: Archive) -> Archive:
    """With the sample rate, a clock and a warning of gaps, if it is such a file."""
    data, index = archive.variables.get(DATA), archive.variables.get(INDEX)
    if not (data and index and data.data.ndim and index.data.size and index.data.shape[1:] == (2,)):
        return archive
    # A stretch's row holds the number of its first sample since 1970, and its place in the file.
    numbers, places = index.data.read().astype("i8").T
    lost = numbers - numbers[0] - (places - places[0])  # samples, before each stretch
    rate, warnings = _rate(data), []
    if gaps := np.count_nonzero(np.diff(lost)):
        length = f"{lost[-1] / rate:.6g} s" if rate else f"{lost[-1]:,} samples"
        warnings.append(
            f"'{INDEX}' of {archive.place} marks {gaps:,} gap(s), of {length} in all, the first at sample "
            f"{places[np.flatnonzero(lost)[0]]:,}. The stretches are read as one unbroken recording."
        )
    found = {DATA: replace(data, look=partial(_with_warnings, data, warnings))}
    if rate:
        attrs = {"prf": rate, "sample_rate": rate, **data.attrs}
        clock = Mapped(partial(_seconds, places, lost, rate), float, Ramp(data.data.shape[0]))
        found[DATA] = replace(found[DATA], attrs=attrs, scales=((f"{DATA}_time",),))
        found[f"{DATA}_time"] = Stored(clock, (f"{DATA}_time",), dict(ELAPSED))
    others = {path: variable for path, variable in archive.variables.items() if path != INDEX}
    return replace(archive, variables=others | found, notes=(*archive.notes, "Digital RF layout"))


def _rate(data: Stored) -> float | None:
    top = data.attrs.get("sample_rate_numerator", data.attrs.get("samples_per_second"))
    bottom = data.attrs.get("sample_rate_denominator", 1)
    sound = all(isinstance(number, int | float) and 0 < number < np.inf for number in (top, bottom))
    return top / bottom if sound else None


def _seconds(places: np.ndarray, lost: np.ndarray, rate: float, samples: np.ndarray) -> np.ndarray:
    return (samples + lost[(np.searchsorted(places, samples, "right") - 1).clip(0)]) / rate


def _with_warnings(data: Stored, warnings: list[str]) -> Backing:
    return Backing.of_all([data.look(), Backing(warnings=warnings)])
