"""From the drive of a wrist's muscles to what a ring of electrodes picks up."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

SAMPLING_RATE_HZ = 2000
DRIVE_RATE_HZ = 200
ELECTRODES = 16

# Everyone has the same eight muscles: four extensors, then four flexors. Places and reaches are in electrodes.
_PLACES = np.array([0.6, 2.4, 4.7, 6.4, 8.6, 10.3, 12.6, 14.4])
_REACHES = np.array([0.8, 1.3, 0.9, 1.5, 0.8, 1.2, 1.4, 0.9])
_WIDTHS_MS = np.array([0.55, 1.7, 0.9, 1.25, 0.5, 1.8, 0.75, 1.2])
MUSCLES = len(_PLACES)
_UNITS = 14  # motor units a muscle
_TAPS = 32  # samples of one potential, fewer than lie between two firings of a unit
_RATES_HZ = (16.0, 50.0)  # at recruitment, and at most


class Wrist(NamedTuple):
    """One person's motor units. Each field is (muscles, units)."""

    places: np.ndarray
    reaches: np.ndarray
    widths_ms: np.ndarray
    phases: np.ndarray  # 0 for a biphasic potential, a quarter turn for a triphasic one
    sizes: np.ndarray  # peak, in units of the noise
    thresholds: np.ndarray  # drive at which the unit is recruited


@lru_cache(maxsize=16)
def wrist_of(writer: int, side: int = 0) -> Wrist:
    """A person's anatomy, with the band as they happen to wear it."""
    rng = np.random.default_rng([writer, side, 0])
    shape, muscle = (MUSCLES, _UNITS), (MUSCLES, 1)
    thresholds = np.linspace(0.04, 0.6, _UNITS) * rng.lognormal(0, 0.1, shape)
    worn = rng.uniform(-0.6, 0.6)
    return Wrist(
        places=_PLACES[:, None] + worn + rng.normal(0, 0.12, muscle) + rng.normal(0, 0.25, shape),
        reaches=_REACHES[:, None] * rng.lognormal(0, 0.06) * rng.lognormal(0, 0.12, shape),
        widths_ms=_WIDTHS_MS[:, None] * rng.lognormal(0, 0.05) * rng.lognormal(0, 0.1, shape),
        phases=rng.uniform(0, 2 * np.pi, shape),
        # The size principle: units that are recruited later are larger.
        sizes=(14 + 50 * thresholds) * rng.lognormal(0, 0.15) * rng.lognormal(0, 0.1, muscle),
        thresholds=thresholds,
    )


def potentials(wrist: Wrist, rotation: float = 0.0) -> np.ndarray:
    """Each unit's action potential at each electrode: (muscles, units, samples, electrodes)."""
    around = (np.arange(ELECTRODES) - wrist.places[..., None] - rotation) * 2 * np.pi / ELECTRODES
    distance = np.sin(around / 2) * ELECTRODES / np.pi
    gains = wrist.sizes[..., None] * (1 + (distance / wrist.reaches[..., None]) ** 2) ** -1.5
    t = (np.arange(_TAPS) - _TAPS / 2) * 1000 / SAMPLING_RATE_HZ / wrist.widths_ms[..., None]
    phases = wrist.phases[..., None]
    waves = (np.cos(phases) * t * np.exp(0.5) + np.sin(phases) * (1 - t**2)) * np.exp(-(t**2) / 2)
    return waves.astype(np.float32)[..., None] * gains.astype(np.float32)[..., None, :]


def _firings(excess: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """The samples at which a unit fires, given the drive beyond its threshold."""
    steps = np.flatnonzero(excess > 0)
    rates = (_RATES_HZ[0] + 40 * excess[steps]) * rng.uniform(0.5, 1.5, len(steps))
    advance = np.minimum(rates, _RATES_HZ[1]) / DRIVE_RATE_HZ
    phase = rng.random() + np.cumsum(advance)
    fires = phase % 1 < advance
    return ((steps[fires] + 1 - phase[fires] % 1 / advance[fires]) * (SAMPLING_RATE_HZ / DRIVE_RATE_HZ)).astype(int)


def record(drive: np.ndarray, wrist: Wrist, rng: np.random.Generator, rotation: float, noise: float) -> np.ndarray:
    """(samples, electrodes) float32 for a (steps, muscles) drive from 0 to about 1."""
    samples = len(drive) * SAMPLING_RATE_HZ // DRIVE_RATE_HZ
    signal = rng.standard_normal((samples + _TAPS, ELECTRODES), dtype=np.float32)
    signal *= noise
    windows = sliding_window_view(signal.reshape(-1), _TAPS * ELECTRODES, writeable=True)[::ELECTRODES]
    for level, thresholds, shapes in zip(drive.T.copy(), wrist.thresholds, potentials(wrist, rotation), strict=True):
        for threshold, shape in zip(thresholds, shapes, strict=True):
            windows[_firings(level - threshold, rng)] += shape.reshape(-1)
    return signal[_TAPS // 2 :][:samples]
