"""The `emg-regression` pipeline."""

from typing import Any

import numpy as np
from torch import Tensor

from .pipeline_causal import CausalPipeline, Decoder, FrameLog


class _RegressionDecoder(Decoder):
    def __init__(self, config: Any) -> None:
        self._scale, self._offset = np.float32(config.output_scale), np.float32(config.output_offset)
        self._unit, self._log = config.output_unit, FrameLog(config.num_labels)

    def push(self, logits: Tensor, times: np.ndarray) -> None:
        self._log.push(logits.numpy() * self._scale + self._offset, times)

    def take(self, final: bool) -> dict[str, Any]:
        return {**self._log.take("values"), "unit": self._unit}


class EmgRegressionPipeline(CausalPipeline):
    """Signal to `{"times", "values", "unit"}`: (frames,) seconds and (frames, outputs).

    The wrist model gives degrees a second, with extension positive.
    """

    _task = "emg-regression"

    def _decoder(self, **_: Any) -> Decoder:
        return _RegressionDecoder(self.model.config)
