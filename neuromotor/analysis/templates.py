"""Features as a sum of gesture templates plus noise: estimating the templates, and searching for their times.

Everything here is in frames. Event k is of the gesture `kinds[k]`, and its template covers frames from `starts[k]`.
"""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import linalg, sparse
from scipy.ndimage import uniform_filter1d

_RIDGE = 0.1  # in events: keeps the regression solvable when two gestures always come the same time apart
_NOISE_MARGIN = 1.5  # a template's frame vanishes below this many times the energy that noise alone would give it
_BEAM_SIZE = 30
_OUT_OF_ORDER = 1e9


class Fit(NamedTuple):
    templates: np.ndarray  # (kinds, length, features), as deviations from rest
    activity: np.ndarray  # (frames, features): the features less their level at rest
    residual: np.ndarray  # (frames, features)


def regress(features: np.ndarray, starts: np.ndarray, kinds: np.ndarray, length: int) -> Fit:
    """Least-squares templates, which unlike averages untangle events that overlap."""
    rows = (starts[:, None] + np.arange(length)).ravel()
    columns = (kinds[:, None] * length + np.arange(length)).ravel()
    inside = (rows >= 0) & (rows < len(features))
    shape = len(features), (kinds.max() + 1) * length
    events = sparse.csr_array((np.ones(inside.sum()), (rows[inside], columns[inside])), shape=shape)
    design = sparse.hstack([events, sparse.csr_array(np.ones((len(features), 1)))], format="csr")
    centred = features - features.mean(axis=0)
    gram = (design.T @ design).toarray() + _RIDGE * np.eye(design.shape[1])
    weights = linalg.solve(gram, design.T @ centred, assume_a="pos")
    return Fit(weights[:-1].reshape(-1, length, features.shape[1]), centred - weights[-1], centred - design @ weights)


def whitened(fit: Fit) -> Fit:
    """The fit in coordinates where the residual is white, so that squared error measures likelihood."""
    variances, directions = np.linalg.eigh(fit.residual.T @ fit.residual / len(fit.residual))
    basis = directions / np.sqrt(variances + 0.02 * variances.mean())
    return Fit(*(part @ basis for part in fit))


def reliability(templates: np.ndarray, kinds: np.ndarray) -> np.ndarray:
    """(kinds, length, 1): from 0 where a whitened template is only noise, to 1 where noise is negligible."""
    noise = templates.shape[2] / np.bincount(kinds)[:, None, None]
    energy = uniform_filter1d((templates**2).sum(axis=2, keepdims=True), 3, axis=1)
    return 1 - _NOISE_MARGIN * noise / np.maximum(energy, _NOISE_MARGIN * noise)


def _frames(values: np.ndarray, start: int, count: int) -> np.ndarray:
    """`count` frames from `start`, with zeros beyond either end."""
    indices = np.arange(start, start + count)
    return values.take(indices, axis=0, mode="clip") * ((indices >= 0) & (indices < len(values)))[:, None]


def _correlate(values: np.ndarray, template: np.ndarray, options: np.ndarray) -> np.ndarray:
    products = _frames(values, options[0], len(options) + len(template) - 1) @ template.T
    return sliding_window_view(products, len(template), axis=0).trace(axis1=1, axis2=2)


def placement_costs(activity: np.ndarray, templates: np.ndarray, kinds: np.ndarray, choices: np.ndarray) -> np.ndarray:
    """(events, choices): the change in squared error from placing each event, alone, at each of its `choices`."""
    recorded, energies = np.ones((len(activity), 1)), (templates**2).sum(axis=2, keepdims=True)
    return np.array(
        [
            _correlate(recorded, energies[kind], options) - 2 * _correlate(activity, templates[kind], options)
            for kind, options in zip(kinds, choices, strict=True)
        ]
    )


def self_attraction(
    fit: Fit, weights: np.ndarray, starts: np.ndarray, kinds: np.ndarray, choices: np.ndarray
) -> np.ndarray:
    """(events, choices): what each event gains from its own noise in its template, which would pin it in place."""
    others, length = np.bincount(kinds) - 1, fit.templates.shape[1]
    return np.array(
        [
            2 * _correlate(fit.residual, weights[kind] * _frames(fit.residual, start, length), options) / others[kind]
            for start, kind, options in zip(starts, kinds, choices, strict=True)
        ]
    )


def _overlaps(templates: np.ndarray) -> np.ndarray:
    """[a, b, length + lag]: the inner product of template a with template b started `lag` frames later."""
    kinds, length, _ = templates.shape
    table = np.zeros((kinds, kinds, 2 * length + 1))
    for lag in range(length):
        table[:, :, length + lag] = np.tensordot(templates[:, lag:], templates[:, : length - lag], ((1, 2), (1, 2)))
        table[:, :, length - lag] = table[:, :, length + lag].T
    return table


def search_starts(
    costs: np.ndarray, templates: np.ndarray, kinds: np.ndarray, choices: np.ndarray, follows: np.ndarray
) -> np.ndarray:
    """Beam search for the starts, one from each row of `choices`, that leave the least squared error together.

    Rows are runs of frames, in rising order. Event k must start after event `follows[k]`, unless that is -1.
    """
    length, overlaps = templates.shape[1], _overlaps(templates)
    # The first event that any from k on can touch. What a hypothesis chose before it no longer matters.
    first_open = np.append(np.searchsorted(choices[:, -1], choices[:, 0] - length, side="right"), len(kinds))
    totals, recent, trail = np.zeros(1), np.zeros((1, 0), np.int64), []
    for k, options in enumerate(choices):
        lags = options - recent[:, :, None]  # (hypotheses, open events, choices)
        shared = overlaps[kinds[first_open[k] : k, None], kinds[k], lags.clip(-length, length) + length]
        extended = totals[:, None] + costs[k] + 2 * shared.sum(axis=1)
        if follows[k] >= first_open[k]:
            extended += _OUT_OF_ORDER * (lags[:, follows[k] - first_open[k]] <= 0)
        ranked = np.argsort(extended, axis=None)[: 8 * _BEAM_SIZE]
        parents, picks = np.unravel_index(ranked, extended.shape)
        recent = np.column_stack([recent[parents], options[picks]])[:, first_open[k + 1] - first_open[k] :]
        # Of hypotheses that agree on the events still open, only the best can win.
        hashes = recent @ (1_000_003 ** np.arange(recent.shape[1], dtype=np.int64))
        kept = np.sort(np.unique(hashes, return_index=True)[1])[:_BEAM_SIZE]
        totals, recent = extended.ravel()[ranked[kept]] - extended.min(), recent[kept]
        trail.append((parents[kept], options[picks[kept]]))
    starts, best = np.empty(len(kinds), np.int64), 0
    for k in reversed(range(len(kinds))):
        starts[k], best = trail[k][1][best], trail[k][0][best]
    return starts
