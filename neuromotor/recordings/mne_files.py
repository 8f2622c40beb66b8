"""EDF, BDF and FIF files, with or without BIDS sidecars, and MNE's `Raw`."""

import re
import warnings
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from .._extras import require
from .bids import Sidecars, check_release_scale
from .channels import NOT_SIGNALS, SIGNALS, Column, choose_channels, find_columns, kind_of, left_out, named_column
from .lazy import blocks, lazy
from .markers import MarkerTrack
from .recording import Event, Recording
from .request import Refusal, Request, reading_as

_FIFF_VOLT = 107
_KINDS = {"mag": "meg", "grad": "meg", "stim": "marker", "ref_meg": "device", "chpi": "device", "syst": "device"}
_ANNOTATIONS = ("EDF Annotations", "BDF Annotations")
_MAX_RECORD_BYTES = 256 << 20  # MNE reads whole records


def from_raw(raw: Any, request: Request) -> Recording:
    columns = _typed_columns(raw)
    return _recording(raw, columns, choose_channels(columns, request), request)


def read_fif(path: Path, request: Request) -> Recording:
    raw = require("mne", "formats", "Reading FIF files").io.read_raw_fif(path, verbose="error")
    if len({Path(part).resolve().parent for part in raw.filenames[1:]} - {path.resolve().parent}):
        raise Refusal(f"{request.name} continues in a file in another folder, which is not read. Save it again.")
    sidecars, columns = Sidecars(path), _typed_columns(raw)
    for column in columns:
        sidecars.describe(column)
    recording = _recording(raw, columns, choose_channels(columns, request), request)
    recording.signal[-1:]  # a cut file is refused now, not in the middle of decoding
    sidecars.add_to(recording, request.labels)
    return recording


def _typed_columns(raw: Any) -> list[Column]:
    columns = []
    for channel, stated in zip(raw.info["chs"], raw.get_channel_types(), strict=True):
        named = kind_of(channel["ch_name"])
        kind = _KINDS.get(stated) or (stated if stated in SIGNALS else named if stated == "misc" else "other")
        # MNE calls a channel EEG when its file does not say.
        kind = named if stated == "eeg" and named in (*NOT_SIGNALS, "emg") else kind
        columns.append(Column(channel["ch_name"], kind, "V" if channel["unit"] == _FIFF_VOLT else None))
    return columns


class _Header(NamedTuple):
    """Of an EDF or BDF file. `names`, `units` and `samples` (a record) have an entry for each of its signals."""

    names: list[str]
    units: list[str]
    samples: list[int]
    record_seconds: float
    sample_bytes: int
    has_gaps: bool


def _read_header(path: Path, request: Request) -> _Header:
    """What MNE does not pass on: each signal's own rate and unit."""
    with path.open("rb") as file:
        fixed = file.read(256)
        count = int(fixed[252:256].rstrip(b"\0"))
        request.check_channels(count - 1)
        fields = file.read(256 * count)

    def column(offset: int, width: int) -> list[str]:
        cells = [fields[offset * count + i * width :][:width].strip(b" \0") for i in range(count)]
        return [cell.replace(b"\xc2\xb5", b"u").replace(b"\x83\xca", b"u").decode("latin-1") for cell in cells]

    samples, sample_bytes = [int(cell) for cell in column(216, 8)], 3 if fixed[0] == 0xFF else 2
    if (sample_bytes == 3) != (path.suffix.lower() == ".bdf"):
        raise Refusal(
            f"{request.name} has the header of {'a BDF' if sample_bytes == 3 else 'an EDF'} file. Rename it so."
        )
    record_bytes, data_bytes = sum(samples) * sample_bytes, path.stat().st_size - 256 * (count + 1)
    if min(samples) < 1 or record_bytes > min(_MAX_RECORD_BYTES, data_bytes):
        raise ValueError("it holds no whole record")
    if (declared := int(fixed[236:244].rstrip(b"\0"))) > data_bytes // record_bytes:
        warnings.warn(f"{request.name} is cut short: {data_bytes // record_bytes} of {declared} records.", stacklevel=2)
    seconds = float(fixed[244:252].rstrip(b"\0")) or 1.0
    return _Header(column(0, 16), column(96, 8), samples, seconds, sample_bytes, fixed[195:197] == b"+D")


def read_edf(path: Path, request: Request) -> Recording:
    mne = require("mne", "formats", "Reading EDF and BDF files")
    header, sidecars = _read_header(path, request), Sidecars(path)
    raw = _open_edf(mne, path, header)
    signals = [i for i, name in enumerate(header.names) if name not in _ANNOTATIONS]
    columns = [
        named_column(name, header.units[i], header.samples[i] / header.record_seconds)
        for name, i in zip(raw.ch_names, signals, strict=True)
    ]
    for column in columns:
        sidecars.describe(column)
    if sidecars.meta_task:
        request = _as_release(columns, request)
    chosen = choose_channels(columns, request)
    sidecars.check_units([columns[i] for i in chosen], request)
    # MNE would resample every channel to the highest rate. Slower targets may be; nothing else is.
    rate, targets = columns[chosen[0]].rate or 0, find_columns(columns, request.targets, request)
    if faster := [columns[i].name for i in targets if (columns[i].rate or 0) > rate]:
        raise Refusal(
            f"In {request.name}, {faster[0]} has a higher rate than the signal. Save it in a file of its own."
        )
    if others := [column.name for i, column in enumerate(columns) if column.rate != rate and i not in targets]:
        raw = _open_edf(mne, path, header, others)
    to_volts = dict(zip(raw.ch_names, raw._raw_extras[0]["units"], strict=True))
    recording = _recording(raw, columns, chosen, request, to_volts)
    if header.has_gaps and len(signals) < len(header.names):
        _add_record_times(recording, path, header, rate)
    if sidecars.meta_task and request.unit is None:
        check_release_scale(recording.signal, request)
    sidecars.add_to(recording, request.labels)
    return recording


def _open_edf(mne: Any, path: Path, header: _Header, exclude: list[str] | None = None) -> Any:
    reader = mne.io.read_raw_bdf if header.sample_bytes == 3 else mne.io.read_raw_edf
    read = partial(reader, path, exclude=exclude or (), exclude_after_unique=True, stim_channel=None, verbose="error")
    try:
        return read()
    except Exception as error:
        if not isinstance(error.__cause__ or error, UnicodeDecodeError):
            raise
    return read(encoding="latin-1")


def _as_release(columns: list[Column], request: Request) -> Request:
    """In a copy of Meta's releases, the header's unit is nominal and wrist angles are targets."""
    angles = {"flexion": r"flex|angle\D*0$", "deviation": r"dev|angle\D*1$"}
    for column in columns:
        column.unit = None
        if name := next((name for name, form in angles.items() if re.search(form, column.name.lower())), None):
            column.kind, column.alias = "other", name
    found = tuple(column.alias for column in columns if column.alias)
    return replace(request, targets=request.targets or found)


def _add_record_times(recording: Recording, path: Path, header: _Header, rate: float) -> None:
    """An EDF+D file has pauses between records. Each record's annotations begin with its time."""
    signal = next(i for i, name in enumerate(header.names) if name in _ANNOTATIONS)
    first = 256 * (len(header.names) + 1) + sum(header.samples[:signal]) * header.sample_bytes
    record_bytes, per_record = sum(header.samples) * header.sample_bytes, round(rate * header.record_seconds)
    onsets, notes = [], []
    with path.open("rb") as file:
        for record in range(len(recording.signal) // per_record):
            file.seek(first + record * record_bytes)
            text = file.read(header.samples[signal] * header.sample_bytes).decode("utf-8", "replace")
            lists = [part.split("\x14") for part in text.split("\0") if part]
            onsets.append(float(lists[0][0]))
            notes += [(label, float(time.split("\x15")[0])) for time, *labels in lists for label in labels if label]
    starts = np.array(onsets)
    recording.timestamps = lazy(partial(_record_clock, starts, per_record, rate), (len(recording.signal),), float)
    recording.events = []
    for label, time in sorted(notes, key=lambda note: note[1]):
        record = max(0, int(np.searchsorted(starts, time, "right")) - 1)
        sample = record * per_record + min((time - starts[record]) * rate, per_record)
        recording.events.append(Event(label, float(sample / recording.sampling_rate)))


def _record_clock(starts: np.ndarray, per_record: int, rate: float, start: int, stop: int) -> np.ndarray:
    record, within = np.divmod(np.arange(start, stop), per_record)
    return starts[record] + within / rate


def _recording(
    raw: Any, columns: list[Column], chosen: list[int], request: Request, to_volts: dict[str, float] | None = None
) -> Recording:
    """`to_volts` holds the factors that MNE applies to a file's numbers. They are undone."""

    def view(positions: list[int], scales: Any = 1.0) -> Any:
        names = [columns[i].name for i in positions]
        factors = np.divide(scales, [(to_volts or {}).get(name, 1.0) for name in names])
        picks = [raw.ch_names.index(name) for name in names]
        return lazy(partial(_read, raw, picks, factors, request.name), (raw.n_times, len(picks)))

    request.check_shape(int(raw.n_times), len(chosen))
    unit, scales = request.units([columns[i].unit for i in chosen])
    targets, names = find_columns(columns, request.targets, request), [columns[i].name for i in chosen]
    rate = request.rate(raw.info["sfreq"])
    times = (raw.annotations.onset - raw.first_time) * (raw.info["sfreq"] / rate)
    events = [Event(str(label), float(time)) for label, time in zip(raw.annotations.description, times, strict=True)]
    for i, column in enumerate(columns):
        if column.kind == "marker" and column.name in raw.ch_names and request.labels:
            events += _trigger_events(view([i]), column.name, rate)
    metadata: dict[str, Any] = {"left_out": left_out(columns, chosen + targets)}
    positions = np.array([raw.info["chs"][raw.ch_names.index(name)]["loc"][:3] for name in names])
    if np.isfinite(positions).all() and positions.any():
        metadata["positions"] = positions.tolist()
    return Recording(
        view(chosen, scales),
        rate,
        names,
        unit,
        events=sorted(events, key=lambda event: event.time),
        targets=view(targets) if targets else None,
        target_names=[columns[i].alias or columns[i].name for i in targets],
        metadata=metadata,
    )


def _read(raw: Any, picks: list[int], factors: np.ndarray, name: str, start: int, stop: int) -> np.ndarray:
    with reading_as(name, "readable by MNE"):
        return raw.get_data(picks, start, stop, verbose="error").T * factors


def _trigger_events(channel: Any, name: str, rate: float) -> list[Event]:
    track = MarkerTrack()
    for block in blocks(channel):
        codes = np.rint(np.nan_to_num(block[:, 0])).astype(np.int64)
        track.push(codes & 0xFFFF if name.lower() == "status" else codes)  # BioSemi's upper byte is the amplifier's
    return track.events(rate)
