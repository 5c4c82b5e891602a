"""The steering vectors to test: the result's own, or others that can be whitened from it."""

from dataclasses import replace

import numpy as np
import xarray as xr

from mciwm import InputError
from pipeline.commands.detect.settings import Settings
from pipeline.cube import stated, steering
from pipeline.geometry import bank, sensor
from pipeline.geometry.bank import Bank
from pipeline.schema import stamped


def aim(result: xr.Dataset, settings: Settings) -> Bank:
    """An option wins over what the result remembers, and that over what its input stated."""
    record, real = stamped(result.attrs), result["samples"].dtype.kind != "c"
    given, earlier = sensor.given_in(settings), sensor.remembered_in(result.attrs)
    vectors, built = own_vectors(result), record.get("steering") in ("geometry", "dft")
    if settings.steering is not None:
        vectors, built = steering.resolve(settings.steering, result.sizes["channel"], real), False
        earlier = {
            name: value for name, value in earlier.items() if name not in {*sensor.AIMING, "transmitters"}
        }
    known = sensor.describe(result, record, given, earlier)
    if given.keys() & {"carrier", "spacing", "wave_speed"} and known.frequencies is None:
        _require_wavelength(known)
    if given and bank.is_asked_for(known) and (built or sensor.AIMING & given.keys()):
        return bank.build(known, real)
    tones = steering.is_bank(vectors) and 1 in (known.pulses, known.elements)
    if given.get("transmitters", 1) > 1:
        raise InputError(
            "--transmitters cannot correct the result's own vectors. Add --angles or --dopplers."
        )
    if given.keys() & {"prf", *sensor.PLACING} and not (tones and "positions" not in given):
        raise InputError(
            "--prf, --spacing and --positions cannot label these steering vectors, which are no tones along "
            "pulses or along a line. Leave them out, or give --angles or --dopplers in place of --steering."
        )
    if not (given or earlier):  # of what the input states, only that counts which yields a label
        useful = known.wavelength and known.values.keys() & {"prf", "spacing"}
        known = replace(
            known, values={n: v for n, v in known.values.items() if tones and (useful or n == "prf")}
        )
    return bank.labelled(vectors, known) if tones else Bank(vectors, known)


def _require_wavelength(known: sensor.Sensor) -> None:
    if not known.values.keys() & {"prf", *sensor.PLACING}:
        raise InputError("a carrier labels nothing alone. Add --prf for speeds, or --spacing for angles.")
    if "carrier" not in known.values:
        raise InputError("speeds and angles need the wavelength. Add --carrier, in Hz.")
    stated.speed(known.values.get("wave_speed"), known.values["carrier"])


def own_vectors(result: xr.Dataset) -> xr.DataArray:
    vectors = result["steering_vector"].transpose(..., "steering", "channel")
    return vectors.drop_vars(
        [name for name, c in vectors.coords.items() if c.dims != ("steering",)]
    ).compute()


def places(result: xr.Dataset, vectors: np.ndarray) -> np.ndarray | None:
    """Where the vectors lie among the result's. None if some do not, and must be whitened anew."""
    own = own_vectors(result).values
    if own.shape[:-2] == vectors.shape[:-2]:
        # One number for each vector finds its only possible twin, without comparing every pair.
        probe = np.cos(np.arange(own.shape[-1]) ** 2 + 1.0) + 1j * np.sin(np.arange(own.shape[-1]) ** 1.5)
        theirs, ours = ((each @ probe).reshape(-1, each.shape[-2]).sum(0) for each in (own, vectors))
        nearest = np.array([np.abs(theirs - number).argmin() for number in ours])
        nearest = np.arange(len(ours)) if np.array_equal(own, vectors) else nearest
        distance = np.abs(own[..., nearest, :] - vectors).max(-1)
        if (distance <= 8 * np.finfo(own.dtype).eps * np.abs(vectors).max(-1)).all():
            return nearest
    if "icm" not in result and "inverse_band" not in result:
        raise InputError(
            "new steering vectors need icm, and the result was stored without it. "
            "Run `process` again with these vectors, or without --no-icm."
        )
    return None
