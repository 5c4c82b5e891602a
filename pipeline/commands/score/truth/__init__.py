"""Reading the truth of a trial, from whatever holds it.

fixes     what every reader gives
table     a table, as text or from pandas
columns   what its headings mean
numbers   its numbers, latitudes and longitudes
times     its dates and times
gpx, ais  a GPS's track, and a receiver's log
"""

import os
import re
from pathlib import PurePath
from typing import TypeAlias

import pandas as pd

from mciwm import InputError
from pipeline.commands.score.truth import ais, gpx, table
from pipeline.commands.score.truth.fixes import Fixes
from pipeline.files.places import Place
from pipeline.readers.spelling import as_text

Truth: TypeAlias = pd.DataFrame | str | os.PathLike


def read(truth: Truth) -> Fixes:
    """A file is known by its content. A target without a name takes the file's."""
    if isinstance(truth, pd.DataFrame):
        return table.from_pandas(truth)
    place = Place.at(truth)
    with place.reading():
        if place.is_folder():
            raise InputError(f"{place} is a folder. Give the truth as one file.")
        data = bytes(place.bytes(0, place.size))
    if (text := as_text(data)) is None:
        raise InputError(f"{place} is not text. Save the truth as CSV, as GPX, or as AIS sentences.")
    if "\ufffd" in text and b"\0" not in data:  # the names and degree signs of a Windows code page
        text = data.decode("cp1252", errors="replace")
    reader = gpx if re.search(r"<gpx\b", text[:4096]) else ais if ais.SENTENCE.search(text) else table
    return reader.read(text, str(place), PurePath(str(place)).stem)
