"""The `biosignal-classification` pipeline."""

import math
from itertools import islice
from typing import Any

import numpy as np
import torch
from torch import Tensor

from ..feature_extraction.feature_stream import FeatureStream
from .pipeline_biosignal import BiosignalPipeline
from .pipeline_causal import Stream, in_blocks
from .pipeline_inputs import Source

# A longer signal is classified in pieces, whose logits are averaged. BrainModule keeps a wide vector for every sample.
_EMG_PIECE_SAMPLES, _BRAIN_PIECE_SAMPLES = 1 << 14, 1 << 12


class _Windows:
    """Classifies windows that slide along the frames of one signal."""

    def __init__(self, pipeline: "BiosignalClassificationPipeline", source: Source, window: float, step: float | None):
        extractor = pipeline.feature_extractor
        step = window if step is None else step
        if not (0 < step <= window < math.inf and extractor._frame_count(round(window * extractor.sampling_rate))):
            raise ValueError(
                f"`window` must be at least {extractor.frame_length / extractor.sampling_rate:.3g} s, "
                "and `step` above 0 and no longer than it."
            )
        self._pipeline, self._subject, self._window = pipeline, source.subject_id, window
        self._period = extractor.frame_step / extractor.sampling_rate
        self._size = extractor._frame_count(round(window * extractor.sampling_rate))
        self._step, self._done = max(1.0, step / self._period), 0
        self._pending, self._dropped = pipeline._features(source).no_frames(), 0

    def push(self, frames: np.ndarray) -> list[dict[str, Any]]:
        self._pending, starts = np.concatenate([self._pending, frames]), []
        while (start := round(self._done * self._step)) + self._size <= self._dropped + len(self._pending):
            starts.append(start)
            self._done += 1
        results = []
        together = max(1, self._pipeline._piece_frames() // (self._size + self._pipeline._context_frames()))
        for first in range(0, len(starts), together):
            group = starts[first : first + together]
            windows = [self._pending[at - self._dropped :][: self._size] for at in group]
            for at, logits in zip(group, self._pipeline._logits(windows, [self._subject] * len(group)), strict=True):
                times = {"start": round(at * self._period, 6), "end": round(at * self._period + self._window, 6)}
                results.append(self._pipeline._ranked(logits, 1)[0] | times)
        spent = min(start - self._dropped, len(self._pending))
        self._pending, self._dropped = self._pending[spent:], self._dropped + spent
        return results


class _WindowStream(Stream):
    def __init__(self, features: FeatureStream, windows: _Windows) -> None:
        super().__init__(features)
        self._windows = windows

    def _advance(self, frames: np.ndarray, final: bool) -> list[dict[str, Any]]:
        return self._windows.push(frames)


class BiosignalClassificationPipeline(BiosignalPipeline):
    """A window of EMG, EEG or MEG to `[{"label", "score"}]`, best first.

    Options:
        top_k: How many classes to list; all by default.
        window: Instead, classify windows of this many seconds, and list each one's best class with `start` and `end`.
        step: Seconds from one window to the next; by default they touch.
        subject_id: For a BrainModule with weights for each person.
    """

    _task = "biosignal-classification"
    _options = ("top_k", "window", "step")

    def _features(self, source: Source) -> FeatureStream:
        return FeatureStream(self.feature_extractor, source.sampling_rate, source.unit, device=self.device)

    def _piece_frames(self) -> int:
        samples = _EMG_PIECE_SAMPLES if hasattr(self.model.config, "receptive_field") else _BRAIN_PIECE_SAMPLES
        return max(1, samples // self.feature_extractor.frame_step)

    def _context_frames(self) -> int:
        return getattr(self.model.config, "receptive_field", 1) - 1

    def _logits(self, windows: list[np.ndarray], subjects: list[int | None]) -> Tensor:
        inputs = dict(
            self.feature_extractor.pad([{"input_features": self.feature_extractor._whole(w)} for w in windows])
        )
        if hasattr(self.model.config, "num_subjects") and None not in subjects:
            inputs["subject_ids"] = torch.tensor(subjects)
        with torch.inference_mode():
            return self._evaluating()(**self.ensure_tensor_on_device(**inputs), return_dict=True).logits.float().cpu()

    def _ranked(self, logits: Tensor, top_k: int | None) -> list[dict[str, Any]]:
        several = self.model.config.problem_type == "multi_label_classification"
        scores, names = (logits.sigmoid() if several else logits.softmax(dim=0)), self.model.config._label_names()
        return [
            {"label": names[i], "score": float(scores[i])} for i in scores.argsort(descending=True)[:top_k].tolist()
        ]

    def _forward(
        self, sources: list[Source], top_k: int | None = None, window: float | None = None, step: float | None = None
    ) -> list[list[dict[str, Any]]]:
        if top_k is not None and top_k < 1:
            raise ValueError(f"`top_k` must be 1 or more, not {top_k}.")
        if window is not None:
            return [self._sliding(source, window, step) for source in sources]
        feeds = [in_blocks(self._features(source).blocks(source.signal), self._piece_frames()) for source in sources]
        totals, frames = torch.zeros(len(sources), self.model.config.num_labels), torch.zeros(len(sources), 1)
        while pieces := {index: piece for index, feed in enumerate(feeds) for piece in islice(feed, 1)}:
            # A sliver at the end of a long signal would count for little, and may be too short for the model.
            pieces = {
                index: piece
                for index, piece in pieces.items()
                if 100 * len(piece) > frames[index].clamp(max=self._piece_frames())
            }
            if pieces:
                weights = torch.tensor([[float(len(piece))] for piece in pieces.values()])
                totals[list(pieces)] += weights * self._logits(
                    list(pieces.values()), [sources[i].subject_id for i in pieces]
                )
                frames[list(pieces)] += weights
        if not frames.all():
            needed = self.feature_extractor.frame_length / self.feature_extractor.sampling_rate
            raise ValueError(f"The signal is shorter than one frame, which needs {needed:.3g} s.")
        return [self._ranked(logits, top_k) for logits in totals / frames]

    def _sliding(self, source: Source, window: float, step: float | None) -> list[dict[str, Any]]:
        windows = _Windows(self, source, window, step)
        results = [result for frames in self._features(source).blocks(source.signal) for result in windows.push(frames)]
        if not results:
            raise ValueError(f"The signal is shorter than one window of {window:g} s.")
        return results

    def stream(self, **options: Any) -> Stream:
        """Start a live stream of windows. It takes the options of a call, and needs `window`."""
        given, options = self._settled(options)
        if options.get("window") is None:
            raise ValueError("A classifier streams windows. Give their length in seconds as `window` (--window).")
        source = self.preprocess(None, **given)
        return _WindowStream(self._features(source), _Windows(self, source, options["window"], options.get("step")))
