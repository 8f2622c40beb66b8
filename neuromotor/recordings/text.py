"""Text files as people and spreadsheets save them: any encoding, separator, line end and decimal mark."""

import codecs
import csv
import io
import re
import unicodedata
from collections.abc import Collection
from pathlib import Path
from typing import Any, NamedTuple

from .request import MAX_LABEL_BYTES, Refusal, listing, size_text

SEPARATORS = ("\t", ";", ",", "|")
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_NUMBER = re.compile(r"[-+]?(\d+[.,]?\d*|[.,]\d+)(e[-+]?\d+)?|[-+]?(nan|inf|infinity)", re.IGNORECASE | re.ASCII)
_TITLE_LINES = 50
MAX_NUMBER_CHARACTERS = 64


def unicode_encoding(head: bytes, name: str) -> str | None:
    """The Unicode encoding of a file that begins with `head`, or `None` if it is in a legacy code page."""
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    even, odd = head[:4096:2].count(0), head[1:4096:2].count(0)
    if max(even, odd) > len(head[:4096]) / 8 > 4 * min(even, odd):
        return "utf-16-be" if even > odd else "utf-16-le"
    if b"\0" in head.rstrip(b"\0")[:4096] or head.startswith((b"PK\x03\x04", b"\x1f\x8b")):
        raise Refusal(f"{name} is not a text file. Export it as CSV, or give it the ending of its real format.")
    try:
        codecs.getincrementaldecoder("utf-8")().decode(head)
    except UnicodeDecodeError:
        return None
    return "utf-8"


def legacy_encoding(data: bytes) -> str:
    """The likeliest code page. Western Windows wins wherever its reading is plausible."""
    as_utf8 = data.decode("utf-8", "replace")
    if len(re.findall(r"[^\x00-\x7f]", as_utf8)) > 3 * as_utf8.count("\ufffd"):
        return "utf-8"  # with a stray byte
    western = data.decode("cp1252", "replace")
    if not re.search(r"[\ufffd]|[^\x00-\x7f]{3}|[a-z][^\x00-\x7fß-ÿœšž‘’“”–—…°µ²\xa0][a-z]", western):
        return "cp1252"
    from charset_normalizer import from_bytes

    best = from_bytes(b"\n".join(line for line in data.splitlines() if not line.isascii())[: 1 << 16]).best()
    return best.encoding if best else "cp1252"


def to_number(cell: str) -> float | None:
    """A number written with a decimal point or comma, else `None`."""
    cell = cell.strip().replace("−", "-")
    return float(cell.replace(",", ".")) if len(cell) <= MAX_NUMBER_CHARACTERS and _NUMBER.fullmatch(cell) else None


def heading(cell: str) -> str:
    """A column's title in lower case, with underscores between its words."""
    return "_".join(re.findall(r"\w+", unicodedata.normalize("NFKC", cell).casefold()))


class Row(NamedTuple):
    """`cells` by `heading`, exactly as typed. `line` counts from 1."""

    line: int
    cells: dict[str, str]


class Sheet(NamedTuple):
    """`code_page` names the encoding if it had to be inferred."""

    columns: list[str]
    rows: list[Row]
    code_page: str | None


def read_sheet(path: Path, key_columns: Collection[str]) -> Sheet:
    """A small table of text. Its header is the first line with one of `key_columns`; empty rows are dropped."""
    if path.stat().st_size > MAX_LABEL_BYTES:
        raise Refusal(f"{path.name} is over the limit of {size_text(MAX_LABEL_BYTES)} for labels. Split it.")
    data = path.read_bytes()
    encoding = unicode_encoding(data, path.name)
    code_page = None if encoding else legacy_encoding(data)
    text = data.decode(encoding or code_page or "", "replace").lstrip("\ufeff").rstrip("\0\x1a")
    lines = io.StringIO(text, newline=None).readlines()
    if code_page == "utf-8":
        line = next(number for number, line in enumerate(lines, 1) if "\ufffd" in line)
        raise Refusal(f"Line {line} of {path.name} has a letter in another encoding than the rest. Type it again.")
    first, separator, columns = _find_header(lines, key_columns, path.name)
    if twice := [column for column in columns if column and columns.count(column) > 1]:
        raise Refusal(f"{path.name} has two columns named {twice[0]!r}. Remove or rename one.")
    try:
        records = _records(lines, first, separator, csv.QUOTE_MINIMAL)
    except csv.Error as error:
        if separator != "\t":
            raise Refusal(
                f'{path.name} has a quotation mark out of place ({error}). Write one as "" within quotes.'
            ) from error
        records = _records(lines, first, separator, csv.QUOTE_NONE)
    rows = []
    for line, cells in records:
        if any(cell.strip() for cell in cells[len(columns) :]):
            raise Refusal(
                f"Line {line} of {path.name} has {len(cells)} cells under {len(columns)} headings. "
                f"Put quotation marks around a cell that holds {separator!r}."
            )
        if any(cell.strip() for cell in cells) and [heading(cell) for cell in cells] != columns:
            rows.append(Row(line, dict(zip(columns, [*cells, *[""] * len(columns)], strict=False))))
    return Sheet([column for column in columns if column], rows, code_page)


def _records(lines: list[str], first: int, separator: str, quoting: Any) -> list[tuple[int, list[str]]]:
    # In a file typed as "a, b", the space belongs to the separator.
    typed = [line for line in lines[first : first + 3] if heading(line)]
    spaced = separator != "\t" and all(f"{separator} " in line for line in typed)
    spaced = spaced and lines[first].count(separator) == lines[first].count(f"{separator} ")
    reader = csv.reader(lines[first + 1 :], delimiter=separator, quoting=quoting, strict=True, skipinitialspace=spaced)
    records = []
    try:
        for cells in reader:
            records.append((first + 1 + reader.line_num, cells))
    except csv.Error as error:
        raise csv.Error(f"after line {records[-1][0] if records else first + 1}: {error}") from error
    return records


def _find_header(lines: list[str], key_columns: Collection[str], name: str) -> tuple[int, str, list[str]]:
    filled = [(number, line) for number, line in enumerate(lines[:10_000]) if heading(line)][:_TITLE_LINES]
    found = []
    for number, line in filled:
        for separator in SEPARATORS:
            cells = next(csv.reader([line[: 1 << 16]], delimiter=separator, skipinitialspace=True))
            columns = [heading(cell) for cell in cells]
            if set(columns) & set(key_columns) and not line.startswith("#"):
                found.append((sum(map(bool, columns)) > 1, -number, len(columns), separator, columns))
    if not found:
        begins = f"It begins {filled[0][1].strip()[:80]!r}" if filled else "It is empty"
        raise Refusal(f"{name} has no column named {listing(key_columns).replace(', ', ' or ')}. {begins}.")
    _, number, _, separator, columns = max(found)
    return -number, separator, columns


def number_in(row: Row, column: str, name: str) -> float | None:
    """A cell as a finite number, or `None` if it is empty."""
    cell = row.cells.get(column, "").strip()
    if cell.lower() in ("", "n/a", "na", "nan"):
        return None
    value = to_number(cell)
    if value is None or abs(value) == float("inf") or value != value:
        raise Refusal(f"Line {row.line} of {name} has {cell[:40]!r} for {column}. Write a plain number, such as 1.5.")
    return value
