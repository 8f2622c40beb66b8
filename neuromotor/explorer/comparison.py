"""A pipeline's result beside the truth that a recording carries."""

from bisect import bisect_left, bisect_right
from collections.abc import Collection, Sequence
from itertools import starmap, zip_longest
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np
from rapidfuzz.distance import Levenshtein

from ..decoding.characters import key_to_label, to_labels
from ..decoding.gesture_events import RELEASE, press_of
from ..metrics.gestures import EARLIEST_S, LATEST_S
from ..recordings.recording import Event, Recording

_LATE_S = 0.25  # a prompt's last character may be emitted this long after its end
_TIME = attrgetter("time")


class Mark(NamedTuple):
    """One place of an alignment. `decoded` is `None` for a miss, and `truth` for an extra."""

    truth: Event | None
    decoded: Event | None

    @property
    def time(self) -> float:
        return next(event.time for event in self if event)

    @property
    def kind(self) -> str:
        if self.truth is None or self.decoded is None:
            return "extra" if self.truth is None else "missed"
        return "right" if self.truth.label == self.decoded.label else "wrong"


def decoded_events(result: Any) -> list[Event]:
    """The characters, gestures or classified windows of a result, at their times."""
    if isinstance(result, list):
        return [Event(window["label"], (window["start"] + window["end"]) / 2) for window in result]
    characters = [Event(chunk["text"], chunk["timestamp"][1]) for chunk in result.get("chunks", ())]
    return characters or [Event(event["label"], event["time"]) for event in result.get("events", ())]


def _between(events: Sequence[Event], start: float, end: float) -> range:
    return range(bisect_left(events, start, key=_TIME), bisect_right(events, end, key=_TIME))


def _align(truth: Sequence[Event], decoded: Sequence[Event]) -> list[Mark]:
    marks: list[Mark] = []
    for block in Levenshtein.opcodes([event.label for event in truth], [event.label for event in decoded]):
        expected, found = truth[block.src_start : block.src_end], decoded[block.dest_start : block.dest_end]
        marks += starmap(Mark, zip_longest(expected, found))
    return marks


def mark_text(recording: Recording, result: Any, labels: Collection[str]) -> list[Mark] | None:
    """Characters aligned by least edits: with the keystrokes, else prompt by prompt. `None` without a truth."""
    decoded = decoded_events(result)
    if recording.metadata.get("simulated") or recording.metadata.get("task") == "emg2qwerty":
        keys = ((to_labels(key if len(key) == 1 else key_to_label(key), labels), t) for key, t in recording.events)
        if truth := [Event(label, time) for spelled, time in keys for label in spelled]:
            return _align(truth, decoded)
    marks, taken = [], 0
    for text, start, end in recording.prompts:
        spelled = to_labels(text, labels)
        # A prompt has no time for each character, so they are spread evenly.
        truth = [Event(label, start + (end - start) * (i + 0.5) / len(spelled)) for i, label in enumerate(spelled)]
        within = _between(decoded, start, end + _LATE_S)
        marks += _align(truth, decoded[max(taken, within.start) : within.stop])
        taken = max(taken, within.stop)
    return marks if any(mark.truth for mark in marks) else None


def mark_gestures(recording: Recording, result: Any, labels: Collection[str]) -> list[Mark] | None:
    """Each true gesture with a detection in the paper's window, of its own name if possible. `None` without a truth."""
    truth, decoded = [event for event in recording.events if event.label in labels], decoded_events(result)
    if not truth:
        return None
    free, paired = dict(enumerate(decoded)), {}
    for same_name in (True, False):
        for index, (label, time) in enumerate(truth):
            for near in _between(decoded, time + EARLIEST_S, time + LATEST_S):
                if index not in paired and near in free and (free[near].label == label or not same_name):
                    paired[index] = free.pop(near)
    marks = [Mark(event, paired.get(index)) for index, event in enumerate(truth)]
    extras = [Mark(None, event) for event in free.values() if not _is_stray_release(event, truth)]
    return sorted(marks + extras, key=_TIME)


def _is_stray_release(event: Event, truth: Sequence[Event]) -> bool:
    """Training leaves a release's output free unless its finger is down, and the paper scores it only then."""
    before = bisect_right(truth, event.time, key=_TIME)
    return event.label.endswith(RELEASE) and not (before and truth[before - 1].label == press_of(event.label))


def error_rate(marks: Sequence[Mark]) -> float:
    """Errors over true items: for text, the character error rate."""
    return sum(mark.kind != "right" for mark in marks) / sum(mark.truth is not None for mark in marks)


def true_angles(recording: Recording, result: Any) -> np.ndarray | None:
    """The wrist's angle in degrees at each of the result's times, if the recording has it and the model decodes it."""
    if recording.targets is None or recording.target_names[:1] != ["flexion"] or result["unit"] != "deg/s":
        return None
    angles = np.asarray(recording.targets)[:, 0]
    samples = np.rint(result["times"] * recording.sampling_rate).astype(int).clip(0, len(angles) - 1)
    return np.degrees(angles[samples]) if len(samples) > 1 and np.isfinite(angles[samples]).all() else None


def velocities(angles: np.ndarray, times: np.ndarray) -> np.ndarray:
    """The change since the previous frame, a second."""
    return np.concatenate([[0], np.diff(angles) / np.diff(times)])


def integrated(result: Any, start: float = 0.0) -> np.ndarray:
    """The angle that the decoded velocity adds up to."""
    return start + np.cumsum(result["values"][:, 0] * np.diff(result["times"], prepend=result["times"][:1]))
