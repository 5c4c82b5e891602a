"""The steering vectors to test: the result's own, or others that can be whitened from it."""

from dataclasses import replace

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
