"""Text metrics: character error rate and writing speed."""

import math
from collections import Counter, defaultdict
from collections.abc import Hashable, Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from rapidfuzz.distance import Levenshtein

CHARACTERS_PER_WORD = 5
_EDITS = {"insert": "insertions", "delete": "deletions", "replace": "substitutions"}


def _texts(texts: str | Iterable[str], name: str) -> list[str]:
    listed = list(texts) if isinstance(texts, Iterable) and not isinstance(texts, str) else [texts]
    if isinstance(texts, dict) or not all(isinstance(text, str) for text in listed):
        raise ValueError(f'The {name} must be strings. From a pipeline\'s result, take "raw_text" or "text".')
    return listed


def _summary(counts: Counter[str]) -> dict[str, Any]:
    edits = {kind: counts[kind] for kind in _EDITS.values()}
    rate = sum(edits.values()) / counts["characters"] if counts["characters"] else math.nan
    return {"cer": rate, **edits, "characters": counts["characters"]}


def cer(
    predictions: str | Iterable[str], references: str | Iterable[str], *, users: Iterable[Hashable] | None = None
) -> dict[str, Any]:
    """Character error rate: summed edits over the summed length of the references. Texts are compared as they are.

    Returns:
        The pooled `cer`, a fraction, and the counts `insertions`, `deletions`, `substitutions` and `characters`.
        Given one of `users` a text, also `per_user`, the same five for each, and `mean_user_cer`. A user whose
        references are all empty has a `cer` of NaN and is left out of that mean.
    """
    predicted, expected = _texts(predictions, "predictions"), _texts(references, "references")
    owners = [users] * len(expected) if users is None or isinstance(users, str) else list(users)
    for name, values in (("predictions", predicted), ("users", owners)):
        if len(values) != len(expected):
            raise ValueError(f"Got {len(values)} {name} for {len(expected)} references. Give one for each.")
    if not any(expected):
        raise ValueError("The references hold no characters, so there is no error rate.")
    counts: defaultdict[Any, Counter[str]] = defaultdict(Counter)
    for prediction, reference, user in zip(predicted, expected, owners, strict=True):
        counts[user].update(_EDITS[edit.tag] for edit in Levenshtein.editops(reference, prediction))
        counts[user]["characters"] += len(reference)
    result = _summary(sum(counts.values(), Counter()))
    if users is not None:
        result["per_user"] = {user: _summary(count) for user, count in counts.items()}
        result["mean_user_cer"] = float(np.nanmean([row["cer"] for row in result["per_user"].values()]))
    return result


def words_per_minute(texts: str | Iterable[str], durations: ArrayLike) -> float:
    """Writing speed over all `texts`, given the seconds that each took. A word is five characters, spaces included."""
    written, seconds = _texts(texts, "texts"), np.atleast_1d(np.asarray(durations, dtype=np.float64))
    if seconds.shape != (len(written),):
        raise ValueError(f"Got durations of shape {seconds.shape} for {len(written)} texts. Give one for each.")
    if not (np.isfinite(seconds).all() and (seconds >= 0).all() and seconds.sum() > 0):
        raise ValueError("Durations must be finite seconds, none negative and at least one above 0.")
    return float(sum(map(len, written)) / CHARACTERS_PER_WORD / seconds.sum() * 60)
