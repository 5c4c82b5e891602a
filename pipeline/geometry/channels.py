"""Which element of the sensor each channel is, once some have been left out or put in another order."""

import re
import warnings
from typing import Any

import numpy as np
import xarray as xr

from mciwm import DataWarning, InputError
from pipeline.cube.selection import ORIGINAL, POSITION, TOTAL
from pipeline.geometry import positions

Data = xr.DataArray | xr.Dataset  # a cube, or a result


def _labels(data: Data) -> xr.DataArray | None:
    return data.coords.get("vector_channel", data.coords.get("channel"))


def _selected(data: Data, elements: int) -> np.ndarray | None:
    """The positions that --select took."""
    if (labels := _labels(data)) is None:
        return None
    if labels.attrs.get("long_name") == POSITION:
        return labels.values[:elements].astype(int)
    original = labels.attrs.get(ORIGINAL, ())
    return np.ravel(original).astype(int) if np.size(original) == elements else None


def _numbered_labels(data: Data, elements: int) -> np.ndarray | None:
    """The numbers in the channels' labels, if each is one such as 3, 3.0 or ch3."""
    if (labels := _labels(data)) is None or labels.ndim != 1 or labels.attrs.get("long_name") == POSITION:
        return None
    found = [re.fullmatch(r"([^\d.]*?)(-?\d{1,15})(\.0*)?", str(each)) for each in labels.values[:elements]]
    if not all(found) or len({each[1] for each in found if each}) > 1:
        return None
    return np.array([abs(int(each[2])) if each[1] else int(each[2]) for each in found if each])


def _own_numbers(data: Data, elements: int) -> np.ndarray | None:
    """The same from zero, if they rise."""
    own = _numbered_labels(data, elements)
    return own - own[0] if own is not None and len(own) > 1 and (np.diff(own) > 0).all() else None


def numbers(data: Data, elements: int) -> np.ndarray:
    """Each element's place among the input's channels.

    Labels that count the channels with some gaps, as ``drop_sel`` leaves them, are such places.
    """
    if (selected := _selected(data, elements)) is not None:
        return selected
    own = _own_numbers(data, elements)
    counts = own is not None and np.diff(own).min() == 1 and own[-1] < 2 * elements
    return own if own is not None and counts else np.arange(elements)


def warn_of_order(data: Data, places: np.ndarray) -> None:
    """Where --spacing may not put the elements as the user means it to."""
    if (np.diff(places) < 0).any():
        message = (
            "the channels are selected in another order, but each element keeps its place on the line, so no "
            "angle changes. To undo swapped wiring, leave out that --select, and give --positions with "
            "the true place of each recorded channel. To mirror the angles, give a negative --spacing."
        )
    elif _selected(data, len(places)) is not None or (own := _own_numbers(data, len(places))) is None:
        return
    elif (np.diff(places) > 1).any():
        message = (
            "the channels' numbers have gaps, which are taken for elements that were left out. "
            "If the elements are evenly spaced as they are, give --positions."
        )
    elif (own != places).any():
        message = (
            "the channels' numbers have gaps, but --spacing is taken from each of these channels to the "
            "next. If elements between them were left out, give --positions."
        )
    else:
        return
    warnings.warn(message, DataWarning, stacklevel=6)


def placed(given: Any, data: Data, places: np.ndarray) -> np.ndarray:
    """The elements' positions. The table may list the selected channels, or all of the input's."""
    (table, listed), count = positions.listed(given, len(places)), len(places)
    own = _numbered_labels(data, count)
    # Labels that merely count the channels may start from another number than the table does.
    if listed is not None and own is not None and np.ptp(own - places):
        if np.isin(own, listed).all():
            return table[np.searchsorted(listed, own)]
        if len(np.unique(own)) == count == len(table):
            return table[np.argsort(np.argsort(own))]
    whole = np.array_equal(places, np.arange(count))
    if len(table) == count and (whole or places.max() >= count):
        return table if listed is None else table[np.argsort(np.argsort(places))]
    # Labels cannot show whether channels at the ends were left out too.
    unsure = _selected(data, count) is None and len(table) != places.max() + 1
    if len(table) <= places.max() or whole or unsure:
        raise InputError(
            f"--positions lists {len(table)} elements, but the data have {count} channels to a pulse. "
            "Give a row for each, and check which axis --dims takes for the channel."
        )
    return table[places]


def turns(data: Data, places: np.ndarray, transmitters: int, pulses: int | None) -> np.ndarray:
    """When each element's transmitter fires, as a share of one round of them all."""
    if min(pulses or 1, len(places)) < 2:
        raise InputError(
            "--transmitters corrects each Doppler's angles, so it needs vectors of pulses × elements. "
            "Give the input an axis of each with --dims, and a train of pulses --fold."
        )
    labels = _labels(data)
    total = int((labels.attrs if labels is not None else {}).get(TOTAL, places.max() + 1))
    if total % transmitters:
        raise InputError(
            f"{total} channels cannot be {transmitters} transmitters with the same receivers. "
            "Give all the chirps of one round as channels, the first transmitter's first. See --shape."
        )
    return places // (total // transmitters) / transmitters
