"""The task's metric inside `Trainer`, from the logits and labels that it gathers."""

import math
from typing import Any

import numpy as np
import torch
from scipy.special import expit

from ..decoding.gesture_events import EventDetector
from ..feature_extraction.feature_extraction_biosignal import IGNORED
from ..hub.catalogue import GESTURES, REGRESSION, TEXT
from ..metrics.gestures import count_events
from .scoring import SUMMARISE, error

_TIE_BREAK = 1e-4  # of the loss: on a small validation set, many checkpoints have the same error


class Validation:
    """`reduce` is for `preprocess_logits_for_metrics`, and calling it for `compute_metrics`."""

    def __init__(self, model: Any, extractor: Any, tokenizer: Any) -> None:
        self._task, self._config, self._tokenizer = model._pipeline_task, model.config, tokenizer
        self._period = getattr(model.config, "frame_stride", 1) * extractor.frame_step / extractor.sampling_rate

    def reduce(self, logits: torch.Tensor, labels: torch.Tensor) -> torch.Tensor:
        """Otherwise every logit of every frame would be kept."""
        return logits.argmax(dim=-1) if self._task == TEXT else logits.float()

    def __call__(self, gathered: Any) -> dict[str, float]:
        records = [self._record(*pair) for pair in zip(gathered.predictions, gathered.label_ids, strict=True)]
        scores = SUMMARISE[self._task](records)
        wrong, loss = error(scores)[1], float(np.mean(gathered.losses))
        selection = loss if math.isnan(wrong) else wrong + _TIE_BREAK * loss
        return scores | {"selection": selection if math.isfinite(selection) else 1e30}

    def _record(self, predicted: np.ndarray, labels: np.ndarray) -> Any:
        config = self._config
        if self._task == TEXT:
            return self._tokenizer.decode(predicted), self._tokenizer.decode(labels, group_tokens=False)
        if self._task not in (GESTURES, REGRESSION):
            return predicted, int(labels)
        frames = int(np.flatnonzero(labels[:, 0] != IGNORED).max(initial=-1)) + 1
        predicted, labels = predicted[:frames], labels[:frames]
        if self._task == REGRESSION:
            return predicted[1:] * np.asarray(config.output_scale), labels[1:] * np.asarray(config.output_scale)
        names, times = config._label_names(), np.arange(frames) * self._period
        onsets = np.argwhere(np.diff(labels, axis=0, prepend=0) > 0)
        truth = [(names[column], times[frame] - config.pulse_window[0]) for frame, column in onsets]
        events = EventDetector(names).push(np.nan_to_num(expit(predicted)), times)
        return count_events(events, truth, duration=frames * self._period)
