"""What the muscles do for a character, a key, a gesture or a turn of the wrist.

The patterns are invented. They are the same for everyone, and each person performs them in their own style.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..decoding.characters import BACKSPACE, ENTER, HANDWRITING_LABELS, SHIFT
from ..decoding.gesture_events import GESTURES, PRESS, RELEASE, press_of
from ..recordings.recording import Event
from .wristband import DRIVE_RATE_HZ, MUSCLES

REST_S = 0.5  # before the first movement and after the last

# A stroke is a burst of two muscles, the second weaker.
_STROKES = ((0, 3), (1, 6), (2, 4), (3, 5), (4, 1), (5, 0), (6, 2), (7, 4), (0, 6), (5, 7))
_STROKE_S, _PEN_LIFT_S = 0.13, 0.16
_KEY_PHASE_S, _KEY_GAP_S = 0.09, 0.1
_GESTURE_PHASE_S = 0.1
_GESTURE_STROKES = dict(
    zip(GESTURES, ((4, 6), (0, 2), (5, 7), (1, 3), (7, 0), (6, 9), (9, 1), (2, 8), (3, 4)), strict=True)
)
_EXTENSORS, _FLEXORS = np.array([0.8, 1, 0.6, 0.9, 0, 0, 0, 0]), np.array([0, 0, 0, 0, 0.9, 0.7, 1, 0.6])
_MUSCLE_LEAD_S = 0.06  # from a muscle's activity to the movement
_FULL_SPEED_RAD_S = 3.5

# The rows of a US keyboard under each hand, as (plain, shifted).
_KEYBOARD = (
    (("`12345", "~!@#$%"), ("qwert", "QWERT"), ("asdfg", "ASDFG"), ("zxcvb" + SHIFT, "ZXCVB")),
    (
        ("67890-=" + BACKSPACE, "^&*()_+"),
        ("yuiop[]\\", "YUIOP{}|"),
        ("hjkl;'" + ENTER, 'HJKL:"'),
        ("nm,./ ", "NM<>?"),
    ),
)
_KEYS = {
    label: (hand, row, column, bool(shifted))
    for hand, rows in enumerate(_KEYBOARD)
    for row, layers in enumerate(rows)
    for shifted, keys in enumerate(layers)
    for column, label in enumerate(keys)
}
_REACH_STROKES, _SHIFT_STROKE = (0, 1, 2, 7), 9


class Style(NamedTuple):
    """How one person moves."""

    pace: float  # above 1 is slower
    strokes: np.ndarray  # (strokes, muscles)


def style_of(writer: int) -> Style:
    rng = np.random.default_rng([writer, 0, 1])
    strokes = rng.uniform(0, 0.06, (len(_STROKES), MUSCLES))
    for stroke, muscles in zip(strokes, _STROKES, strict=True):
        stroke[list(muscles)] = np.array([0.9, 0.6]) * rng.lognormal(0, 0.1, 2)
    return Style(rng.uniform(0.85, 1.15), strokes)


class Performance:
    """Collects one take's bursts, and renders them as drive."""

    def __init__(self, style: Style, rng: np.random.Generator, hands: int = 1) -> None:
        self.style, self.rng, self._hands = style, rng, hands
        self._bursts: list[tuple[int, float, float, np.ndarray]] = []

    def vary(self, seconds: float, spread: float = 0.08) -> float:
        return seconds * self.style.pace * self.rng.lognormal(0, spread)

    def burst(self, stroke: int, start: float, end: float, *, hand: int = 0, force: float = 1.0) -> None:
        self._bursts.append((hand, start, end, self.style.strokes[stroke] * force * self.rng.lognormal(0, 0.1)))

    def drive(self, duration: float) -> np.ndarray:
        """(hands, steps, muscles)."""
        times = step_times(duration)
        drive = np.zeros((self._hands, len(times), MUSCLES))
        for hand, start, end, pattern in self._bursts:
            span = slice(*np.searchsorted(times, [start - 0.01, end + 0.01]))
            edges = np.minimum(times[span] - start + 0.01, end + 0.01 - times[span])
            drive[hand, span] += np.minimum(edges / 0.04, 1)[:, None] * pattern
        return drive


def step_times(duration: float) -> np.ndarray:
    return np.arange(round(duration * DRIVE_RATE_HZ)) / DRIVE_RATE_HZ


def strokes_of(label: str) -> tuple[int, int, int]:
    """A character's three strokes. Any two characters differ in at least two of them."""
    first, second = divmod(HANDWRITING_LABELS.index(label) * 37 % 100, 10)  # 37 scatters neighbouring letters
    return first, second, (first + second + 3) % 10


def write(labels: str, take: Performance) -> tuple[list[Event], float]:
    """An event at the middle of each character, and the time at which the last one ends."""
    events, now, end = [], REST_S, REST_S
    for label in labels:
        start = now
        for stroke in strokes_of(label):
            end = now + take.vary(_STROKE_S)
            take.burst(stroke, now, end)
            now = end
        events.append(Event(label, (start + end) / 2))
        now += take.vary(_PEN_LIFT_S, 0.2)
    return events, end


def type_keys(labels: str, take: Performance) -> tuple[list[Event], float]:
    """A hand reaches for the row and presses the key, while the other holds shift if need be. Events are presses."""
    events, now, end = [], REST_S, REST_S
    for label in labels:
        hand, row, column, shifted = _KEYS[label]
        press = now + take.vary(_KEY_PHASE_S)
        end = press + take.vary(_KEY_PHASE_S)
        take.burst(_REACH_STROKES[row], now, press, hand=hand)
        take.burst(column, press, end, hand=hand)
        if shifted:
            take.burst(_SHIFT_STROKE, now, end, hand=1 - hand)
        events.append(Event(label, (press + end) / 2))
        now = end + take.vary(_KEY_GAP_S, 0.25)
    return events, end


def gesture(events: Sequence[Event], take: Performance) -> None:
    """Two strokes that meet at each event's time, and a light hold from a press to its release."""
    pressed: dict[str, float] = {}
    for label, time in events:
        first, second = _GESTURE_STROKES[label]
        take.burst(first, time - take.vary(_GESTURE_PHASE_S), time)
        take.burst(second, time, time + take.vary(_GESTURE_PHASE_S))
        if label.endswith(PRESS):
            pressed[label] = time
        elif label.endswith(RELEASE) and (press := press_of(label)) in pressed:
            take.burst(_GESTURE_STROKES[press][1], pressed.pop(press), time, force=0.2)


def space_out(names: Sequence[str], rng: np.random.Generator) -> list[Event]:
    """The gestures one after the other, 0.4 to 1 s apart."""
    times = REST_S + np.cumsum(rng.uniform(0.4, 1.0, len(names)))
    return [Event(name, time) for name, time in zip(names, times.tolist(), strict=True)]


def random_gestures(duration: float, rng: np.random.Generator) -> list[Event]:
    """Rounds of all the gestures in random order, each press followed by its release."""
    moves = [[n, n.replace(PRESS, RELEASE)] if n.endswith(PRESS) else [n] for n in GESTURES if not n.endswith(RELEASE)]
    rounds = (rng.permutation(len(moves)) for _ in range(1 + int(duration / 3)))
    names = [name for order in rounds for index in order for name in moves[index]]
    events = [event for event in space_out(names, rng) if event.time < duration - REST_S / 2]
    return events[:-1] if events and events[-1].label.endswith(PRESS) else events


def turn_wrist(duration: float, take: Performance) -> tuple[np.ndarray, np.ndarray]:
    """Smooth reaches between random angles: the angle in radians at each step, and the drive, (1, steps, muscles)."""
    times = step_times(duration + _MUSCLE_LEAD_S)
    angles = np.zeros(len(times))
    now, angle = REST_S, 0.0
    while now < duration:
        goal, length = take.rng.uniform(-0.7, 0.7), take.vary(0.7, 0.2)
        first, last = np.searchsorted(times, [now, now + length])
        share = (times[first:last] - now) / length
        angles[first:last] = angle + (goal - angle) * share**3 * (10 - 15 * share + 6 * share**2)  # minimum jerk
        now, angle = now + length + take.rng.uniform(0, 0.5), goal
        angles[last : np.searchsorted(times, now)] = angle
    steps = len(step_times(duration))
    effort = (np.gradient(angles) * DRIVE_RATE_HZ / _FULL_SPEED_RAD_S + 0.08 * angles)[-steps:, None]
    drive = 0.06 + np.maximum(effort, 0) * _EXTENSORS + np.maximum(-effort, 0) * _FLEXORS
    return angles[:steps], drive[None]
