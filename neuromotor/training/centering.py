"""The mean frame that matrix features are centered on: of all the data, or of each person."""

from collections import defaultdict
from typing import Any

import numpy as np

from .columns import facts
from .data_summary import sample_rows, sampled_frames


def _changed(extractor: Any, **settings: Any) -> Any:
    return type(extractor)(**extractor.to_dict() | settings)


def mean_frame(extractor: Any, sample: list[dict[str, Any]]) -> np.ndarray:
    frames = sampled_frames(_changed(extractor, center=None, off_diagonal_gain=1.0), sample)
    return np.concatenate(frames).mean(axis=0, dtype=np.float64).round(3)


def centered_on(extractor: Any, dataset: Any) -> Any:
    """`extractor` with these rows' center, if its center is a person's own."""
    if not getattr(extractor, "personal_center", False):
        return extractor
    return _changed(extractor, center=mean_frame(extractor, sample_rows(dataset)))


def user_extractors(extractor: Any, *datasets: Any) -> dict[Any, Any]:
    """Each user's own, from the first of `datasets` that has the user. None where a single extractor will do."""
    if not getattr(extractor, "personal_center", False):
        return {}
    rows: dict[Any, Any] = {}
    for dataset in datasets:
        indices = defaultdict(list)
        for index, row in enumerate(facts(dataset)):
            indices[row["user"]].append(index)
        rows |= {user: dataset.select(own) for user, own in indices.items() if user not in rows}
    return {user: centered_on(extractor, own) for user, own in rows.items()} if len(rows) > 1 else {}
