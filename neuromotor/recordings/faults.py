"""Faults that spoil decoding: flat, clipped or duplicated channels, mains hum, missing values and gaps in time."""

from typing import Any, NamedTuple

import numpy as np

from .clock import find_gaps
from .lazy import blocks
from .recording import Recording
from .request import listing

MAINS_HZ = (50, 60)
_FLAT_SECONDS = 1.0
_DUPLICATE_CORRELATION = 0.9999
_HUM_RATIO = 10  # of the line's power to that of its neighbours
_HUM_SEGMENTS = 300


class Fault(NamedTuple):
    """`kind` is flat, clipped, duplicated, hum, missing or gaps."""

    kind: str
    channels: list[str]
    detail: str


class Levels:
    """Each channel's extremes and spread, from one pass over the signal in bounded memory."""

    def __init__(self, signal: Any) -> None:
        channels = signal.shape[1]
        self.low, self.high = np.full(channels, np.inf), np.full(channels, -np.inf)
        self.missing, self.longest_run = np.zeros(channels, int), np.ones(channels, int)
        self.products = np.zeros((channels, channels))  # of steps, which drift and offsets do not dominate
        self.whole_numbers = True
        sums, squares, run, previous = np.zeros(channels), np.zeros(channels), np.zeros(channels, int), signal[:1]
        origin = np.nan_to_num(signal[:1].astype(float), posinf=0, neginf=0)
        for block in blocks(signal):
            finite = np.isfinite(block)
            block = np.where(finite, block, np.nan).astype(float)
            self.missing += (~finite).sum(axis=0)
            self.low, self.high = np.fmin(self.low, np.fmin.reduce(block)), np.fmax(self.high, np.fmax.reduce(block))
            centred = np.where(finite, block - origin, 0)
            sums, squares = sums + centred.sum(axis=0), squares + np.einsum("tc,tc->c", centred, centred)
            self.whole_numbers = self.whole_numbers and not (centred % 1).any()
            steps, previous = np.diff(block, axis=0, prepend=previous), block[-1:]
            run = self._extend_runs(run, steps != 0)
            steps[~np.isfinite(steps)] = 0
            self.products += steps.T @ steps
        count = np.maximum(len(signal) - self.missing, 1)
        self.spread = np.sqrt(np.maximum(squares / count - (sums / count) ** 2, 0))

    def _extend_runs(self, run: np.ndarray, changes: np.ndarray) -> np.ndarray:
        """Note the longest run of equal samples, and return the length of each channel's open run."""
        for channel, changed in enumerate(changes.T):
            lengths = np.diff(np.flatnonzero(changed), prepend=-run[channel], append=len(changed))
            self.longest_run[channel], run[channel] = max(self.longest_run[channel], lengths.max()), lengths[-1]
        return run


def find_faults(recording: Recording, levels: Levels) -> list[Fault]:
    names, length = np.array(recording.channel_names), len(recording.signal)
    dead = levels.low == levels.high
    stalled = ~dead & (levels.longest_run >= max(_FLAT_SECONDS * recording.sampling_rate, 10))
    clipped = _clipped_samples(recording.signal, levels) * ~stalled
    longest = levels.longest_run[stalled].max(initial=0) / recording.sampling_rate
    checks = [
        ("flat", dead, "the same value throughout"),
        ("flat", stalled, f"the same value for up to {longest:.1f} s"),
        ("clipped", clipped > 0, f"up to {clipped.max() / length:.2%} of samples at the limit"),
        *(("duplicated", group, "the same signal") for group in _duplicates(levels.products)),
        *_hum(recording),
        ("missing", levels.missing > 0, f"up to {levels.missing.max():,} samples are not numbers"),
    ]
    faults = [Fault(kind, names[found].tolist(), detail) for kind, found, detail in checks if found.any()]
    if recording.timestamps is not None and (gaps := find_gaps(recording.timestamps)):
        where = listing((f"{step:+.4g} s at {sample / recording.sampling_rate:.3f} s" for sample, step in gaps), 3)
        faults.append(Fault("gaps", [], f"the clock jumps by {where}"))
    return faults


def _clipped_samples(signal: Any, levels: Levels) -> np.ndarray:
    """A limit is an extreme that the signal reaches repeatedly, and more often than the values just inside it."""
    with np.errstate(invalid="ignore"):
        margin = np.maximum(0.02 * (levels.high - levels.low), float(levels.whole_numbers))
        at, near, visits = np.zeros((3, 2, signal.shape[1]), int)
        for block in blocks(signal):
            for side, limit in enumerate((levels.low, levels.high)):
                distance = np.abs(block - limit)
                at[side] += (reached := distance == 0).sum(axis=0)
                near[side] += (distance <= margin).sum(axis=0)
                visits[side] += (reached[1:] & ~reached[:-1]).sum(axis=0)
    return (at * ((at >= max(8, 1e-4 * len(signal))) & (visits >= 3) & (2 * at > near))).sum(axis=0)


def _duplicates(products: np.ndarray) -> list[np.ndarray]:
    """Groups of channels that are one signal, perhaps scaled or inverted."""
    norms = np.sqrt(np.diag(products))
    same = np.abs(products) > _DUPLICATE_CORRELATION * np.outer(norms, norms)
    return [row for i, row in enumerate(same) if row.sum() > 1 and row.argmax() == i]


def _hum(recording: Recording) -> list[tuple[str, np.ndarray, str]]:
    rate, signal = recording.sampling_rate, recording.signal
    length = min(round(rate), len(signal))
    if length < max(0.4 * rate, 16):
        return []
    count = min(_HUM_SEGMENTS, len(signal) // length)
    window, power = np.hanning(length)[:, None], np.zeros((length // 2 + 1, signal.shape[1]))
    for start in np.linspace(0, len(signal) - length, count).astype(int):
        segment = np.nan_to_num(signal[start : start + length].astype(float), posinf=0, neginf=0)
        power += np.abs(np.fft.rfft((segment - segment.mean(axis=0)) * window, axis=0)) ** 2
    found = []
    for mains in (mains for mains in MAINS_HZ if mains < rate / 2):
        bins = np.abs(np.fft.rfftfreq(length, 1 / rate) - mains) * length / rate
        floor = np.median(power[(bins > 2) & (bins < 9)], axis=0)
        ratio = power[bins <= 1].max(axis=0) / np.maximum(floor, 1e-12 * power.max(axis=0) + 1e-300)
        # Few segments give a rough spectrum, and a pure tone elsewhere leaks only a little.
        humming = (ratio > _HUM_RATIO + 30 / count) & (power[bins <= 1].sum(axis=0) > 1e-4 * power[2:].sum(axis=0))
        decibels = 10 * np.log10(ratio[humming].max(initial=1))
        found.append(("hum", humming, f"mains at {mains} Hz, up to {decibels:.0f} dB above the frequencies around it"))
    return found
