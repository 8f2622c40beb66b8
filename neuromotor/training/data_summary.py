"""What fitting a model needs to know of its training rows."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..feature_extraction.feature_stream import FeatureStream
from .columns import facts, label_column, label_names
from .splitting import row_minutes

_SAMPLED_ROWS = 64  # read to measure the signal's level
_SAMPLED_LENGTH = 1 << 16


def sample_rows(dataset: Any, among: Sequence[int] = (), count: int = _SAMPLED_ROWS) -> list[dict[str, Any]]:
    """Evenly spaced rows, of all or of those `among`."""
    among = among or range(len(dataset))
    return [dataset[among[i]] for i in np.unique(np.linspace(0, len(among) - 1, count).astype(int))]


def sampled_frames(extractor: Any, sample: list[dict[str, Any]]) -> list[np.ndarray]:
    """Features of the sampled rows, without their context."""
    pieces = []
    for row in sample:
        stream = FeatureStream(extractor, row["sampling_rate"], row["unit"])
        stream.add_context(row["context"], pad=False)
        pieces.append(np.concatenate(list(stream.blocks(row["signal"][: _SAMPLED_LENGTH + sum(row["context"])]))))
    if not any(map(len, pieces)):
        raise ValueError("The rows are too short for one frame of features. Use a longer --window.")
    return [piece for piece in pieces if len(piece)]


class DataSummary:
    """Facts of all the rows, and the signal of a few."""

    def __init__(self, dataset: Any, stride: float | None) -> None:
        self.rows, self.column = facts(dataset), label_column(dataset)
        self.sample = sample_rows(dataset)
        self.channels = self.sample[0]["signal"].shape[1]
        self.rate = Counter(round(row["sampling_rate"], 3) for row in self.rows).most_common(1)[0][0]
        self.seconds = 60 * row_minutes(self.rows, stride).sum()
        self.names = sorted({name for row in self.rows for name in label_names(row)})
        if len({row["unit"] is None for row in self.rows}) > 1:
            raise ValueError("Some recordings have a unit and some none, so their scales differ. Give all a `unit`.")
        if self.column in ("label", "events") and len(self.names) < 1 + (self.column == "label"):
            raise ValueError(f"The training rows have too few labels to tell apart: {self.names}.")

    def quietest_level(self) -> float:
        """Of the sampled rows, the least standard deviation that a row's loudest channel has."""
        return min(row["signal"][row["context"][0] :][:_SAMPLED_LENGTH].std(axis=0).max() for row in self.sample)
