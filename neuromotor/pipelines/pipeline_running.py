"""Signals on their way through a causal model, compiled where that can be and in torch otherwise."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import torch
from torch import Tensor

from ..feature_extraction.compiled_code import compiled
from ..feature_extraction.feature_extraction_biosignal import pad_and_stack

# From each signal's next (frames, ...) features to its logits, which in a batch may end with rows from padding.
Advance = Callable[[Sequence[np.ndarray]], Sequence[Tensor]]


class _InTorch:
    def __init__(self, model: Any, count: int) -> None:
        self._model, self._state = model, model.initial_state(count)

    def __call__(self, blocks: Sequence[np.ndarray]) -> Sequence[Tensor]:
        model = self._model.eval() if self._model.training else self._model
        batch = torch.from_numpy(blocks[0][None] if len(blocks) == 1 else pad_and_stack(blocks, 0))
        with torch.inference_mode():
            logits, self._state = model._advance(batch.to(next(model.parameters())), self._state)
        return logits.unbind()


def start_signals(model: Any, count: int, live: bool = False) -> Advance:
    models = compiled("models") if model.device.type == "cpu" else None
    if not (runs := models and models.runs(model, count, live)):
        return _InTorch(model, count)
    return lambda blocks: [torch.from_numpy(run(block)) for run, block in zip(runs, blocks, strict=True)]
