"""Events from a marker or trigger column."""

import numpy as np

from .recording import Event

_MAX_EVENTS = 1_000_000


class MarkerTrack:
    """An event wherever the column changes to something other than zero or nothing. Blocks are pushed in order."""

    def __init__(self) -> None:
        self._found: list[tuple[str, int]] = []
        self._last, self._samples = "", 0

    def push(self, values: np.ndarray) -> None:
        if values.dtype.kind == "f":
            values = np.nan_to_num(values)
        for i in np.flatnonzero(np.append(True, values[1:] != values[:-1])):
            label = str(values[i]).strip().removesuffix(".0")
            if label not in (self._last, "", "0") and len(self._found) <= _MAX_EVENTS:
                self._found.append((label, self._samples + int(i)))
            self._last = label
        self._samples += len(values)

    def events(self, rate: float) -> list[Event]:
        """None for a column that changes too often to be markers."""
        return [] if len(self._found) > _MAX_EVENTS else [Event(label, sample / rate) for label, sample in self._found]
