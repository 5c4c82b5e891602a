"""Tables of numbers, as programs, spreadsheets and people write them."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import compress

import numpy as np

from mciwm import InputError
from pipeline.files.places import Place
from pipeline.readers.parts import pairs
from pipeline.readers.spelling import Line, Split, as_number, as_text, check_decimal_marks, splitter

MAX_TEXT = 2**27  # bytes; text is parsed whole

SPACED_COMPLEX = re.compile(r"(?<=[\d.]) +([+-]) +(?=[\d.,]+(?:[eE][+-]?\d+)?[ij])")
COMMENT = re.compile(r"(?:^|\s)(?:#(?!N/A|[A-Z/0]+[!?])|%|//)")
LOOKALIKES = str.maketrans("\u2212\u2013\u00a0\u202f\u201c\u201d", '--  ""', "\ufeff\u200b\x1a")
WORD = re.compile(r'[^\s,;|"]+')

Wanted = Callable[[Sequence[str]], set[str]]  # picks, from a header's names, those of the columns that count


@dataclass(frozen=True)
class Table:
    values: np.ndarray  # (rows, columns), real or complex; NaN where a cell is empty
    names: tuple[str, ...]  # of the columns, if a header gives them
    skipped: int  # lines of title and header
    header: str  # their text


def _parts(names: Sequence[str]) -> set[str]:
    return {name for _, *pair in pairs(names) for name in pair}


def read(place: Place, wanted: Wanted = _parts) -> Table:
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
    names = _names([title for _, title in titles], split, width, wanted)
    parts = wanted(names)
    strict = [not parts or names[column] in parts for column in range(width)]

    check_decimal_marks(place, lines, lambda line: list(compress(split(line), strict)))
    values = np.fromiter(_numbers(place, lines, split, strict), complex).reshape(-1, width)
    if not values.imag.any() and not any(re.search(r"[\d.][ij]\b", row, re.IGNORECASE) for _, row in lines):
        values = values.real
    return Table(values.copy(), names, len(titles), " ".join(title for _, title in titles))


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
            headed = not lines and any(wanted(WORD.findall(title)) for _, title in titles[-2:])
            (lines if lines or not _is_title(line, headed) else titles).append((number, line.strip(" ")))
        elif comment and not lines and wanted(WORD.findall(comment[0])):  # numpy.savetxt writes its header so
            titles.append((number, comment[0].strip()))
    return titles, lines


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


def _names(titles: list[str], split: Split, width: int, wanted: Wanted) -> tuple[str, ...]:
    """The line that has a name for each column, without units in brackets."""
    headers = []
    for title in titles:
        bare = re.sub(r" *[(\[][^)\]]*[)\]]", "", title)
        for names in split(bare), WORD.findall(bare):
            if len(names) >= width and not any(names[width:]) and len(set(names[:width])) == width:
                headers.append(tuple(names[:width]))
    return next((names for names in headers if wanted(names)), headers[-1] if headers else ())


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
