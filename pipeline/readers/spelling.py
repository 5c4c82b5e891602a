"""How text spells its characters, its numbers and its columns."""

import codecs
import csv
import re
from collections.abc import Callable, Iterator

import numpy as np

from mciwm import InputError
from pipeline.files.places import Place

_PLAIN = r"(?:(?:\d+\.?\d*|\.\d+)(?:[ed][+-]?\d+)?|nan|inf(?:inity)?)"
REAL = re.compile(rf"[+-]?{_PLAIN}", re.IGNORECASE | re.ASCII)
COMPLEX = re.compile(rf"\(?(?:([+-]?{_PLAIN})(?=[+-]))?\+?([+-]?{_PLAIN})[ij]\)?", re.IGNORECASE | re.ASCII)
GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
ABSENT = ("", "na", "n/a", "#n/a", "null", "none")
MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)

Line = tuple[int, str]  # its number in the file, and its text
Split = Callable[[str], list[str]]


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


def as_number(field: str) -> complex | None:
    """A real or complex number, NaN for a cell that says it is empty, and otherwise None."""
    if field.isascii() and "_" not in field:
        try:
            return float(field)
        except ValueError:
            pass
    field = field.lower().replace(",", ".")
    if "m" in field or "*" in field or "f" in field:  # Julia's 1.0f0 + 2.0f0im, and 2*i
        field = re.sub(r"(?<=\d)f(?=[+-]?\d)", "e", re.sub(r"\*?im?(?=\)?$)", "i", field))
    if REAL.fullmatch(field):
        return float(field.replace("d", "e"))
    if match := COMPLEX.fullmatch(field):
        return complex(*(float(part.replace("d", "e")) for part in match.groups("0")))
    return np.nan if field in ABSENT else None


def splitter(place: Place, lines: list[Line], header: str) -> Split:
    """Find what separates the columns. A comma does so only if nothing else can."""
    first = lines[0][1].strip()
    separator = next((mark for mark in ";|" if mark in lines[0][1]), None)
    if separator is None and "\t" in lines[0][1] and not re.search(r",\s", first):
        separator = "\t" if not re.search(r"\t\t|\S +(?!\d\d?:\d\d)\S", first) else " "
    if separator is None and any("," in line for _, line in lines):
        separator = " " if _has_decimal_commas(place, lines, header) else ","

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


def _has_decimal_commas(place: Place, lines: list[Line], header: str) -> bool:
    """Tell 1,5 for one and a half from 1,5 for two columns, or refuse to."""
    one = re.compile(r"[+-]?\d+(,\d+)?(e[+-]?\d+)?([+-][\d,e+-]+[ij])?|nan", re.IGNORECASE)
    if "," in header or not all(one.fullmatch(field) for _, line in lines for field in line.split()):
        return False
    if any(re.search(r",0\d|[eij]", line, re.IGNORECASE) or "," not in line for _, line in lines):
        return True
    raise InputError(
        f"{place} is ambiguous: in line {lines[0][0]}, '{lines[0][1][:40]}', "
        "a comma may separate columns or "
        "mark decimals. Put a space after each separating comma, or write decimal points."
    )


def check_decimal_marks(place: Place, lines: list[Line], split: Split) -> None:
    def holding(mark: str) -> Iterator[tuple[int, str]]:
        return ((n, field) for n, line in lines if mark in line for field in split(line) if mark in field)

    comma, point = next(holding(","), None), next(holding("."), None)
    if comma and point:
        raise InputError(
            f"{place} is ambiguous: it has both '{comma[1][:40]}' (line {comma[0]}) and '{point[1][:40]}' "
            f"(line {point[0]}). Use one decimal mark, and none between thousands."
        )
    # With semicolons the decimal mark is usually a comma, and otherwise a point. The other may group digits.
    mark, example = (".", point) if ";" in lines[0][1] else (",", comma)
    if example and all(GROUPED.fullmatch(field) for _, field in holding(mark)):
        raise InputError(
            f"{place} is ambiguous: in '{example[1]}' (line {example[0]}) the mark may be for "
            "decimals or for "
            "thousands. Write decimal points with commas between columns, and no mark for thousands."
        )
    if "," in lines[0][1] and not comma and not point:
        for number, line in lines:
            if re.search(r"\d,0\d", line):
                raise InputError(
                    f"{place} is ambiguous: in line {number}, '{line[:40]}', commas seem both to separate "
                    "columns and to mark decimals. Separate the columns with semicolons."
                )
