"""Where each recording of a collection begins, so that their samples can be set side by side."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import pandas as pd

from mciwm import InputError

SLACK = 0.01  # samples, by which dates may miss a whole number of them


class Start(NamedTuple):
    """What the metadata say of a recording's first sample."""

    offset: int  # its number in a longer recording
    global_index: int | None  # its number in the receiver's stream
    date: tuple[pd.Timestamp, int] | None  # the time of a later sample, and how many samples later that is

    @classmethod
    def of(cls, capture: Mapping[str, Any], offset: int, lead: int) -> "Start":
        """From the first ``capture``, which begins ``lead`` samples into the file."""
        index, date = capture.get("core:global_index"), None
        with suppress(ValueError, OverflowError):
            if isinstance(text := capture.get("core:datetime"), str) and text:
                date = pd.to_datetime(text, utc=True, format="ISO8601"), lead
        return cls(
            offset, int(index) - lead if isinstance(index, int | float) and abs(index) < 2**64 else None, date
        )


def leads(starts: Sequence[Start], rate: Any, source: object) -> tuple[list[int], str]:
    """The samples by which each recording begins before the last to begin, and the key that says so."""
    told: dict[str, list[Any]] = {}
    if None not in (indices := [start.global_index for start in starts]):
        told["core:global_index"] = indices
    if any(offsets := [start.offset for start in starts]):
        told["core:offset"] = offsets
    dates = [start.date for start in starts if start.date]
    if len(dates) == len(starts) and len(set(dates)) > 1:
        if not (isinstance(rate, int | float) and 0 < rate < float("inf")):
            raise _apart(source, "at different times, and give no sample rate to align them by")
        told["core:datetime"] = [(time - dates[0][0]).value * 1e-9 * rate - lead for time, lead in dates]
    if not told and any(indices):  # where it is left out, it is the sample's number in the file
        told["core:global_index"] = [index or 0 for index in indices]
    ahead = {key: [max(firsts) - first for first in firsts] for key, firsts in told.items()}
    if not any(max(each) > SLACK for each in ahead.values()):
        return [0] * len(starts), ""
    (key, best), *others = ahead.items()
    for other, theirs in others:
        if any(abs(a - b) > 0.5 for a, b in zip(best, theirs, strict=True)):
            raise _apart(source, f"otherwise by {other} than by {key}")
    if any(abs(lead - round(lead)) > SLACK for lead in best):
        raise _apart(source, f"up to {max(best):,.2f} samples apart by {key}, which is no whole number")
    return [round(lead) for lead in best], key


def _apart(source: object, how: str) -> InputError:
    return InputError(
        f"the recordings of {source} start {how}, so they cannot be set side by side. "
        "Correct the key that is wrong, or remove it if they did start together."
    )
