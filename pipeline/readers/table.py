"""Tables of numbers, as programs, spreadsheets and people write them."""

import codecs
import csv
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from mciwm import InputError
from pipeline.readers.location import Location
from pipeline.readers.parts import in_order

MAX_TEXT = 2**27  # bytes; text is parsed whole

_PLAIN = r"(?:(?:\d+\.?\d*|\.\d+)(?:[ed][+-]?\d+)?|nan|inf(?:inity)?)"
REAL = re.compile(rf"[+-]?{_PLAIN}", re.IGNORECASE | re.ASCII)
COMPLEX = re.compile(rf"\(?(?:([+-]?{_PLAIN})(?=[+-]))?\+?([+-]?{_PLAIN})[ij]\)?", re.IGNORECASE | re.ASCII)
SPACED_COMPLEX = re.compile(r"(?<=[\d.]) +([+-]) +(?=[\d.,]+(?:[eE][+-]?\d+)?[ij])")
COMMENT = re.compile(r"(?:^|\s)(?:#(?!N/A|[A-Z/0]+[!?])|%|//)")
GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
ABSENT = ("", "na", "n/a", "#n/a", "null", "none")
MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
LOOKALIKES = str.maketrans("\u2212\u2013\u00a0\u202f\u201c\u201d", '--  ""', "\ufeff\u200b\x1a")

Line = tuple[int, str]


@dataclass(frozen=True)
class Table:
    values: np.ndarray  # (rows, columns), real or complex; NaN where a cell is empty
    names: tuple[str, ...]  # of the columns, if a header gives them
    skipped: int  # lines of title and header


def as_text(data: bytes) -> str | None:
    """The text in some bytes, or None if they are binary. Only digits matter, so any code page will do."""
    encoding = next((name for mark, name in MARKS if data.startswith(mark)), "utf-8")
    head = data[:256]
    if encoding == "utf-8" and len(head) > 3 and 0 in head:
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
        if 3 * head.count(0) < len(head):
            return None
    text = data.decode(encoding, errors="replace")
    return None if re.search(r"[\x00-\x08\x0e-\x19\x1b-\x1f]", text[:4096]) else text


def read(location: Location) -> Table:
    if location.size > MAX_TEXT:
        raise InputError(f"{location} is over 128 MiB, the limit for text. Store it as .npy or raw binary.")
    text = as_text(bytes(location.bytes(0, location.size)))
    if text is None:
        raise InputError(f"{location} is neither text nor a .npy file. Save it as CSV or with numpy.save.")
    titles, lines = _lines(text)
    if not lines:
        raise InputError(f"{location} holds no rows of numbers. Check that it is the right file.")
    split = _splitter(location, lines, titles[-1] if titles else "")
    width = len(split(lines[0][1]))
    _check_decimal_marks(location, lines, split)
    values = np.fromiter(_numbers(location, lines, split, width), complex).reshape(-1, width)
    while width > 1 and all(not split(line)[width - 1] for _, line in lines):  # a separator ends each row
        width -= 1
    values = values[:, :width]
    if not any(re.search(r"[\d.nf][ij]\b", line, re.IGNORECASE) for _, line in lines):
        values = values.real
    return Table(values.copy(), _names(titles, split, width), len(titles))


def _names(titles: list[str], split: Callable[[str], list[str]], width: int) -> tuple[str, ...]:
    """The line that has a name for each column, without units in brackets."""
    headers = []
    for title in titles:
        title = re.sub(r" *[(\[][^)\]]*[)\]]", "", title)
        for names in split(title), re.split(r"[\s,;|]+", title.strip()):
            if len(names) >= width and not any(names[width:]) and len(set(names[:width])) == width:
                headers.append(tuple(names[:width]))
    return next((names for names in headers if _names_parts(" ".join(names))), headers[-1] if headers else ())


def _lines(text: str) -> tuple[list[str], list[Line]]:
    """The lines above the numbers, and the numbered rows, without comments and blank rows."""
    titles: list[str] = []
    lines: list[Line] = []
    for number, whole in enumerate(SPACED_COMPLEX.sub(r"\1", text.translate(LOOKALIKES)).splitlines(), 1):
        line, *comment = COMMENT.split(whole, maxsplit=1)
        if line.strip(' \t,;|"'):
            if lines or not _is_title(line):
                lines.append((number, line.strip(" ")))
            else:
                titles.append(line.strip(" "))
        elif comment and not lines and _names_parts(comment[0]):  # numpy.savetxt writes its header so
            titles.append(comment[0].strip())
    return titles, lines


def _names_parts(comment: str) -> bool:
    words = re.split(r"[\s,;|]+", comment.strip())
    return any(in_order(pair) for pair in pairwise(words))


def _is_title(line: str) -> bool:
    """A title has a word in it. A row with a mistyped number is no title, and is reported."""
    fields = re.findall(r'[^\s,;|"]+', line)
    numbers = [_number(field) is not None for field in fields]
    if not any(numbers):
        return not all(re.match(r"[+-]?\.?\d", field) for field in fields) or bool(
            re.search(r"\d[-/:]\d+[-/:]", line)
        )
    words = sum(
        not number and not re.match(r"[+-]?\.?\d", f) for f, number in zip(fields, numbers, strict=True)
    )
    return words > sum(numbers) or (
        words > 0 and not numbers[0] and fields[0][0].isalpha() and 2 * words >= sum(numbers)
    )


def _splitter(location: Location, lines: list[Line], header: str) -> Callable[[str], list[str]]:
    """Find what separates the columns. A comma does so only if nothing else can."""
    first = lines[0][1].strip()
    separator = next((mark for mark in ";|" if mark in lines[0][1]), None)
    if separator is None and "\t" in lines[0][1] and not re.search(r",\s", first):
        separator = "\t" if not re.search(r"\t\t|\S +\S", first) else " "
    if separator is None and any("," in line for _, line in lines):
        separator = " " if _has_decimal_commas(location, lines, header) else ","

    def split(line: str) -> list[str]:
        if separator in (None, " "):
            return [field.strip('"') for field in line.split()]
        fields = (
            next(csv.reader([line], delimiter=separator, skipinitialspace=True))
            if '"' in line
            else line.split(separator)
        )
        return [field.strip() for field in fields]

    return split


def _has_decimal_commas(location: Location, lines: list[Line], header: str) -> bool:
    """Tell 1,5 for one and a half from 1,5 for two columns, or refuse to."""
    one = re.compile(r"[+-]?\d+(,\d+(e[+-]?\d+)?)?([+-][\d,e+-]+[ij])?|nan", re.IGNORECASE)
    if "," in header or not all(one.fullmatch(field) for _, line in lines for field in line.split()):
        return False
    if any(re.search(r",0\d|[eij]", line, re.IGNORECASE) or "," not in line for _, line in lines):
        return True
    raise InputError(
        f"{location} is ambiguous: in line {lines[0][0]}, '{lines[0][1][:40]}', "
        "a comma may separate columns or "
        "mark decimals. Put a space after each separating comma, or write decimal points."
    )


def _check_decimal_marks(location: Location, lines: list[Line], split: Callable[[str], list[str]]) -> None:
    def holding(mark: str) -> Iterator[tuple[int, str]]:
        return ((n, field) for n, line in lines if mark in line for field in split(line) if mark in field)

    comma, point = next(holding(","), None), next(holding("."), None)
    if comma and point:
        raise InputError(
            f"{location} is ambiguous: it has both '{comma[1][:40]}' (line {comma[0]}) and '{point[1][:40]}' "
            f"(line {point[0]}). Use one decimal mark, and none between thousands."
        )
    # With semicolons the decimal mark is usually a comma, and otherwise a point. The other may group digits.
    mark, example = (".", point) if ";" in lines[0][1] else (",", comma)
    if example and all(GROUPED.fullmatch(field) for _, field in holding(mark)):
        raise InputError(
            f"{location} is ambiguous: in '{example[1]}' (line {example[0]}) the mark may be for "
            "decimals or for "
            "thousands. Write decimal points with commas between columns, and no mark for thousands."
        )
    if "," in lines[0][1] and not comma and not point:
        for number, line in lines:
            if re.search(r"\d,0\d", line):
                raise InputError(
                    f"{location} is ambiguous: in line {number}, '{line[:40]}', commas seem both to separate "
                    "columns and to mark decimals. Separate the columns with semicolons."
                )


def _numbers(
    location: Location, lines: list[Line], split: Callable[[str], list[str]], width: int
) -> Iterator[complex]:
    for number, line in lines:
        fields = split(line)
        if len(fields) != width:
            raise InputError(
                f"line {number} of {location} has {len(fields)} columns, but line {lines[0][0]} has {width}. "
                "Mend or remove it, or mark it as a comment with #."
            )
        for field in fields:
            if (value := _number(field.replace(",", "."))) is None:
                raise InputError(
                    f"line {number} of {location} has '{field[:40]}', which is not a number. "
                    "Mend it, or mark the line as a comment with #."
                )
            yield value


def _number(field: str) -> complex | None:
    field = field.lower()
    if REAL.fullmatch(field):
        return float(field.replace("d", "e"))
    if match := COMPLEX.fullmatch(field):
        return complex(*(float(part.replace("d", "e")) for part in match.groups("0")))
    return np.nan if field in ABSENT else None
