"""XDF files, as Lab Streaming Layer's recorder writes them."""

import logging
import struct
import warnings
from dataclasses import dataclass, replace
from pathlib import Path
from typing import IO, Any
from xml.etree import ElementTree

import numpy as np

from .._extras import require
from .channels import NOT_SIGNALS, Column, choose_channels, find_columns, kind_of, left_out, named_column
from .clock import read_clock
from .lazy import Spool, columns_of, stored
from .recording import Event, Recording
from .request import CHANNELS_OPTION, MAX_LABEL_BYTES, Refusal, Request, listing

_HEADER, _SAMPLES = 2, 3
_MAX_CHUNK_BYTES = 256 << 20  # pyxdf reads a chunk whole
_MAX_STREAMS = 256

logging.getLogger("pyxdf").addHandler(logging.NullHandler())  # damage is reported here, in the user's terms


@dataclass
class _Stream:
    id: int
    name: str
    kind: str
    rate: float
    is_text: bool
    columns: list[Column]
    samples: int = 0
    size: int = 0

    def __str__(self) -> str:
        return f"{self.name} ({len(self.columns)} channels at {self.rate:g} Hz)"


def read_xdf(path: Path, request: Request) -> Recording:
    pyxdf = require("pyxdf", "formats", "Reading XDF files")
    streams = _survey(path, request)
    stream, request = _choose_stream(streams, request)
    columns = stream.columns
    chosen, targets = choose_channels(columns, request), find_columns(columns, request.targets, request)
    unit, scales = request.units([columns[i].unit for i in chosen])
    request.check_shape(stream.samples, len(columns))
    markers = [s.id for s in streams if (s.is_text or s.kind == "marker") and not s.rate and s.size < MAX_LABEL_BYTES]
    spool = Spool()

    def set_aside(values: Any, stamps: np.ndarray, header: Any, stream_id: int) -> tuple[Any, np.ndarray, Any]:
        if stream_id == stream.id:
            spool.write(values[:, chosen + targets].astype(np.float32))
            values = np.empty((len(values), 0))
        return values, stamps, header

    wanted = [stream.id, *markers]
    loaded = pyxdf.load_xdf(path, wanted, on_chunk=set_aside, dejitter_timestamps=False)[0]
    by_id = {part["info"]["stream_id"]: part for part in loaded}
    stamps = by_id.pop(stream.id)["time_stamps"][: stream.samples]
    if len(stamps) < stream.samples - 1:  # pyxdf drops a last sample that some recorders corrupt
        raise ValueError(f"{len(stamps):,} of its {stream.samples:,} samples could be read")
    table = stored(spool, 0, (len(stamps), len(chosen) + len(targets)), np.float32)
    rate = request.rate(stream.rate or read_clock(stamps, "s").rate)
    return Recording(
        columns_of(table, range(len(chosen)), scales),
        rate,
        [columns[i].name for i in chosen],
        unit,
        events=_events(list(by_id.values()), stamps, rate),
        targets=columns_of(table, range(len(chosen), table.shape[1])) if targets else None,
        target_names=[columns[i].name for i in targets],
        metadata={"left_out": left_out(columns, chosen + targets) + [s.name for s in streams if s is not stream]},
        timestamps=stamps,
    )


def _events(streams: list[dict[str, Any]], stamps: np.ndarray, rate: float) -> list[Event]:
    clock, events = np.maximum.accumulate(stamps), []
    for stream in streams:
        for values, time in zip(stream["time_series"], stream["time_stamps"], strict=True):
            if clock[0] <= time <= clock[-1]:
                sample = int(np.searchsorted(clock, time - 0.5 / rate))
                events.append(Event(str(values[0]).removesuffix(".0"), sample / rate))
    return sorted(events, key=lambda event: event.time)


def _choose_stream(streams: list[_Stream], request: Request) -> tuple[_Stream, Request]:
    numeric = [stream for stream in streams if not stream.is_text and stream.samples]
    first = str(request.channels[0]).casefold() if request.channels else None
    if named := [stream for stream in numeric if stream.name.casefold() == first]:
        return named[0], replace(request, channels=request.channels[1:])
    signals = [stream for stream in numeric if stream.kind not in NOT_SIGNALS]
    signals = [stream for stream in signals if stream.rate] or signals
    if len(signals) == 1:
        return signals[0], request
    if not numeric:
        raise Refusal(f"{request.name} has no stream with samples. It lists {listing(streams) or 'none'}.")
    raise Refusal(
        f"{request.name} has the streams {listing(numeric)}. "
        f"Name one first in {CHANNELS_OPTION}, such as '{(signals or numeric)[0].name}'."
    )


def _length(file: IO[bytes]) -> int:
    width = file.read(1)
    if width not in (b"\x01", b"\x04", b"\x08", b""):
        raise ValueError(f"a chunk at byte {file.tell() - 1} has no length")
    return int.from_bytes(file.read(width[0] if width else 0), "little")


def _survey(path: Path, request: Request) -> list[_Stream]:
    """The streams and their lengths. pyxdf believes the sizes that a file declares, so they are checked first."""
    streams: dict[int, _Stream] = {}
    size = path.stat().st_size
    with path.open("rb") as file:
        if file.read(4) != b"XDF:":
            raise ValueError("it has no XDF header")
        while file.tell() < size:
            length = _length(file)
            end = file.tell() + length
            if length > _MAX_CHUNK_BYTES or (length < 2 and end < size):
                raise ValueError(f"a chunk declares {length:,} bytes")
            tag, stream_id = struct.unpack("<HI", file.read(6).ljust(6, b"\0"))
            count = _length(file) if tag == _SAMPLES and stream_id in streams else 0
            if count and count * len(streams[stream_id].columns) > min(length, size):
                raise ValueError("a chunk declares more samples than it holds")
            if end > size or length < 2:
                warnings.warn(f"{request.name} is cut short. Its last, incomplete chunk is left out.", stacklevel=2)
                break
            if tag == _HEADER:
                if len(streams) == _MAX_STREAMS:
                    raise Refusal(f"{request.name} has over {_MAX_STREAMS} streams. Record fewer in one file.")
                streams[stream_id] = _stream(stream_id, file.read(length - 6), list(streams.values()), request)
            elif count:
                streams[stream_id].samples += count
                streams[stream_id].size += length
            file.seek(end)
    return list(streams.values())


def _stream(stream_id: int, xml: bytes, earlier: list[_Stream], request: Request) -> _Stream:
    info = ElementTree.fromstring(xml.decode("utf-8", "replace"))
    count = int(info.findtext("channel_count", "0"))
    request.check_channels(count)
    name, kind = info.findtext("name", "").strip() or "stream", kind_of(info.findtext("type", ""))
    if any(stream.name == name for stream in earlier):
        name = f"{name}#{stream_id}"
    described = info.findall("desc/channels/channel")
    columns = [Column(str(i)) for i in range(count)]
    for i, channel in enumerate(described if len(described) == count else ()):
        columns[i] = named_column(channel.findtext("label", "").strip() or str(i), channel.findtext("unit"))
        if columns[i].kind == "unknown":
            columns[i].kind = kind_of(channel.findtext("type", ""))
    is_text = info.findtext("channel_format") == "string"
    return _Stream(stream_id, name, kind, float(info.findtext("nominal_srate", "0")), is_text, columns)
