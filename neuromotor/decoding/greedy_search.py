"""Greedy CTC decoding, a chunk at a time."""

import numpy as np


class GreedySearch:
    """Takes each frame's best label. It has the interface of `BeamSearch`; the blank is last."""

    def __init__(self) -> None:
        self._previous = -1
        self._frames = 0

    def push(self, log_probs: np.ndarray) -> list[tuple[int, int, float]]:
        """The (label, frame, probability) of each label that starts in these (frames, labels + 1)."""
        if not len(log_probs):
            return []
        best = log_probs.argmax(axis=1)
        starts = np.flatnonzero((np.diff(best, prepend=self._previous) != 0) & (best != log_probs.shape[1] - 1))
        found = [(int(best[i]), self._frames + int(i), float(np.exp(log_probs[i, best[i]]))) for i in starts]
        self._previous, self._frames = int(best[-1]), self._frames + len(best)
        return found

    def close(self) -> list[tuple[int, int, float]]:
        return []
