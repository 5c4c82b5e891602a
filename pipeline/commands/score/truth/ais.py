"""An AIS receiver's log of NMEA sentences. A sentence holds no date, so the logger must have added one."""

import re
from collections.abc import Iterator
from typing import Any

import pandas as pd

from mciwm import InputError
from pipeline.commands.score.truth import times
from pipeline.commands.score.truth.fixes import Fixes, labelled
from pipeline.commands.score.truth.numbers import Cells

SENTENCE = re.compile(r"![A-Z]{2}VD[MO],\d,\d,[^*\s]*\*[0-9A-Fa-f]{2}")
TAG_BLOCK = re.compile(r"\\(?:[^\\]*?\bc:(\d+(?:\.\d+)?))?[^\\]*\\")
STAMP = re.compile(
    r"(?:\d{1,4}[/.-]\d\d?[/.-]\d{1,4}[T ,;\t]+)?\d\d?:\d\d:\d\d(?:\.\d+)?(?: ?(?:Z|[AP]M|[+-]\d\d:?\d\d))?"
    r"|\b\d{10,14}(?:\.\d+)?\b"
)
GPS_CLOCK = re.compile(r"\$G[A-Z]RMC,(\d\d)(\d\d)([\d.]+),A,(?:[^,]*,){6}(\d\d)(\d\d)(\d\d)")
POSITION_REPORTS = (1, 2, 3, 18, 19, 27)


def read(text: str, source: str, name: str) -> Fixes:
    """Each vessel's positions, under its name if it sent one, and else its MMSI."""
    rows, names, lengths, damaged = {}, {}, {}, 0
    for line, stamp, message in _messages(text):
        if message is None:
            damaged += 1
            continue
        key = str(message.mmsi)
        if called := (getattr(message, "shipname", "") or "").strip():
            names[key] = called
        # The position is the antenna's, so the hull may reach as far as the longer of these on either side.
        if reach := max(getattr(message, end, 0) or 0 for end in ("to_bow", "to_stern")):
            lengths[key] = 2.0 * reach
        if message.msg_type in POSITION_REPORTS and _is_placed(message):
            rows[line] = key, stamp, message.lat, message.lon
    notes = [f"{damaged:,} AIS messages are damaged or cut short, and are left out."] * bool(damaged)
    table = pd.DataFrame(list(rows.values()), index=list(rows), columns=["key", "stamp", "lat", "lon"])
    if table.empty:
        return Fixes(source, table, notes=notes)
    if untimed := int((table["stamp"] == "").sum()):
        if untimed == len(table):
            raise InputError(
                f"the AIS sentences in {source} have no times. Log them with a time on each line, "
                "with tag blocks, or among a GPS's RMC sentences."
            )
        notes.append(f"{untimed:,} AIS positions have no time, and are left out.")
    keys = table.pop("key")
    table["time"], origin = times.seconds(Cells(table.pop("stamp"), "its time", source))
    table["name"] = labelled(keys, keys.map(lambda key: names.get(key, "")).astype(str))
    return Fixes(source, table.assign(length=keys.map(lengths).astype(float)), origin, notes=notes)


def _is_placed(message: Any) -> bool:
    """A latitude of 91 and a longitude of 181 mean "not available"."""
    return None not in (message.lat, message.lon) and abs(message.lat) <= 90 and abs(message.lon) <= 180


def _messages(text: str) -> Iterator[tuple[int, str, Any]]:
    """Each message's last line, its time as text, and the message, which is None if it is damaged."""
    from pyais import decode
    from pyais.exceptions import AISBaseException

    begun: dict[tuple[str, ...], list[str]] = {}
    clock = ""
    for number, line in enumerate(text.splitlines(), 1):
        if gps := GPS_CLOCK.search(line):
            clock = "20{5}-{4}-{3}T{0}:{1}:{2}".format(*gps.groups())
        if not (sentence := SENTENCE.search(line)):
            if re.search(r"![A-Z]{2}VD[MO]", line):
                yield number, "", None
            continue
        _, count, part, *key = sentence[0].split(",")[:5]
        parts = begun[tuple(key)] = [*(begun.get(tuple(key), []) if part != "1" else []), sentence[0]]
        if part == count:
            try:
                message = decode(*parts, error_if_checksum_invalid=True)
            except (AISBaseException, ValueError):
                message = None
            yield number, _stamp(line.replace(sentence[0], " ")) or clock, message


def _stamp(rest: str) -> str:
    r"""The time in what surrounds a sentence.

    >>> _stamp(r"\s:2573535,c:1715680800*08\ "), _stamp("[2024-05-14,10:00:00] ")
    ('1715680800', '2024-05-14 10:00:00')
    """
    if (block := TAG_BLOCK.search(rest)) and block[1]:
        return block[1]
    found = STAMP.search(TAG_BLOCK.sub("", rest))
    return re.sub(r"[,;\s]+", " ", found[0]) if found else ""
