"""CSV, TSV and TXT files. They are parsed in blocks into a temporary file, so their size does not matter."""

import io
import warnings
from collections.abc import Iterator
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from .channels import Column, choose_channels, find_columns, left_out
from .clock import read_clock
from .lazy import Spool, columns_of, stored
from .markers import MarkerTrack
from .recording import Recording
from .request import Refusal, Request, listing
from .table_columns import describe_columns, is_openbci, is_vicon, stated_rates
from .table_layout import BLANK, SPACES, Layout, find_layout, is_note
from .text import legacy_encoding, unicode_encoding

_BLOCK_CHARACTERS = 4 << 20
_MAX_LINE_CHARACTERS = 1 << 20
_LAYOUT_LINES = 5000
_STARTS = frozenset("-0123456789")


def read_table(path: Path, request: Request) -> Recording:
    blocks = _line_blocks(path, request)
    head = next(blocks, [])
    layout = find_layout(head[:_LAYOUT_LINES], request)
    if is_openbci(layout) and not any(layout.number(cell) for cell in layout.sample[0]):
        layout.above += head[len(layout.above) : len(layout.above) + 1]  # zeros stand where later versions have names
        del layout.sample[0]
    columns = describe_columns(layout)
    if not layout.names and len(columns) > max(64, 4 * len(head)):
        raise Refusal(f"{request.name} has {len(columns):,} columns and few rows. Save it with one row a sample.")
    chosen, targets = choose_channels(columns, request), find_columns(columns, request.targets, request)
    unit, scales = request.units([columns[i].unit for i in chosen])
    stated = [rate] if (rate := columns[chosen[0]].rate) else stated_rates(layout)
    clock_column = _clock_column(layout, columns, chosen[0])
    if clock_column is None and len(stated) != 1:
        request.rate(None, _several(stated))  # refuses before a long file is parsed
    if not (layout.names or request.channels or is_openbci(layout)):
        _report_counters(columns, request)

    body = _Body(layout, columns, chosen, targets, clock_column, request)
    body.parse(chain([head[len(layout.above) :]], blocks))
    table = stored(body.values, 0, (body.length, len(chosen) + len(targets)), np.float32)
    clock = read_clock(None, "")
    if clock_column is not None:
        title = f"{columns[clock_column].name} {columns[clock_column].unit or ''}".strip()
        times = stored(body.times, 0, (body.length,), np.float64)
        clock = read_clock(times, "s" if body.clock_is_text else title, stated[0] if stated else request.sampling_rate)
    rate = request.rate(stated[0] if len(stated) == 1 else clock.rate, _several(stated) or clock.doubt)
    return Recording(
        columns_of(table, range(len(chosen)), scales),
        rate,
        [columns[i].name for i in chosen],
        unit,
        events=sorted((e for track in body.markers.values() for e in track.events(rate)), key=lambda e: e.time),
        targets=columns_of(table, range(len(chosen), table.shape[1])) if targets else None,
        target_names=[columns[i].name for i in targets],
        metadata={"left_out": left_out(columns, chosen + targets)},
        timestamps=clock.seconds,
    )


def _several(rates: list[float]) -> str:
    return f" beyond doubt (it gives {listing(f'{rate:g}' for rate in rates)} Hz)" if len(rates) > 1 else ""


def _report_counters(columns: list[Column], request: Request) -> None:
    for column in columns:
        if column.kind in ("time", "index"):
            warnings.warn(
                f"{request.name} has no header. Its column {column.name} only rises, so it is taken as {column.kind}. "
                "To keep it, list it in channels= (--channels).",
                stacklevel=2,
            )


def _clock_column(layout: Layout, columns: list[Column], channel: int) -> int | None:
    """The clock nearest before the channel, else after it. Numbers are preferred to times of day."""
    clocks = [i for i, column in enumerate(columns) if column.kind == "time"]

    def rank(i: int) -> tuple[bool, ...]:
        return len({row[i] for row in layout.sample if i < len(row)}) < 2, _is_text(layout, i), i > channel

    return min(clocks, key=lambda i: (*rank(i), abs(i - channel)), default=None)


def _is_text(layout: Layout, column: int) -> bool:
    texts = sum(layout.number(row[column]) is None for row in layout.sample if column < len(row))
    return 2 * texts > len(layout.sample)


def _line_blocks(path: Path, request: Request) -> Iterator[list[str]]:
    with path.open("rb") as file:
        head = file.read(1 << 20)
    encoding = unicode_encoding(head, request.name) or legacy_encoding(head)
    with path.open(encoding=encoding, errors="replace") as file:
        while text := file.read(_BLOCK_CHARACTERS):
            lines = (text + file.readline(_MAX_LINE_CHARACTERS)).removesuffix("\n").split("\n")
            if max(map(len, lines)) >= _MAX_LINE_CHARACTERS:
                raise Refusal(f"{request.name} has a line of over a million characters. Save it with one row a sample.")
            yield lines


class _Body:
    """Parses the rows under the header. `values` gets the channels and targets, `times` the clock."""

    def __init__(
        self,
        layout: Layout,
        columns: list[Column],
        chosen: list[int],
        targets: list[int],
        clock: int | None,
        request: Request,
    ) -> None:
        self.layout, self.columns, self.request = layout, columns, request
        self.wanted, self.channels, self.clock = chosen + targets, len(chosen), clock
        self.markers = {i: MarkerTrack() for i, column in enumerate(columns) if column.kind == "marker"}
        self.values, self.times = Spool(), Spool()
        self.clock_is_text = clock is not None and _is_text(layout, clock)
        self.rows = 0
        self.length = 0  # without the rows at the end where the channels have run out
        self._footer: tuple[int, str] | None = None
        self._first_gap: tuple[int, int] | None = None

    def parse(self, blocks: Iterator[list[str]]) -> None:
        line = len(self.layout.above) + 1
        for block in blocks:
            # Most lines begin with a digit or a sign, which spares them the slower test.
            numbers = [n for n, text in enumerate(block, line) if text[:1] in _STARTS or not is_note(text)]
            lines = block if len(numbers) == len(block) else [block[n - line] for n in numbers]
            line += len(block)
            # Short rows under a wide header are filled out, so cells are counted and not characters.
            self.request.check_bytes((self.rows + len(lines)) * len(self.columns))
            step = max(1, _BLOCK_CHARACTERS // len(self.columns))
            for first in range(0, len(lines), step):
                if not self._ended:
                    self._parse_block(lines[first : first + step], numbers[first : first + step])
            if self._ended:
                break
        if self._first_gap and self._first_gap[0] == self.length - 1:
            self.length -= 1
            self._warn(f"ends in an incomplete row, line {self._first_gap[1]}, which is left out.")
        elif self._first_gap and self._first_gap[0] < self.length:
            self._warn(f"has missing values, first on line {self._first_gap[1]}. They are read as NaN.")

    @property
    def _ended(self) -> bool:
        return bool(self._footer) and is_vicon(self.layout)  # other tables follow, at the cameras' rate

    def _warn(self, fault: str) -> None:
        warnings.warn(f"{self.request.name} {fault}", stacklevel=2)

    def _parse_block(self, lines: list[str], numbers: list[int]) -> None:
        frame = None if self._footer else self._frame(lines)
        numeric = self.wanted if self.clock is None or self.clock_is_text else [*self.wanted, self.clock]
        if frame is None or not all(frame[i].dtype.kind in "iuf" for i in numeric):
            lines, numbers, values = self._parse_by_cell(lines, numbers)
            if not lines:
                return
            frame = self._frame(lines, strict=False)
        else:
            values = frame[self.wanted].to_numpy(float)
        with np.errstate(over="ignore"):
            self.values.write(values.astype(np.float32))
        self.request.check_bytes(self.values.size)
        if self.clock is not None:
            self.times.write(self._seconds(frame[self.clock]))
        for i, track in self.markers.items():
            track.push(frame[i].to_numpy() if frame[i].dtype.kind in "iuf" else frame[i].fillna("").to_numpy(str))
        missing = np.isnan(values[:, : self.channels])
        if len(present := np.flatnonzero(~missing.all(axis=1))):
            self.length = self.rows + int(present[-1]) + 1
        if self._first_gap is None and len(gaps := np.flatnonzero(np.isnan(values).any(axis=1))):
            self._first_gap = self.rows + int(gaps[0]), numbers[gaps[0]]
        self.rows += len(values)

    def _frame(self, lines: list[str], strict: bool = True) -> Any:
        """The lines by pandas' fast parser, or `None` if they need a closer look."""
        separator, width = self.layout.separator, len(self.columns)
        if not strict:
            rows = [[*self.layout.split(line), *[""] * width][:width] for line in lines]
            return pd.DataFrame(rows, dtype=object)
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("error", pd.errors.ParserWarning)
                frame = pd.read_csv(
                    io.BytesIO("\n".join(lines).encode()),
                    sep=r"\s+" if separator == SPACES else separator,
                    decimal=self.layout.decimal,
                    names=range(width + 1),
                    index_col=False,
                    skipinitialspace=True,
                    low_memory=False,
                )
        except (ValueError, pd.errors.ParserWarning):
            return None
        return frame if len(frame) == len(lines) and frame[width].isna().all() else None

    def _parse_by_cell(self, lines: list[str], numbers: list[int]) -> tuple[list[str], list[int], np.ndarray]:
        """The lines that are data, their numbers and values. Repeated headers and closing remarks are passed over."""
        kept, kept_numbers, values, width = [], [], [], len(self.columns)
        for line, number in zip(lines, numbers, strict=True):
            cells = self.layout.split(line)
            if cells == self.layout.names or is_note(line):
                continue
            row = [self.layout.number(cells[i] if i < len(cells) else "") for i in self.wanted]
            if self._is_remark(cells):
                self._footer = self._footer or (number, line)
                if self._ended:
                    break
                continue
            if self._footer:
                number, line = self._footer
                raise self._refusal(number, f"is {line.strip(BLANK)[:60]!r}, between rows of numbers. Remove it")
            if any(cells[width:]):
                raise self._refusal(number, f"has {len(cells)} cells, and the table {width} columns. Mend or remove it")
            clock = "" if self.clock is None or self.clock_is_text else "".join(cells[self.clock : self.clock + 1])
            if None in row or self.layout.number(clock) is None:
                i = self.wanted[row.index(None)] if None in row else self.clock or 0
                example = f"-1{self.layout.decimal}5"
                raise self._refusal(
                    number, f"has {cells[i][:40]!r} under {self.columns[i]}. Write a number, as {example}"
                )
            kept.append(line)
            kept_numbers.append(number)
            values.append(row)
        return kept, kept_numbers, np.array(values, float)

    def _is_remark(self, cells: list[str]) -> bool:
        filled = [self.layout.number(cell) for cell in cells if cell]
        return None in filled and (all(value is None for value in filled) or 2 * len(filled) <= len(self.wanted) > 4)

    def _refusal(self, line: int, fault: str) -> Refusal:
        return Refusal(f"Line {line} of {self.request.name} {fault}.")

    def _seconds(self, cells: Any) -> np.ndarray:
        if cells.dtype.kind in "iuf":
            return cells.to_numpy(float)
        texts = cells.fillna("").astype(str)
        if not self.clock_is_text:
            return np.array([self.layout.number(text) for text in texts], float)
        texts = texts.str.strip().str.replace(",", ".")
        if texts.str.match(r"\d+:\d\d:\d\d").any():
            return pd.to_timedelta(texts, errors="coerce").dt.total_seconds().to_numpy(float)
        moments = pd.to_datetime(texts, errors="coerce", format="ISO8601", utc=True)
        return (moments - pd.Timestamp(0, tz="UTC")).dt.total_seconds().to_numpy(float)
