"""What a table's header, and the lines that devices write above it, say about its columns."""

import re
import unicodedata

import numpy as np

from .channels import Column, kind_of, named_column
from .clock import read_clock
from .request import is_no_unit, voltage_unit
from .table_layout import BLANK, MISSING, Layout
from .text import to_number

_NUMBER = r"\d+(?:[.,]\d+)?(?:e[-+]?\d+)?"
_RATE = re.compile(
    rf"\b(?:sampl(?:e|ing)[ _]?(?:rate|freq(?:uency)?)|fs|srate|sfreq)(?:[ _]*[(\[]?(k?hz)[)\]]?)?[\s:=,;\"]+"
    rf"({_NUMBER})\s*(k?hz)?",
    re.IGNORECASE,
)
_COMMON_UNIT = re.compile(r"\W*units?\W+(\w+)\W*", re.IGNORECASE)
_DELSYS_LABEL = re.compile(rf"Label: (.+?) Sampling frequency: ({_NUMBER}) .*?Unit: (\S*)", re.IGNORECASE)


def is_vicon(layout: Layout) -> bool:
    return any(line.strip(BLANK).lower() == "devices" for line in layout.above)


def is_openbci(layout: Layout) -> bool:
    return any(line.lstrip('"').lower().startswith("%openbci") for line in layout.above)


def stated_rates(layout: Layout) -> list[float]:
    """The different rates, in Hz, that the lines above the header give for the whole table."""
    lines = [line for line in layout.above if not _DELSYS_LABEL.search(line)]
    rates = [
        (to_number(found[2]) or 0) * (1000 if "khz" in f"{found[1]}{found[3]}".lower() else 1)
        for line in lines
        for found in _RATE.finditer(line[:1000])
    ]
    if is_vicon(layout):
        rates += [rate for line in lines if (rate := to_number(line.strip(BLANK)))]
    return list(dict.fromkeys(rates))


def describe_columns(layout: Layout) -> list[Column]:
    width = max(len(layout.names), sorted(map(len, layout.sample))[len(layout.sample) // 2])
    names, units, groups = ([*cells, *[""] * width][:width] for cells in (layout.names, layout.units, layout.groups))
    for i in range(1, width):
        groups[i] = groups[i] or groups[i - 1]  # a device's name stands only over its first column
    labels = {found[1].lower(): found for line in layout.above if (found := _DELSYS_LABEL.search(line[:1000]))}
    common = next((found for line in layout.above if (found := _COMMON_UNIT.fullmatch(line[:1000]))), None)
    units = ["" if is_no_unit(unit) else unit for unit in units]
    columns, values = [], []
    for i, name in enumerate(names):
        label = labels.get(name.lower())
        unit = units[i] or _unit_in(name) or (label and label[3]) or (common and voltage_unit(common[1])) or None
        column = named_column(name or str(i), unit, to_number(label[2]) if label else None)
        if column.kind == "unknown" and is_vicon(layout):
            column.kind = kind_of(groups[i])
        cells = [row[i] for row in layout.sample if i < len(row) and row[i].lower() not in MISSING]
        numbers = [number for cell in cells if (number := layout.number(cell)) is not None]
        if column.kind not in ("marker", "time") and 2 * len(numbers) <= len(cells):
            column.kind = "text" if cells else "empty"
        elif column.kind == "time" and not cells:
            column.kind = "empty"
        columns.append(column)
        values.append(np.array(numbers))
    if is_openbci(layout):
        _describe_openbci(layout, columns, values)
    else:
        _recognise_counters(columns, values, names)
    _rates_from_own_clocks(columns, values)
    return columns


def _unit_in(name: str) -> str | None:
    """The unit in "EMG1 (mV)", "Force [N]" or "emg_uV". Brackets may hold other things, such as a muscle."""
    name = unicodedata.normalize("NFKC", name)
    if bracketed := re.search(r"[(\[]\s*([^()\[\]]+?)\s*[)\]]$", name):
        unit = bracketed[1]
        return unit if voltage_unit(unit) or is_no_unit(unit) or unit in ("s", "ms", "g", "N", "deg") else None
    ending = re.search(r"[_ /]([muµμ]V)$", name, re.IGNORECASE)
    return ending and ending[1]


def _describe_openbci(layout: Layout, columns: list[Column], values: list[np.ndarray]) -> None:
    """An index, the channels in microvolts, then sensors and clocks. Older files name none of them."""
    stated = re.search(r"number of channels\W+(\d+)", "\n".join(layout.above), re.IGNORECASE)
    count = int(stated[1]) if stated else sum(column.kind == "exg" for column in columns)
    for i, column in enumerate(columns):
        if 1 <= i <= count:
            column.kind, column.unit = "exg", "uV"
            column.name = column.name if layout.names else f"EXG Channel {i - 1}"
        elif column.kind in ("unknown", "other"):
            column.kind = "index" if i == 0 else "time" if _is_unix_time(values[i]) else "device"


def _is_unix_time(values: np.ndarray) -> bool:
    return len(values) > 2 and bool(np.median(values) > 6e8 and min(np.diff(values)) >= 0 and np.ptp(values) > 0)


def _recognise_counters(columns: list[Column], values: list[np.ndarray], names: list[str]) -> None:
    """Tell an index or a clock that has no telling name by its values."""
    rising = [len(own) >= 8 and np.mean(np.diff(own) > 0) > 0.95 for own in values]
    if sum(rising) > 2 or all(rising):
        return
    for i, (column, own) in enumerate(zip(columns, values, strict=True)):
        if column.kind != "unknown":
            continue
        if rising[i] and i < 2 and np.mean(np.diff(own) == 1) > 0.95:
            column.kind = "index"
        elif _is_unix_time(own) or (rising[i] and i < 2 and not names[i] and np.all(np.diff(own) > 0)):
            column.kind = "time"


def _rates_from_own_clocks(columns: list[Column], values: list[np.ndarray]) -> None:
    """Where clocks alternate with channels, each channel runs at the rate of the clock before it."""
    clocks = [i for i, column in enumerate(columns[:-1]) if column.kind == "time" and columns[i + 1].kind != "time"]
    if len(clocks) < 2 or clocks[0] or any(column.rate for column in columns):
        return
    rates: list[float] = []
    for first, end in zip(clocks, [*clocks[1:], len(columns)], strict=True):
        if rate := read_clock(values[first], columns[first].name).rate:
            rates.append(next((known for known in rates if abs(known / rate - 1) < 0.005), rate))
            for column in columns[first:end]:
                column.rate = rates[-1]
