"""The layers' arithmetic other than matrix products. Sequences are contiguous (frames, width) float32."""

from typing import Any

import numpy as np

from .runtime import kernel
from .simd import PANEL, load, store

_FUSED, _ANY_ORDER = {"contract"}, {"contract", "reassoc", "nsz"}  # what LLVM may do to the arithmetic
_ZERO, _HALF, _ONE, _TWO = np.float32(0), np.float32(0.5), np.float32(1), np.float32(2)
_LARGEST_EXPONENT = np.float32(80)
_LOG2_E = np.float32(1 / np.log(2))
_LN2_HIGH = np.float32(355 / 512)  # so few bits that its multiples are exact
_LN2_LOW = np.float32(np.log(2) - 355 / 512)
_TAYLOR = tuple(np.float32(1 / factorial) for factorial in (5040, 720, 120, 24, 6, 2, 1))


@kernel(fastmath=_FUSED, forceinline=True)
def _expm1(x: Any) -> Any:
    """To float32's precision. LLVM can vectorise a loop over this, and not one over the C library's."""
    x = _LARGEST_EXPONENT if x > _LARGEST_EXPONENT else x
    x = -_LARGEST_EXPONENT if x < -_LARGEST_EXPONENT else x
    doublings = np.floor(x * _LOG2_E + _HALF)
    rest = x - doublings * _LN2_HIGH - doublings * _LN2_LOW
    c7, c6, c5, c4, c3, c2, c1 = _TAYLOR
    series = ((((((c7 * rest + c6) * rest + c5) * rest + c4) * rest + c3) * rest + c2) * rest + c1) * rest
    power = np.int32((np.int32(doublings) + 127) << 23).view(np.float32)
    return power * series + (power - _ONE)


@kernel(fastmath=_FUSED, forceinline=True)
def _sigmoid(x: Any) -> Any:
    return _ONE / (_TWO + _expm1(-x))


@kernel(fastmath=_FUSED, forceinline=True)
def _tanh(x: Any) -> Any:
    grown = _expm1(_TWO * x)
    return grown / (grown + _TWO)


@kernel("void(f4[:, ::1], f4[:, ::1])", fastmath=_FUSED)
def gate(x: Any, out: Any) -> None:
    """The first columns times the sigmoid of the last: GLU for an `out` half as wide as `x`, SiLU for one as wide."""
    width = out.shape[1]
    for t in range(len(out)):
        gates = x[t, x.shape[1] - width :]
        for i in range(width):
            out[t, i] = x[t, i] * _sigmoid(gates[i])


@kernel("void(f4[:, ::1], f4[::1], f4[::1], f4, f4[:, ::1])", fastmath=_ANY_ORDER)
def layer_norm(x: Any, weight: Any, bias: Any, eps: float, out: Any) -> None:
    width = x.shape[1]
    for t in range(len(x)):
        mean = square = _ZERO
        for i in range(width):
            mean += x[t, i]
        mean /= np.float32(width)
        for i in range(width):
            square += (x[t, i] - mean) * (x[t, i] - mean)
        scale = _ONE / np.sqrt(square / np.float32(width) + eps)
        for i in range(width):
            out[t, i] = (x[t, i] - mean) * scale * weight[i] + bias[i]


@kernel("void(f4[:, ::1], u4[::1], f4[:, ::1])")
def gather(x: Any, columns: Any, out: Any) -> None:
    for t in range(len(x)):
        for i in range(len(columns)):
            out[t, i] = x[t, columns[i]]


@kernel("void(f4[:, ::1], f4[:, ::1], f4[::1], i8, f4[:, ::1])", fastmath=_FUSED)
def depthwise(x: Any, weights: Any, bias: Any, stride: int, out: Any) -> None:
    """A convolution of each column with its own of `weights`, (kernel, width)."""
    for t in range(len(out)):
        for i in range(len(bias)):
            out[t, i] = bias[i]
        for k in range(len(weights)):
            frame = x[t * stride + k]
            for i in range(len(bias)):
                out[t, i] += weights[k, i] * frame[i]


@kernel("void(f4[:, ::1], f4[:, :, ::1], i8, f4[:, :, ::1])", fastmath=_ANY_ORDER)
def window_attention(seen: Any, queries: Any, missing: int, out: Any) -> None:
    """`WindowAttention` between its projections, for (frames, heads, width) `queries` and `out`.

    `seen` holds each frame's window; its first `missing` frames are zeros that stand for none.
    """
    frames, heads, width = queries.shape
    window = len(seen) - frames + 1
    turned, scores = np.empty((width, window), np.float32), np.empty(window, np.float32)
    rows = turned.reshape(window, width)
    for t in range(frames):
        for k in range(window):
            frame = seen[t + k]
            for i in range(width):
                turned[i, k] = frame[i]
        for head in range(heads):
            best = np.float32(-np.inf)
            for k in range(window):
                score = _ZERO
                for i in range(width):
                    score += queries[t, head, i] * rows[k, i]
                scores[k] = score if t + k >= missing else -np.inf
                best = max(best, scores[k])
            total = _ZERO
            for k in range(window):
                scores[k] = _ONE + _expm1(scores[k] - best)
                total += scores[k]
            for i in range(width):
                out[t, head, i] = _ZERO
            for k in range(window):
                share = scores[k] / total
                for i in range(width):
                    out[t, head, i] += share * rows[k, i]


@kernel("void(f4[:, ::1], f4[:, :, ::1], f4[::1], f4[::1], f4[:, ::1])", fastmath=_FUSED)
def lstm(drive: Any, panels: Any, hidden: Any, cell: Any, out: Any) -> None:
    """Step `hidden` and `cell` in place through `drive`, the input's part of the gates, which fills whole panels."""
    width = len(hidden)
    for t in range(len(drive)):
        for count in range(len(panels)):
            panel = len(panels) - 1 - count if t % 2 else count  # the weights read last are still in cache
            total = load(drive, (t, panel * PANEL))
            for k in range(width):
                total += hidden[k] * load(panels, (panel, k, 0))
            store(drive, (t, panel * PANEL), total)
        write, keep, new, show = drive[t], drive[t, width:], drive[t, 2 * width :], drive[t, 3 * width :]
        for i in range(width):
            cell[i] = _sigmoid(keep[i]) * cell[i] + _sigmoid(write[i]) * _tanh(new[i])
        for i in range(width):
            hidden[i] = out[t, i] = _sigmoid(show[i]) * _tanh(cell[i])
