"""Counterparts of the time-depth separable layers."""

from typing import Any

import numpy as np
from numpy.lib.stride_tricks import as_strided
from torch import nn

from ..modeling import modeling_multi_scale_tds, modeling_tds
from .convolution import Convolution
from .layers import Linear, Norm, by_tiles, no_signal, take_windows
from .sparse import SparseLinear


class TdsBlock:
    def __init__(self, layer: modeling_tds.TdsBlock) -> None:
        self._span, self._convolution = layer.span, Convolution(layer)
        down = SparseLinear if isinstance(layer.act, nn.ReLU) else Linear
        self._up, self._down = Linear.of(layer.linear1, layer.act), down.of(layer.linear2)
        self._conv_norm, self._norm = Norm(layer.conv_norm), Norm(layer.norm)
        self.start = no_signal(layer.span - 1 if layer.keep_length else 0, layer.width)

    def __call__(self, x: np.ndarray, state: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        def frames(first: int, end: int) -> np.ndarray:
            """Of the pending ones and `x`, which are not joined whole: that would keep all threads but one waiting."""
            new = x[max(0, first - len(state)) : max(0, end - len(state))]
            return np.concatenate([state[first:end], new]) if first < len(state) else new

        def compute(first: int, end: int) -> np.ndarray:
            seen = frames(first, end + self._span - 1)
            y = self._convolution(seen)
            y += seen[self._span - 1 :]
            y = self._conv_norm(y)
            y += self._down(self._up(y))
            return self._norm(y)

        total = len(state) + len(x)
        count = max(0, total - self._span + 1)
        return by_tiles(count, x.shape[1], compute, self._convolution.tile), frames(count, total).copy()


class TimeScale:
    def __init__(self, layer: modeling_multi_scale_tds.TimeScale) -> None:
        self._frames, self._width = layer.frames, layer.width
        self._own, self._joint = TdsBlock(layer.own), TdsBlock(layer.joint)
        self.start = no_signal(layer.frames - 1, layer.width), self._own.start, self._joint.start

    def __call__(self, x: np.ndarray, state: Any) -> tuple[np.ndarray, Any]:
        embedding, previous = x[:, : self._width], x[:, self._width :]
        seen, count, pool = take_windows(state[0], embedding, self._frames)
        windows = as_strided(seen, (self._frames, count, self._width), (seen.strides[0], *seen.strides))
        y, own = self._own(windows.sum(axis=0) / np.float32(self._frames), state[1])
        y, joint = self._joint(y + previous, state[2])
        return np.concatenate([embedding, y], axis=1), (pool, own, joint)
