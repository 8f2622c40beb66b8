"""Where `neuromotor stream` gets its chunks: a file replayed in real time, or a Lab Streaming Layer outlet."""

import time
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from .._extras import require
from ..recordings.channels import choose_channels, named_column
from ..recordings.recording import Recording
from ..recordings.request import make_request, voltage_unit

_SHORTEST_DROPOUT_S = 0.05  # below this, a device's timestamps jitter


class Dropout(NamedTuple):
    """Signal that never arrived."""

    seconds: float


class Replay:
    """A recording, each chunk no sooner than it would have been recorded."""

    def __init__(self, recording: Recording, speed: float) -> None:
        self._signal, self._speed = recording.signal, speed
        self.sampling_rate, self.unit = recording.sampling_rate, recording.unit

    def chunks(self, seconds: float) -> Iterator[np.ndarray | Dropout]:
        size, began = max(1, round(seconds * self.sampling_rate)), time.monotonic()
        for first in range(0, len(self._signal), 256 * size):  # a file is read in larger pieces
            piece = self._signal[first : first + 256 * size]
            for start in range(0, len(piece), size):
                chunk = piece[start : start + size]
                time.sleep(
                    max(0.0, began + (first + start + len(chunk)) / self.sampling_rate / self._speed - time.monotonic())
                )
                yield chunk


class LslSource:
    """The outlet with this name, type or source id. `timeout` is the seconds of silence after which it is lost."""

    def __init__(
        self, name: str, timeout: float, channels: str | None, sampling_rate: float | None, unit: str | None
    ) -> None:
        self._lsl, self._timeout = require("pylsl", "lsl", "Reading a Lab Streaming Layer source"), timeout
        self._inlet = self._lsl.StreamInlet(self._find(name), recover=False)
        try:
            info = self._inlet.info(timeout)
        except RuntimeError as error:
            raise ConnectionError(
                f"The LSL source {name!r} does not answer. Check the device and the firewall."
            ) from error
        self.name, self.sampling_rate = info.name(), sampling_rate or info.nominal_srate()
        if not self.sampling_rate or info.channel_format() == self._lsl.cf_string:
            raise ValueError(
                f"{self.name!r} sends markers or has no regular rate. Choose a signal, or give --sampling-rate."
            )
        labels = zip(_described(info, "label"), _described(info, "unit"), strict=True)
        columns = [named_column(label or str(index), own) for index, (label, own) in enumerate(labels)]
        self._columns = choose_channels(columns, make_request(self.name, channels, sampling_rate, unit))
        stated = {voltage_unit(columns[index].unit) for index in self._columns}
        if unit is None and len(stated) > 1:
            raise ValueError(
                f"The channels of {self.name!r} have several units. Choose some with --channels, or give --unit."
            )
        self.unit = None if unit == "raw" else unit or stated.pop()

    def _find(self, name: str) -> Any:
        seen: list[Any] = []
        deadline = time.monotonic() + self._timeout
        while time.monotonic() < deadline:
            seen = self._lsl.resolve_streams(min(0.5, self._timeout))
            matches = [
                info for info in seen if name in (info.name(), info.source_id()) or name.lower() == info.type().lower()
            ]
            if len(matches) > 1:
                found = ", ".join(f"{info.name()!r} (id {info.source_id()!r})" for info in matches)
                raise ValueError(f"Several LSL sources match {name!r}: {found}. Give --lsl one name or id.")
            if matches:
                return matches[0]
        others = ", ".join(f"{info.name()!r} ({info.type()})" for info in seen) or "none"
        raise ConnectionError(
            f"No LSL source is named {name!r}. Found: {others}. Start the device's outlet, or raise --timeout."
        )

    def chunks(self, seconds: float) -> Iterator[np.ndarray | Dropout]:
        size, period = max(1, round(seconds * self.sampling_rate)), 1 / self.sampling_rate
        last_stamp, last_arrival = None, time.monotonic()
        while time.monotonic() - last_arrival < self._timeout:
            try:
                samples, stamps = self._inlet.pull_chunk(timeout=seconds, max_samples=size)
            except RuntimeError:  # pylsl's LostError
                break
            if not len(stamps):
                continue
            missing = np.diff(stamps, prepend=stamps[0] if last_stamp is None else last_stamp) - period
            last_stamp, last_arrival = stamps[-1], time.monotonic()
            gaps = np.flatnonzero(missing > max(_SHORTEST_DROPOUT_S, 2 * period))
            first, *later = np.split(np.asarray(samples, dtype=np.float64)[:, self._columns], gaps)
            yield first
            for gap, chunk in zip(gaps, later, strict=True):
                yield Dropout(float(missing[gap]))
                yield chunk
        raise ConnectionError(f"The LSL source {self.name!r} was lost. Check the device, and start again.")


def _described(info: Any, field: str) -> list[str]:
    channel, values = info.desc().child("channels").child("channel"), []
    for _ in range(info.channel_count()):
        values.append(channel.child_value(field).strip())
        channel = channel.next_sibling()
    return values
