"""The variables and the coordinates of a scattering result."""

import numpy as np
import xarray as xr

from pipeline.commands.scattering.layout import Layout
from pipeline.schema import Variable

_MAP = ("dwell", "range", "doppler")
_BLOCKS = ("dwell", "gate", "doppler", "scatterer", "scatterer_conj")

VARIABLES = {
    "range_doppler_power": Variable(_MAP, "float64", "clutter power, without the receiver's noise", 2),
    "glrt": Variable(_MAP, "float64", "GLRT against the covariance predicted from earlier dwells"),
    "covariance": Variable(_BLOCKS, "sample", "covariance of the gate's scatterers in one Doppler bin", 2),
    "receiver_noise": Variable(("dwell", "gate"), "float64", "power of the receiver's noise", 2),
    "log_likelihood": Variable(("dwell", "gate"), "float64", "log density of the dwell, as predicted"),
}


def attributes(variable: Variable, samples: xr.DataArray) -> dict[str, str]:
    """The long name, and the units where the input has any."""
    units = samples.attrs.get("units")
    squared = {"units": f"({units})^2"} if units and variable.units_power else {}
    return {"long_name": variable.long_name, **squared}


def coordinates(samples: xr.DataArray, layout: Layout) -> dict[str, xr.Variable]:
    """The input's coordinates, those of the pulses taken at each dwell's first, and our own."""
    model = layout.model
    burst, pulse = layout.starts(slice(0, layout.dwells))
    firsts = {"pulse": xr.Variable("dwell", pulse)}
    if layout.burst:
        firsts[layout.burst] = xr.Variable("dwell", burst)
    coords = {
        str(name): coordinate.variable.to_base_variable().isel(firsts, missing_dims="ignore").compute()
        for name, coordinate in samples.coords.items()
    }
    # The pulses' own coordinate, or the bursts', is what tells the dwells apart.
    clock = "pulse" if not layout.burst else layout.burst if layout.per_burst == 1 else None
    if clock in coords:
        coords["dwell"] = coords.pop(clock)
    scatterers = np.add.outer(
        [layout.first_scatterer(g) for g in range(layout.gates)], range(model.scatterers)
    )
    return coords | {
        "doppler": xr.Variable(
            "doppler", model.doppler, {"long_name": "Doppler", "units": "cycles per pulse"}
        ),
        "scatterer_cell": xr.Variable(
            ("gate", "scatterer"), scatterers, {"long_name": "position of the scatterer along range"}
        ),
    }
