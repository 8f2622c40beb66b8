"""A linear layer that skips the zeros that a ReLU left in its input."""

from typing import Any

import numpy as np

from .layers import Linear, frames_of
from .runtime import kernel
from .simd import PANEL, load, store

_DEPTH = 64  # inputs whose weights, two panels wide, stay in the first-level cache while every frame goes by
_DENSEST = 0.6  # share of values that are not zero, above which the plain product is quicker
_FEWEST_FRAMES = 48
_NARROWEST_PANEL = 64  # with smaller registers, reading the list costs what skipping saves


@kernel("i8(f4[:, ::1], f4[:, ::1], u2[:, ::1], u4[:, ::1])")
def _list_values(x: Any, values: Any, places: Any, ends: Any) -> int:
    """For each `_DEPTH` columns, list what is not zero frame by frame, with where its weights start. Count it all."""
    for part in range(len(values)):
        count = np.uint64(0)
        for t in range(len(x)):
            some = x[t, part * _DEPTH : (part + 1) * _DEPTH]
            for k in range(len(some)):
                values[part, count], places[part, count] = some[k], k * PANEL
                count += np.uint64(some[k] != 0)
            ends[part, t] = count
    return ends[:, -1].sum()


@kernel("void(f4[:, ::1], u2[:, ::1], u4[:, ::1], f4[:, :, ::1], f4[::1], f4[:, ::1])")
def _product(values: Any, places: Any, ends: Any, panels: Any, bias: Any, out: Any) -> None:
    for panel in range(0, len(panels), 2):
        column = panel * PANEL
        for t in range(len(out)):
            store(out, (t, column), load(bias, (column,)))
            store(out, (t, column + PANEL), load(bias, (column + PANEL,)))
        for part in range(len(values)):
            first = np.uint32(0)
            for t in range(len(out)):
                left, right = load(out, (t, column)), load(out, (t, column + PANEL))
                for i in range(first, ends[part, t]):
                    left += values[part, i] * load(panels, (panel, part * _DEPTH, places[part, i]))
                    right += values[part, i] * load(panels, (panel + 1, part * _DEPTH, places[part, i]))
                store(out, (t, column), left)
                store(out, (t, column + PANEL), right)
                first = ends[part, t]


class SparseLinear(Linear):
    """For a layer with no activation of its own."""

    def __call__(self, x: np.ndarray, out: np.ndarray | None = None) -> np.ndarray:
        if len(x) < _FEWEST_FRAMES or self.width % (2 * PANEL) or PANEL < _NARROWEST_PANEL:
            return super().__call__(x, out)
        parts = -(-x.shape[1] // _DEPTH)
        values = np.empty((parts, len(x) * _DEPTH), np.float32)
        listed = values, np.empty(values.shape, np.uint16), np.empty((parts, len(x)), np.uint32)
        if _list_values(x, *listed) > _DENSEST * x.size:
            return super().__call__(x, out)
        out = frames_of(len(x), self.width) if out is None else out
        _product(*listed, self._panels, self._bias, out)
        return out
