"""Tables of numbers, as programs, spreadsheets and people write them."""

import re
import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import compress

import numpy as np

from mciwm import DataWarning, InputError
from pipeline.files.places import Place
from pipeline.readers import headers, polar
from pipeline.readers.headers import IMAGINARY, WORD, Wanted
from pipeline.readers.parts import pairs, to_complex
from pipeline.readers.spelling import Line, Split, as_number, as_text, check_decimal_marks, splitter

MAX_TEXT = 2**27  # bytes; text is parsed whole

SPACED_COMPLEX = re.compile(r"(?<=[\d.Nf]) +([+-]) +(?=(?:[\d.,]+(?:[eEf][+-]?\d+)?|NaN|Inf)\*?[ijI])")
COMMENT = re.compile(r"(?:^|\s)(?:#(?!N/A|[A-Z/0]+[!?])|%|//)")
LOOKALIKES = str.maketrans("\u2212\u2013\u00a0\u202f\u201c\u201d", '--  ""', "\ufeff\u200b\x1a")
WHOLE_NUMBER = re.compile(r"[+-]?\d+")

Fits = Callable[[int, int], bool]  # whether so many rows and columns are what the caller expects


@dataclass(frozen=True)
class Table:
    source: Place
    values: np.ndarray  # (rows, columns), real or complex; NaN where a cell is empty
    names: tuple[str, ...] = ()  # of the columns, if a header gives them
    units: tuple[str, ...] = ()  # for each name; empty where the header gives none
    skipped: int = 0  # lines of title and header
    preamble: str = ""  # all the text above the numbers
    indexed: bool = False  # the first column labels the rows
    numbered: bool = False  # the header was a row of numbers
    cells: Callable[[int], list[str]] = lambda column: []  # a column's text

    @property
    def data(self) -> np.ndarray:
        """The values without the index."""
        return self.values[:, self.indexed :]

    def numbers(self) -> np.ndarray:
        """The data, with each pair that the header names as one complex column."""
        return self.data if (joined := self.as_complex()) is None else joined

    def as_complex(self) -> np.ndarray | None:
        """A column for each pair that the header names as I and Q, or else as amplitude and phase."""
        if self.values.dtype.kind == "c":
            return None
        columns = dict(zip(self.names, self.values.T, strict=False))
        joined = [to_complex(columns[real], columns[imaginary]) for _, real, imaginary in pairs(self.names)]
        joined = joined or polar.joined(columns, dict(zip(self.names, self.units, strict=True)), self.source)
        if not joined and self.data.shape[1] == 2 and polar.names_a_phase(self.names[self.indexed :]):
            raise InputError(
                f"the columns of {self.source} are {', '.join(self.names)}, which are not I and Q. "
                "Give those, or columns headed amplitude and phase."
            )
        return np.column_stack(joined) if joined else None


def _parts(names: Sequence[str]) -> set[str]:
    found = [pair[1:] for pair in pairs(names)] or polar.pairs(names)
    return {name for pair in found for name in pair}


def read(place: Place, wanted: Wanted = _parts, fits: Fits | None = None) -> Table:
    """Where the header names the ``wanted`` columns, the others may hold anything: times, or remarks."""
    if place.size > MAX_TEXT:
        raise InputError(f"{place} is over 128 MiB, the limit for text. Store it as .npy or raw binary.")
    text = as_text(bytes(place.bytes(0, place.size)))
    if text is None:
        raise InputError(f"{place} is neither text nor a .npy file. Save it as CSV or with numpy.save.")
    titles, lines = _lines(text, wanted)
    if not lines:
        raise InputError(f"{place} holds no rows of numbers. Check that it is the right file.")
    split = splitter(place, lines, titles[-1][1] if titles else "")
    split = _without_empty_columns(split, lines, titles[-1][1] if titles else "")
    width = len(split(lines[0][1]))
    if titles and _is_spoilt_row(titles[-1][1], split, width):
        lines.insert(0, titles.pop())
    names, units = headers.names_and_units([title for _, title in titles], split, width, wanted)
    corner = None if names else _numbered_header(place, lines, split, fits)
    if corner is not None:
        titles.append(lines.pop(0))
        width = len(split(lines[0][1]))

    def cells(column: int) -> list[str]:
        return ["".join(split(line)[column : column + 1]) for _, line in lines]

    parts, rest = wanted(names), split(lines[0][1])[1:]
    name = names[0] if names else None
    indexed = bool(corner or (rest and name not in parts and headers.is_index(name, partial(cells, 0), rest)))
    strict = [names[column] in parts if parts else column >= indexed for column in range(width)]
    check_decimal_marks(place, lines, lambda line: list(compress(split(line), strict)))
    values = np.fromiter(_numbers(place, lines, split, strict), complex).reshape(-1, width)
    spelt = (cell for _, row in lines if IMAGINARY.search(row) for cell in compress(split(row), strict))
    if not values.imag.any() and not any(map(IMAGINARY.search, spelt)):
        values = values.real
    preamble = "\n".join(text[: 2**16].splitlines()[: lines[0][0] - 1])
    return Table(
        place, values.copy(), names, units, len(titles), preamble, indexed, corner is not None, cells
    )


def _numbered_header(place: Place, lines: list[Line], split: Split, fits: Fits | None) -> bool | None:
    """If the first row is a header such as pandas' 0,1,2: whether there is an index too. Otherwise None."""
    if len(lines) < 2:
        return None
    (number, line), top, below = lines[0], split(lines[0][1]), split(lines[1][1])
    if headers.is_corner(top[0]) and headers.numbers_columns(top[1:]):
        sure = len(top) > 2 and headers.counts_columns(top[1:])
        return sure or headers.is_index("index", lambda: [split(r)[0] for _, r in lines[1:]], []) or None
    above_complex = len(top) > 1 and headers.numbers_columns(top) and all(map(IMAGINARY.search, below))
    if not (above_complex or headers.counts_columns(top)):
        return None
    if len(below) == len(top) + 1:  # blanks between the columns hide the corner
        return True
    if fits and fits(len(lines), len(top)):
        return None
    whole = [bool(WHOLE_NUMBER.fullmatch(cell)) for _, row in lines[1:1000] for cell in split(row)]
    if not any(whole) and (len(top) > 1 or IMAGINARY.search(below[0])):
        return False
    if fits and fits(len(lines) - 1, len(top)):
        return False
    alone = len(top) > 1 or not any(whole) or all(row != "0" for _, row in lines[1:])  # as above a code of ±1
    if not fits and len(lines) > (8 if len(top) > 1 else 5) and top[0] == "0" and alone:
        message = (
            f"line {number} of {place}, '{line[:40]}', is read as a row of numbers. "
            "If it is a header, as pandas writes, remove it or give the columns names."
        )
        warnings.warn(message, DataWarning, stacklevel=3)
    return None


def _without_empty_columns(split: Split, lines: list[Line], header: str) -> Split:
    """Separators at the end of every row make no columns, unless the header names them."""
    width = full = len(split(lines[0][1]))
    rows = [header, *(row for _, row in lines)]
    while width > 1 and not any(any(split(row)[width - 1 :]) for row in rows):
        width -= 1
    return split if width == full else lambda line: split(line)[:width]


def _lines(text: str, wanted: Wanted) -> tuple[list[Line], list[Line]]:
    """The lines above the numbers, and the rows of numbers, without comments and blank rows."""
    titles: list[Line] = []
    lines: list[Line] = []
    for number, whole in enumerate(SPACED_COMPLEX.sub(r"\1", text.translate(LOOKALIKES)).splitlines(), 1):
        line, *comment = COMMENT.split(whole, maxsplit=1)
        if WORD.search(line):
            headed = not lines and any(_is_header(title, wanted) for _, title in titles[-2:])
            (lines if lines or not _is_title(line, headed) else titles).append((number, line.strip(" ")))
        elif comment and not lines and wanted(WORD.findall(comment[0])):  # numpy.savetxt writes its header so
            titles.append((number, comment[0].strip()))
    return titles, lines


def _is_header(title: str, wanted: Wanted) -> bool:
    """It names wanted columns, or leaves its first cell empty for an index."""
    return bool(wanted(WORD.findall(title)) or re.match(r'("")?[,;\t]"?\w[^,;\t]*[,;\t]"?\w', title))


def _is_title(line: str, headed: bool) -> bool:
    """A title has words or a date in it. Below a header, a line with any number is a row."""
    fields = WORD.findall(line)
    numbers = sum(as_number(field) is not None for field in fields)
    words = sum(as_number(field) is None and not re.match(r"[+-]?\.?\d", field) for field in fields)
    if not numbers:
        return bool(words or re.search(r"\d[-/:]\d+[-/:]", line))
    opens_with_word = fields[0][0].isalpha() and as_number(fields[0]) is None
    return not headed and (words > numbers or (opens_with_word and 2 * words >= numbers))


def _is_spoilt_row(title: str, split: Split, width: int) -> bool:
    """A line with the columns and the numbers of a row is one, and its stray word is reported."""
    fields = split(title)
    numbers = [field for field in fields if re.search(r"\d", field) and as_number(field) is not None]
    if fields == title.split():  # "Run 3" is a title
        return len(fields) <= width + 1 and sum(not n.isdigit() for n in numbers) >= max(width - 1, 1)
    return len(fields) == width and len(numbers) >= max(width - 1, 1)


def _numbers(place: Place, lines: list[Line], split: Split, strict: list[bool]) -> Iterator[complex]:
    for number, line in lines:
        fields = split(line)
        if len(fields) != len(strict):
            raise InputError(
                f"line {number} of {place} has {len(fields)} columns, where {len(strict)} are expected. "
                "Mend or remove it, or mark it as a comment with #."
            )
        for field, needed in zip(fields, strict, strict=True):
            if (value := as_number(field)) is None and needed:
                raise InputError(
                    f"line {number} of {place} has '{field[:40]}', which is not a number. "
                    "Mend it, or mark the line as a comment with #."
                )
            yield np.nan if value is None else value
