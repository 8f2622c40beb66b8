"""A model's outputs for a dataset's labels."""

import unicodedata
from typing import Any

import numpy as np

from ..decoding.characters import HANDWRITING_LABELS, to_labels
from ..decoding.tokenization_emg import EmgTextTokenizer
from .data_summary import DataSummary


def covers(config: Any, data: DataSummary, settings: dict[str, Any]) -> bool:
    """Whether a head with this configuration can learn the data as it is. Unknown characters are only reported."""
    if data.column == "target":
        same_kind = settings.get("predicts", config.predicts) == config.predicts
        return same_kind and config.num_labels == data.sample[0]["target"].shape[1]
    return set(data.names) <= set(config._label_names())


def label_settings(data: DataSummary, settings: dict[str, Any]) -> dict[str, Any]:
    """The configuration of a new head for classes, events or targets."""
    names = data.names
    scaling: dict[str, Any] = {}
    if data.column == "target":
        values = np.concatenate([row["target"] for row in data.sample]).astype(np.float64)
        names, spread = [f"target_{index}" for index in range(values.shape[1])], np.nanstd(values, axis=0)
        scaling = {"predicts": "change", "output_offset": 0.0, "output_unit": "deg/s"}
        if settings.get("predicts") != "change":
            scale, offset = np.where(spread > 0, spread, 1), np.nanmean(values, axis=0)
            scaling = {"predicts": "value", "output_scale": scale, "output_offset": offset, "output_unit": ""}
    return {"id2label": dict(enumerate(names)), "label2id": {name: i for i, name in enumerate(names)}, **scaling}


def subject_settings(data: DataSummary) -> dict[str, Any]:
    if not (users := sorted({row["user"] for row in data.rows if row["user"]})):
        raise ValueError("Weights for each person need a `user` column in the data.")
    return {"subject_names": users, "num_subjects": len(users)}


def own_tokenizer(data: DataSummary) -> EmgTextTokenizer:
    """The characters that the texts use."""
    used = {character for row in data.rows for character in unicodedata.normalize("NFC", row["text"])}
    labels = {*HANDWRITING_LABELS, *(c for c in used if c.isprintable() and c not in "←→")}
    if not (characters := sorted(set(to_labels("".join(used), labels)))):
        raise ValueError("The training rows have no text.")
    return EmgTextTokenizer(characters, swipe_before_space="→" in used)
