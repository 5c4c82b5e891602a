"""What a table's header says of its columns: their names, their units, and which of them is an index."""

import re
from collections.abc import Callable, Sequence
from itertools import pairwise

import numpy as np

from pipeline.readers.spelling import Split, as_number

WORD = re.compile(r'[^\s,;|"]+')
BRACKETS = r" *[(\[]([^)\]]*)[)\]]"
IMAGINARY = re.compile(r"(?:[\d.]|nan|inf)\*?(?:[ij]|im)\b", re.IGNORECASE)
UNNAMED = re.compile(r"|unnamed: ?0", re.IGNORECASE)  # pandas' index, as it is saved once and twice
TIME = re.compile(r"(t|time(stamp)?|date(time)?|utc|sec(onds)?)([_ /].*)?", re.IGNORECASE)
COUNT = re.compile(
    r"#|n|no|nr|idx|index|row|(sample|pulse|ping|scan)([_ ]?(no|nr|number|index))?", re.IGNORECASE
)

Wanted = Callable[[Sequence[str]], set[str]]  # picks, from a header's names, those of the columns that count


def names_and_units(
    titles: list[str], split: Split, width: int, wanted: Wanted
) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """From the line that has a name for each column. A unit is in brackets after it, or in the row below."""
    headers = []
    for number, title in enumerate(titles):
        bare = re.sub(BRACKETS, "", title)
        for names in split(bare), WORD.findall(bare):
            if len(names) >= width and not any(names[width:]) and len(set(names[:width])) == width:
                headers.append((number, tuple(names[:width])))
    if not headers:
        return (), ()
    number, found = next((header for header in headers if wanted(header[1])), headers[-1])
    below = _units_below(titles[number + 1 :], split, found, wanted(found))
    after = (re.search(rf'(?<!\w){re.escape(name)}"?{BRACKETS}', titles[number]) for name in found)
    return found, tuple(
        bracket[1].strip() if name and bracket else below.get(name, "")
        for name, bracket in zip(found, after, strict=True)
    )


def _units_below(titles: list[str], split: Split, names: tuple[str, ...], wanted: set[str]) -> dict[str, str]:
    if not (rows := [title for title in titles if re.search(r"[^\W\d_]|°", title)]):
        return {}
    cells = [cell.strip("()[] ") for cell in split(rows[0])]
    words, own = [cell for cell in cells if cell], [name for name in names if name in wanted]
    if len(cells) == len(names):
        return {name: cell for name, cell in zip(names, cells, strict=True) if cell.strip("-")}
    # Blanks between the columns hide the empty cells.
    if len(words) == len(own):
        return dict(zip(own, words, strict=True))
    return dict.fromkeys(own, " ".join(dict.fromkeys(words)))


def counts_columns(fields: Sequence[str]) -> bool:
    """Whether a line could be the header of columns that have numbers for names.

    >>> counts_columns(["0", "1", "2"]), counts_columns(["0.0", "1.0"]), counts_columns(["1", "2"])
    (True, False, False)
    """
    first = int(len(fields) > 2 and fields[0] == "1")
    return bool(fields) and list(fields) == [str(n) for n in range(first, first + len(fields))]


def numbers_columns(fields: Sequence[str]) -> bool:
    """The same, where some of the columns may have been left out."""
    return (
        bool(fields) and all(map(str.isdecimal, fields)) and all(int(a) < int(b) for a, b in pairwise(fields))
    )


def is_corner(field: str) -> bool:
    """Whether a header's first cell stands over an index."""
    return any(pattern.fullmatch(re.sub(BRACKETS, "", field)) for pattern in (UNNAMED, TIME, COUNT))


def rises_evenly(values: np.ndarray) -> bool:
    steps = np.diff(values.real)
    return len(steps) > 1 and steps.min() > 0 and np.allclose(steps, steps[0], rtol=0.1, atol=0)


def is_index(name: str | None, read: Callable[[], list[str]], rest: list[str]) -> bool:
    """Whether a first column, which ``read`` gives, labels the rows. ``rest`` is the first row's rest."""
    if name is not None and UNNAMED.fullmatch(name):
        return True
    named = name is not None and is_corner(name)
    if not (named or all(map(IMAGINARY.search, rest))) or any(map(IMAGINARY.search, column := read())):
        return False
    numbers = np.array([np.nan if (number := as_number(cell)) is None else number.real for cell in column])
    rises = bool((np.diff(numbers) > 0).all())
    if named:
        return rises or bool(np.isnan(numbers).all())
    return rises_evenly(numbers) or (rises and len(numbers) > (2 if name else 7))
