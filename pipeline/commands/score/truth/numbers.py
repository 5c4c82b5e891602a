"""The numbers of a truth's column, as text spells them."""

import re
from typing import NamedTuple, NoReturn

import numpy as np
import pandas as pd

from mciwm import InputError
from pipeline.readers.spelling import ABSENT, GROUPED, as_number

SEXAGESIMAL = re.compile(r"([+-]?)(\d+(?:\.\d+)?)(?: (\d+(?:\.\d+)?))?(?: (\d+(?:\.\d+)?))?")
BLANK = (*ABSENT, "nan", "nat", "<na>", "-")


class Cells(NamedTuple):
    """A column as text. Its index is each cell's line, and a cell that says nothing is empty."""

    text: pd.Series
    heading: str
    source: str

    def refuse(self, wrong: pd.Series | np.ndarray, why: str) -> NoReturn:
        line = self.text.index[np.asarray(wrong)][0]
        raise InputError(
            f"line {line} of {self.source} has '{self.text[line][:40]}' as {self.heading}, {why}"
        )


def numbers(cells: Cells, grouping: str = "") -> pd.Series:
    """NaN where a cell is empty. ``grouping`` is the mark that this table might put between thousands."""
    marked = cells.text.str.contains(grouping, regex=False) if grouping else np.zeros(1, bool)
    if marked.any() and cells.text[marked].map(GROUPED.fullmatch).notna().all():
        cells.refuse(marked, "whose mark may be for decimals or for thousands. Write it without the latter.")
    values = pd.to_numeric(cells.text, errors="coerce").astype(float)
    odd = values.isna() & (cells.text != "")
    values[odd] = np.array([_real(text) for text in cells.text[odd]], float)
    if (wrong := ~np.isfinite(values) & (cells.text != "")).any():
        cells.refuse(wrong, "which is not a number. Mend it, or leave the cell empty.")
    return values


def _real(text: str) -> float:
    value = as_number(text.removeprefix("'"))
    return value if isinstance(value, float) else np.nan


def degrees(cells: Cells, sides: str = "") -> pd.Series:
    """Angles, perhaps with minutes, seconds and a letter of ``sides``: the positive, then the negative."""
    plain = pd.to_numeric(cells.text, errors="coerce").astype(float)
    odd = plain.isna() & (cells.text != "")
    plain[odd] = np.array([_sexagesimal(text, sides) for text in cells.text[odd]], float)
    if (wrong := ~np.isfinite(plain) & (cells.text != "")).any():
        cells.refuse(wrong, "which is not such an angle. Write decimal degrees, or check the heading.")
    return plain


def _sexagesimal(text: str, sides: str) -> float:
    """
    >>> _sexagesimal("2°27'00\\"W", "EW"), _sexagesimal("N 50 34,5", "NS")
    (-2.45, 50.575)
    """
    if np.isfinite(value := _real(text)):
        return value
    side = [letter for letter in text.upper() if letter in sides]
    bare = re.sub(rf"[{sides}°º'\"′″’:\s]+", " ", text.upper().replace(",", ".")).strip()
    if not (match := SEXAGESIMAL.fullmatch(bare)) or len(side) + bool(match[1]) > 1:
        return np.nan
    whole, minutes, seconds = (float(part or 0) for part in match.groups()[1:])
    sign = -1 if match[1] == "-" or (side and side[0] == sides[1]) else 1
    return sign * (whole + minutes / 60 + seconds / 3600) if max(minutes, seconds) < 60 else np.nan
