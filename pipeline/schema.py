"""Every variable of a filter result, declared once, and the stamp that every store carries."""

from collections.abc import Mapping
from datetime import UTC, datetime
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

import numpy as np

from mciwm import __version__
from mciwm.blocks.quality import Quality

if TYPE_CHECKING:
    import xarray as xr

FORMAT_VERSION = 1
PREFIX = "mciwm_"

Kind = Literal["icm", "detections", "scattering", "simulation"]


class Variable(NamedTuple):
    """Kept axes lead the dims, and ``snapshot`` is there only if the cube has it."""

    dims: tuple[str, ...]
    # "sample": complex or real, as the data are. It and "real" follow --precision; "band" nearly so.
    values: Literal["sample", "real", "band", "float64", "uint8", "int32"]
    long_name: str
    units_power: int = 0  # the power of the input's units that it carries
    attrs: Mapping[str, Any] = {}


_CELL = ("scan", "range")
_FLAGS = {
    "flag_masks": np.array(list(Quality), "uint8"),
    "flag_meanings": " ".join(name.lower() for name in Quality.__members__),
}

VARIABLES = {
    "icm": Variable((*_CELL, "channel", "channel_conj"), "sample", "interference covariance matrix", 2),
    "class_posterior": Variable((*_CELL, "structure"), "real", "posterior probability of the class"),
    "log_evidence": Variable(_CELL, "real", "log predictive density of the scan's training data"),
    "effective_snapshots": Variable(_CELL, "real", "snapshots of a sample covariance of equal variance"),
    "change_probability": Variable(_CELL, "real", "probability that the covariance started afresh"),
    "training_power": Variable(_CELL, "real", "mean z^H M^-1 z / m of the scan's training snapshots"),
    "quality": Variable(_CELL, "uint8", "quality flags", attrs=_FLAGS),
    "samples": Variable((*_CELL, "snapshot", "channel"), "sample", "cell under test, z", 1),
    "mahalanobis": Variable((*_CELL, "snapshot"), "real", "z^H M^-1 z"),
    "matched_output": Variable((*_CELL, "snapshot", "steering"), "sample", "v^H M^-1 z", -1),
    "steering_gain": Variable((*_CELL, "steering"), "real", "v^H M^-1 v", -2),
    "steering_vector": Variable(("steering", "channel"), "sample", "steering vector, v"),
    "spikiness": Variable(_CELL, "real", "standard deviation of the texture", attrs={"units": "dB"}),
    "censored": Variable(_CELL, "int32", "training snapshots left out as outliers"),
    "ar_order": Variable(_CELL, "real", "posterior mean of the order, given the class ar"),
    "memory": Variable(_CELL, "real", "posterior geometric mean of the memory, in scans"),
    "inverse_band": Variable((*_CELL, "band_row", "band_lag"), "band", "the band of M^-1", -2),
    "filter_state": Variable(("range", "state_entry"), "float64", "the filter's state after the last scan"),
}
# With --smooth, a cell that trains on itself is tested against an estimate of its own, without the scan.
HELD_OUT = "held_out_"
VARIABLES |= {
    HELD_OUT + name: each._replace(long_name=f"{each.long_name}, without the scan itself")
    for name, each in VARIABLES.items()
    if name in ("icm", "inverse_band", "class_posterior", "effective_snapshots", "ar_order", "quality")
}
VARIABLES[HELD_OUT + "mismatch"] = Variable(
    _CELL, "real", "divergence of the two sides, over its usual limit"
)


def stamp(kind: Kind, settings: Mapping[str, Any]) -> dict[str, Any]:
    """The global attributes of an output: its kind, format, time and settings.

    Settings are numbers or text, which every format can hold. Those that are None are left out.
    """
    record = {
        "kind": kind,
        "format_version": FORMAT_VERSION,
        "version": __version__,
        "created": datetime.now(UTC).isoformat(timespec="seconds"),
        **settings,
    }
    return {
        PREFIX + name: int(value) if isinstance(value, bool) else value
        for name, value in record.items()
        if value is not None
    }


def stamped(attrs: Mapping[str, Any]) -> dict[str, Any]:
    """What ``stamp`` put among these attributes."""
    return {name.removeprefix(PREFIX): value for name, value in attrs.items() if name.startswith(PREFIX)}


def settings_of(attrs: Mapping[str, Any]) -> dict[str, Any]:
    """Those of a result. The first release took every sample for independent, and did not record that."""
    return {"oversampling": 1.0} | stamped(attrs)


def independent_snapshots(attrs: Mapping[str, Any]) -> float:
    """What a scan's training data are worth, in a result with these attributes."""
    return max(float(attrs[PREFIX + "snapshots"] / settings_of(attrs)["oversampling"]), 1.0)


def as_tested(result: "xr.Dataset") -> tuple["xr.Dataset", int]:
    """The result with the estimates that test its samples, and how many scans before a sample those lie."""
    own = result.attrs.get(PREFIX + "training") == 0
    if not (own and result.attrs.get(PREFIX + "smooth")):
        return result, int(own)
    inclusive = [name for name in VARIABLES if HELD_OUT + name in VARIABLES]
    names = {HELD_OUT + name: name for name in inclusive if HELD_OUT + name in result}
    view = result.drop_vars(inclusive, errors="ignore").rename_vars(names)
    view.encoding = result.encoding
    return view, 0


def kept_axes(dataset: "xr.Dataset") -> dict[str, int]:
    """The axes whose positions were filtered each on its own, with their sizes. It may be of ``detect``."""
    name = next(
        name for name in ("detection", "statistic", "quality") if name in dataset or name == "quality"
    )
    return {
        str(dim): size
        for dim, size in dataset[name].sizes.items()
        if dim not in (*_CELL, "snapshot", "steering")
    }
