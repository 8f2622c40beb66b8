"""Counterparts of the handwriting model's layers."""

from typing import Any

import numpy as np
import torch

from ..modeling import modeling_meta_neuromotor_hand as hand
from . import kernels
from .layers import Activation, Linear, Norm, by_tiles, copied, frames_of, gated, no_signal, take_windows, tiled

_TILE = 512  # frames


class FrameJoiner:
    def __init__(self, layer: hand.FrameJoiner) -> None:
        self._count, self._linear, self.start = layer.count, Linear.of(layer.linear), no_signal(0, layer.width)

    def __call__(self, x: np.ndarray, state: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        x, count, state = take_windows(state, x, self._count, self._count)
        return self._linear(x[: count * self._count].reshape(count, self._count * x.shape[1])), state


class _FeedForward:
    def __init__(self, layer: hand.FeedForward) -> None:
        self._norm = Norm(layer.norm)
        self._up, self._down = Linear.of(layer.linear1, layer.act), Linear.of(layer.linear2)

    def __call__(self, x: np.ndarray) -> np.ndarray:
        y = self._down(self._up(self._norm(x)))
        y += 0.5 * x
        return y


class _Attention:
    """The key's projection is multiplied into the query's, and the value's into the output's."""

    def __init__(self, layer: hand.WindowAttention) -> None:
        self._norm, self._heads, self._window = Norm(layer.norm), layer.heads, layer.window
        query, key, value = layer.in_proj_weight.double().view(3, layer.heads, -1, layer.width)
        query_bias, _, value_bias = layer.in_proj_bias.double().view(3, layer.heads, -1, 1)
        key, out = key.mT * key.shape[1] ** -0.5, layer.out_proj.weight.double()
        self._query = Linear((key @ query).flatten(0, 1), (key @ query_bias).flatten())
        joined = torch.einsum("ohd,hdi->ohi", out.unflatten(1, (layer.heads, -1)), value).flatten(1)
        self._out = Linear(joined, out @ value_bias.flatten() + layer.out_proj.bias)

    def __call__(self, x: np.ndarray, past: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        width, reach = x.shape[1], self._window - 1
        missing = reach - len(past)
        seen = np.concatenate([no_signal(missing, width), past, self._norm(x)])

        def attend(first: int, end: int) -> np.ndarray:
            queries = self._query(seen[reach + first : reach + end]).reshape(-1, self._heads, width)
            mixed = np.empty_like(queries)
            kernels.window_attention(seen[first : reach + end], queries, missing - first, mixed)
            return self._out(mixed.reshape(end - first, -1)) + x[first:end]

        return by_tiles(len(x), width, attend, _TILE), seen[max(missing, len(x)) :].copy()


class _Convolution:
    def __init__(self, layer: hand.Convolution) -> None:
        self._kernel, self._stride, self._act = layer.kernel, layer.stride, Activation(layer.act)
        self._norm, self._depthwise_norm = Norm(layer.norm), Norm(layer.depthwise_norm)
        self._up, self._down = Linear.of(layer.linear1), Linear.of(layer.linear2)
        weight, bias = layer.depthwise.parameters()
        self._filters = copied(weight[:, 0].T), copied(bias)

    def __call__(self, x: np.ndarray, state: Any) -> tuple[np.ndarray, Any]:
        """The state is the pending frames, and the same after the gate."""
        width = x.shape[1]
        gates, _, later_gates = take_windows(state[1], gated(self._up(self._norm(x)), width), *self._sizes)
        x, count, later = take_windows(state[0], x, *self._sizes)
        y = frames_of(count, width)
        kernels.depthwise(gates, *self._filters, self._stride, y)
        y = self._down(self._act(self._depthwise_norm(y)))
        y += x[self._kernel - 1 :: self._stride]
        return y, (later, later_gates)

    @property
    def _sizes(self) -> tuple[int, int]:
        return self._kernel, self._stride


class ConformerBlock:
    def __init__(self, layer: hand.ConformerBlock) -> None:
        before, after, norm = _FeedForward(layer.feed_forward1), _FeedForward(layer.feed_forward2), Norm(layer.norm)
        self._before, self._after = (
            tiled(before, layer.width, _TILE),
            tiled(lambda x: norm(after(x)), layer.width, _TILE),
        )
        self._attention, self._convolution = _Attention(layer.attention), _Convolution(layer.convolution)
        nothing = no_signal(0, layer.width)
        self.start = nothing, (nothing, nothing)

    def __call__(self, x: np.ndarray, state: Any) -> tuple[np.ndarray, Any]:
        x, past = self._attention(self._before(x), state[0])
        x, pending = self._convolution(x, state[1])
        return self._after(x), (past, pending)
