"""What a frame-wise model should output, given the time of the last sample that each output has seen."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

_ROUNDING_S = 1e-7


def gesture_targets(config: Any, times: np.ndarray, events: Iterable[Mapping[str, Any]]) -> np.ndarray:
    """(frames, gestures): 1 within `config.pulse_window` after each event. Events of other names are passed over."""
    columns = {name: index for index, name in enumerate(config._label_names())}
    targets = np.zeros((len(times), len(columns)), dtype=np.float32)
    for event in events:
        if event["label"] in columns:
            first, end = np.searchsorted(times, event["time"] + np.asarray(config.pulse_window) - _ROUNDING_S)
            targets[first:end, columns[event["label"]]] = 1
    return targets


def regression_targets(config: Any, times: np.ndarray, target: Any, sampling_rate: float) -> np.ndarray:
    """(frames, values) on the scale of the logits, from a (samples, values) `target`. A first change is NaN."""
    target = np.asarray(target)
    values = target[np.rint(times * sampling_rate).astype(int).clip(0, len(target) - 1)].astype(np.float64)
    if config.predicts == "change":
        return np.diff(values, axis=0, prepend=np.nan).astype(np.float32)
    return ((values - np.asarray(config.output_offset)) / np.asarray(config.output_scale)).astype(np.float32)
