"""Long arrays cut down to what a screen can show."""

from typing import Any

import numpy as np

_BLOCK_ROWS = 1 << 16


def extremes(array: Any, first: int, last: int, columns: int) -> tuple[np.ndarray, np.ndarray]:
    """Rows `first:last` of a (rows, n) array, perhaps lazy, as at most `2 * columns` that keep every peak.

    Returns the position of each row, and the rows: the array's own, or alternating minima and maxima.
    """
    if last - first <= 2 * columns:
        return np.arange(first, last, dtype=float), np.asarray(array[first:last])
    size = -(-(last - first) // columns)
    step, parts = size * max(1, _BLOCK_ROWS // size), []
    for start in range(first, last, step):
        block = np.asarray(array[start : min(last, start + step)])
        edges = np.arange(0, len(block), size)
        parts.append(np.stack([np.minimum.reduceat(block, edges), np.maximum.reduceat(block, edges)], axis=1))
    rows = np.concatenate(parts).reshape(-1, array.shape[1])
    return first + (np.arange(len(rows)) + 0.5) * size / 2, rows


def pooled(times: np.ndarray, values: np.ndarray, span: tuple[float, float], columns: int) -> tuple[Any, Any]:
    """The frames within `span`, and one beyond each end, as at most `columns` maxima, with their times."""
    first, last = np.searchsorted(times, span)
    window = slice(max(0, first - 1), last + 1)
    times, values = times[window], values[window]
    if len(times) <= columns:
        return times, values
    edges = np.arange(0, len(times), -(-len(times) // columns))
    return np.add.reduceat(times, edges) / np.diff(edges, append=len(times)), np.maximum.reduceat(values, edges)


def lane_height(rows: np.ndarray) -> float:
    """The distance between stacked channels at which only the largest peaks touch."""
    centred = np.abs(rows - np.median(rows, axis=0))
    return 1.5 * float(np.percentile(centred, 99.7)) or 1.0
