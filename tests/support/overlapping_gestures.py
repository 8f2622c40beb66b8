"""Simulated bursts of muscle activity at known times, close enough to overlap.

Run as a script, it prints the alignment error that docs/analysis.md reports for simulated people.
"""

import numpy as np

from neuromotor.analysis import align_gestures
from neuromotor.decoding.gesture_events import GESTURES
from neuromotor.recordings.recording import Event, Recording
from neuromotor.simulation.simulator import simulate

NAMES = ("fist", "flick", "pinch", "tap")


def overlapping_gestures(seed, *, count=120, gaps=(0.15, 0.8), errors=(-0.3, 0.3), strength=4.0, rate=1000, channels=8):
    """A recording whose events are the prompts, and the true times, at which the bursts of 0.2 to 0.35 s begin."""
    rng = np.random.default_rng(seed)
    truth = 1.5 + np.cumsum(rng.uniform(*gaps, count))
    kinds = rng.permutation(np.arange(count) % len(NAMES))
    centres = rng.uniform(0, channels) + np.arange(len(NAMES)) * channels / len(NAMES)
    patterns = np.exp(np.cos(2 * np.pi * (np.arange(channels) - centres[:, None]) / channels) - 1)
    signal = rng.normal(size=(round((truth[-1] + 2) * rate), channels))
    for time, kind in zip(truth, kinds, strict=True):
        samples = round((0.2 + 0.05 * kind) * rng.uniform(0.9, 1.1) * rate)
        envelope = np.minimum(np.arange(samples) / (0.02 * rate), np.linspace(1, 0, samples) ** 0.5)
        burst = envelope[:, None] * patterns[kind] * rng.normal(size=(samples, channels))
        signal[round(time * rate) :][:samples] += strength * rng.lognormal(0, 0.2) * burst
    prompts = [Event(NAMES[kind], time) for kind, time in zip(kinds, truth + rng.uniform(*errors, count), strict=True)]
    return Recording(signal, rate, [f"emg{i}" for i in range(channels)], events=prompts), truth


def simulated_session(writer, *, rounds=12, errors=(-0.3, 0.3)):
    """The same from the package's simulator: all nine gestures, each 0.2 s long, 0.12 to 0.8 s apart."""
    rng = np.random.default_rng(writer)
    moves = [[f"{finger}_press", f"{finger}_release"] for finger in ("index", "middle")]
    moves += [[name] for name in GESTURES if name.startswith("thumb")]
    names = [name for _ in range(rounds) for index in rng.permutation(len(moves)) for name in moves[index]]
    truth = 1 + np.cumsum(rng.uniform(0.12, 0.8, len(names)))
    recording = simulate("gestures", writer=writer, events=zip(names, truth, strict=True))
    recording.events = list(map(Event, names, truth + rng.uniform(*errors, len(names))))
    return recording, truth


if __name__ == "__main__":
    sessions = [simulated_session(writer) for writer in range(10, 16)]
    for name, events_of in (("prompted", lambda r: r.events), ("aligned", lambda r: align_gestures(r).events)):
        errors = np.concatenate([[time for _, time in events_of(recording)] - truth for recording, truth in sessions])
        median, high = np.percentile(np.abs(errors), [50, 90]) * 1000
        print(f"{len(errors)} events, {name}: median {median:.0f} ms, 90th percentile {high:.0f} ms")
