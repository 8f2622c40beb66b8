"""Finding where a table's numbers begin and how they are written, from the first lines of its file."""

import csv
import re
from collections import Counter
from dataclasses import dataclass
from itertools import pairwise

from .request import MAX_CHANNELS, Refusal, Request, is_no_unit, voltage_unit
from .text import MAX_NUMBER_CHARACTERS, SEPARATORS, to_number

SPACES = " "
BLANK = ' \t\xa0,;|"\x00\x1a\ufeff'
COMMENT_MARKS = ("#", "%", "//")
MISSING = ("", "nan", "na", "n/a", "#n/a", "null", "none")
_SHEET_ERROR = re.compile(r'"?#(N/A|[A-Z/0]+[!?]|##+)"?[,;\t|]')
_ONE_COLUMN = "\x1f"
_BODY_LINES = 200
_MAX_NAME_CHARACTERS = 200
_MAX_COLUMNS = 4 * MAX_CHANNELS  # a channel may have its own clock and motion columns
_OTHER_UNITS = r"[mµun]?s|sec|seconds|g|n|n[.·]?mm?|mm|m|deg|°|rad|%|hz|(deg|°|rad|mm?)/s(\^?2|²)?|[uµm]t"


@dataclass
class Layout:
    """`above` are the lines before the numbers, `names` and `units` the cells of two of them, if there are any."""

    separator: str
    decimal: str
    above: list[str]
    names: list[str]
    units: list[str]
    groups: list[str]
    sample: list[list[str]]

    def split(self, line: str) -> list[str]:
        return _split(line, self.separator)

    def number(self, cell: str) -> float | None:
        """The value of a cell, NaN if it is missing, `None` if it is text."""
        return float("nan") if cell.strip().lower() in MISSING else _number(cell, self.decimal)


def _split(line: str, separator: str) -> list[str]:
    if separator == SPACES:
        line = " ".join(line.split())
    if '"' not in line:
        return [cell.strip() for cell in line.split(separator)]
    return [cell.strip() for cell in next(csv.reader([line], delimiter=separator, skipinitialspace=True))]


def _number(cell: str, decimal: str) -> float | None:
    if len(cell) > MAX_NUMBER_CHARACTERS:
        return None
    group = "." if decimal == "," else ","
    if re.fullmatch(rf"[-+−]?[1-9]\d{{0,2}}([{group}' \xa0\u202f’]\d{{3}})+([{decimal}]\d*)?", cell.strip()):
        cell = re.sub(rf"[{group}' \xa0\u202f’]", "", cell)
    return None if group in cell else to_number(cell)


def _is_number(cell: str) -> bool:
    return _number(cell, ".") is not None or _number(cell, ",") is not None


def is_note(line: str) -> bool:
    """An empty row or a comment."""
    return not line.strip(BLANK) or (line.lstrip(' "').startswith(COMMENT_MARKS) and not _SHEET_ERROR.match(line))


def find_layout(lines: list[str], request: Request) -> Layout:
    """`lines` are the whole lines at the start of the file."""
    filled = [line for line in lines if not is_note(line) and re.search(r"\d", line)]
    body = filled[len(filled) // 3 :][:_BODY_LINES]
    if not body:
        raise Refusal(f"{request.name} holds no rows of numbers. Export the recording with one row a sample.")
    widest = max(body[-1].count(separator) for separator in SEPARATORS)
    if max(widest, len(body[-1].split())) > _MAX_COLUMNS:
        request.check_channels(max(widest + 1, len(body[-1].split())))
    body = body[: max(3, 20_000 // (widest + 1))]
    separator = _separator(body, [line for line in lines if not is_note(line)])
    rows = [_split(line, separator) for line in body]
    numeric = _numeric_columns(rows)
    if not numeric:
        raise Refusal(f"{request.name} has no column of numbers. A row reads {body[-1][:80]!r}.")
    first = _first_data_line(lines, separator, numeric, rows)
    sample = [_split(line, separator) for line in lines[first : first + len(body) + 50] if not is_note(line)]
    if _is_numbered_header(sample) and not _header(lines[:first], separator, numeric)[0]:
        first, sample = first + 1, sample[1:]
    names, units, groups = _header(lines[:first], separator, numeric)
    if len(names) > _MAX_COLUMNS:
        request.check_channels(len(names))
    cells = [row[i] for row in [*sample, *rows] for i in numeric if i < len(row)]
    return Layout(separator, _decimal_mark(cells, request), lines[:first], names, units, groups, sample)


def _separator(body: list[str], lines: list[str]) -> str:
    def score(separator: str) -> float:
        rows = [_split(line, separator) for line in body[:40]]
        cells = [cell for row in rows for cell in row if cell]
        if 2 * sum(len(row) > 1 for row in rows) <= len(rows):
            return 0
        # A wrong separator leaves the right one between digits.
        torn = sum(bool(re.search(r"\d[\t;|]|^[-\d.,e]+ +[-\d.,e]+$", cell)) for cell in cells if not _is_number(cell))
        return sum(map(_is_number, cells)) / len(cells) / (1 + torn) * (0.5 if separator == SPACES else 1)

    best = max((*SEPARATORS, SPACES), key=score)
    if best != SPACES and best != ",":
        return best if score(best) else _ONE_COLUMN
    if best == "," and all(re.fullmatch(r"-?\d+(,\d+)?([eE][-+]?\d+)?", line.strip()) for line in body):
        # One column with a decimal comma, if the header or the digits show it.
        header = [line for line in lines if not re.match(r"\s*-?\d", line)][-1:]
        if (header and "," not in header[0]) or any(re.search(r"^-0,|,0\d", line) for line in body):
            return _ONE_COLUMN
    return best


def _numeric_columns(rows: list[list[str]]) -> set[int]:
    numbers = Counter(i for row in rows for i, cell in enumerate(row) if _is_number(cell))
    filled = Counter(i for row in rows for i, cell in enumerate(row) if cell.lower() not in MISSING)
    width = sorted(map(len, rows))[len(rows) // 2]
    return {i for i, count in numbers.items() if 2 * count >= filled[i] and i < width}


def _first_data_line(lines: list[str], separator: str, numeric: set[int], rows: list[list[str]]) -> int:
    usual = sorted(sum(map(_is_number, row)) for row in rows)[len(rows) // 2]
    under_names = False
    for position, line in enumerate(lines):
        if is_note(line):
            continue
        cells = [cell for i, cell in enumerate(_split(line, separator)) if i in numeric]
        numbers = [cell for cell in cells if _is_number(cell)]
        texts = [cell for cell in cells if not _is_number(cell) and cell.lower() not in MISSING]
        if not texts and any(cells) and (len(cells) == len(numeric) <= 2 or 2 * sum(map(bool, cells)) > usual):
            return position
        # A row with one bad cell is still data, and is refused as such. Channels may be named by numbers.
        nearly = len(texts) == 1 and len(numbers) >= max(2, usual - 1)
        # Under a header, only a setting such as "Rate,200" is no data, and a header follows that.
        last = under_names and numbers and all(map(_is_number, _next_cells(lines, position, separator, numeric)))
        if (nearly or last) and not (len(numbers) > 1 and _counts_up(numbers)):
            return position
        under_names = len(texts) == len(numeric)
    raise ValueError("no row has numbers in every column")


def _next_cells(lines: list[str], position: int, separator: str, numeric: set[int]) -> list[str]:
    line = next((line for line in lines[position + 1 : position + 20] if not is_note(line)), "")
    return [cell for i, cell in enumerate(_split(line, separator)) if i in numeric]


def _counts_up(cells: list[str]) -> bool:
    return all(cell.isdecimal() for cell in cells) and all(int(b) == int(a) + 1 for a, b in pairwise(cells))


def _is_numbered_header(rows: list[list[str]]) -> bool:
    """Whether the first row is 0,1,2,..., as pandas writes it for unnamed columns."""
    first, *others = ([cell for cell in row if cell] for row in rows)
    if not (others and first and first[0] in ("0", "1") and _counts_up(first)) or _counts_up(others[0]):
        return False
    return len(first) > 3 or not all(cell.lstrip("-").isdecimal() for row in others for cell in row)


def _header(above: list[str], separator: str, numeric: set[int]) -> tuple[list[str], list[str], list[str]]:
    """The cells of the rows of names, of units, and of the devices above the names."""
    filled = [line for line in above if line.strip(BLANK)][-5:]
    rows = [[cell[:_MAX_NAME_CHARACTERS] for cell in _split(line.lstrip("#% "), separator)] for line in filled]
    units: list[str] = []
    if rows and _is_unit_row(rows[-1]):
        units = [cell.strip("[]()") for cell in rows.pop()]
    last = max(numeric)
    for position in reversed(range(max(0, len(rows) - 3), len(rows))):
        row = rows[position]
        named = sum(bool(cell) for i, cell in enumerate(row) if i in numeric)
        is_setting = len(numeric) <= 2 and any(re.search(r"[:=] *\S", cell) for cell in row[:1]) and "EMG" not in row[0]
        is_title = separator == SPACES and len(row) > last + 1 + sum(cell[:1] in "([" for cell in row)
        if len(row) > last and 2 * named > len(numeric) and not is_setting and not is_title:
            if separator == SPACES:
                row = re.sub(r"\n(?=[(\[])", " ", "\n".join(row)).split("\n")
            return row, units, rows[position - 1] if position and len(rows[position - 1]) == len(row) else []
    return [], units, []


def _is_unit_row(cells: list[str]) -> bool:
    units = [cell.strip("[]()") for cell in cells if cell]
    known = all(voltage_unit(unit) or is_no_unit(unit) or re.fullmatch(_OTHER_UNITS, unit.lower()) for unit in units)
    return known and (any(map(voltage_unit, units)) or len(set(units)) < len(units))


def _decimal_mark(cells: list[str], request: Request) -> str:
    commas = [cell for cell in cells if "," in cell and _is_number(cell)]
    if not commas:
        return "."
    if any(_number(cell, ".") is None for cell in commas):
        return ","
    if any(_number(cell, ",") is None and _is_number(cell) for cell in cells):
        return "."
    if len(commas) < sum(map(bool, cells)) / 2:
        raise Refusal(
            f"In {request.name}, {commas[0]!r} may have a decimal comma or a thousands separator. "
            "Export it without thousands separators."
        )
    return ","
