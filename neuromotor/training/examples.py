"""A dataset's rows as a model's training examples."""

import hashlib
import warnings
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
import torch

from ..data.prepared import read_index
from ..data.signal_column import Signal, signal_keys
from ..data.sources import Source
from ..feature_extraction.feature_stream import FeatureStream
from .centering import user_extractors
from .columns import COLUMN_OF_TASK, check_labels_fit, count_unknown, facts, subject_id, warn_of_unknown
from .feature_cache import FeatureCache, settings_key
from .targets import gesture_targets, regression_targets

_MEMORY_BYTES = 1 << 29  # of examples stay in memory too: a short one costs more to open than to learn from


class Examples(torch.utils.data.Dataset):
    """See `prepare_examples`. `left_out` counts the rows that cannot be learned from, by reason."""

    def __init__(
        self, dataset: Any, model: Any, extractor: Any, tokenizer: Any, cache: bool, of_users: dict[Any, Any]
    ) -> None:
        check_labels_fit(dataset, model)
        self._column = COLUMN_OF_TASK[model._pipeline_task]
        if self._column == "text" and tokenizer is None:
            raise ValueError("Text needs the model's `tokenizer`.")
        self._config, self._extractor = model.config, extractor
        self._tokenizer: Any = tokenizer if self._column == "text" else None
        dataset = dataset.with_format(None)
        self._arrays = {name: dataset.select_columns(name) for name in ("signal", "target") if name in dataset.features}
        saved = not of_users and _has_features_of(dataset, extractor)
        self._saved, self._of_users = dataset.select_columns("input_features") if saved else None, of_users
        self._rows, self._keys = facts(dataset), signal_keys(dataset)
        # The signal itself is as quick to read where it lies.
        cached = [extractor, *of_users.values()] if cache and extractor.frame_length > 1 else []
        self._caches = {one: FeatureCache(one) for one in cached}
        self._remembered: dict[int, dict[str, Any]] = {}
        self._classes = {name: index for index, name in self._config.id2label.items()}
        self._room = _MEMORY_BYTES if cache else 0
        self.unknown = count_unknown(self._rows, self._config, self._tokenizer)
        reasons = [self._fault(row) for row in self._rows]
        self.kept = [index for index, reason in enumerate(reasons) if reason is None]
        self.left_out = {reason: reasons.count(reason) for reason in dict.fromkeys(filter(None, reasons))}

    def __len__(self) -> int:
        return len(self.kept)

    def __getitem__(self, position: int) -> dict[str, Any]:
        if position in self._remembered:
            return dict(self._remembered[position])
        index = self.kept[position]
        row, features = self._rows[index], self._features(index)
        example = {"input_features": features, "labels": self._labels(index, len(features))}
        if (person := subject_id(self._config, row)) is not None:
            example["subject_ids"] = person
        if self._room >= features.nbytes:
            self._remembered[position], self._room = dict(example), self._room - features.nbytes
        return example

    def fingerprint(self) -> str:
        """Changes with any row's signal or labels."""
        return hashlib.sha256(repr((self._keys, self._rows)).encode()).hexdigest()[:16]

    def _stream(self, row: dict[str, Any]) -> FeatureStream:
        stream = FeatureStream(self._of_users.get(row.get("user"), self._extractor), row["sampling_rate"], row["unit"])
        stream.add_context(row["context"], pad=self._column == "text")
        return stream

    def _features(self, index: int) -> np.ndarray:
        row = self._rows[index]
        stream = self._stream(row)

        def compute() -> np.ndarray:
            try:
                frames = list(stream.blocks(self._arrays["signal"][index]["signal"]))
            except ValueError as error:
                raise ValueError(f"{row['recording']}: {error}") from error
            return self._extractor._whole(np.concatenate(frames))

        if self._saved is not None and stream.is_unchanged:
            return np.asarray(self._saved[index]["input_features"], dtype=np.float32)
        if not self._caches:
            return compute()
        key = f"{self._keys[index]} {row['sampling_rate']} {row['unit']} {row['context']} {self._column == 'text'}"
        return self._caches[stream.extractor].get(key, compute)

    def _ids(self, text: str) -> list[int]:
        return self._tokenizer.convert_tokens_to_ids(self._tokenizer.tokenize(text))

    def _labels(self, index: int, frames: int) -> Any:
        row, config = self._rows[index], self._config
        if self._column == "text":
            return np.array(self._ids(row["text"]), dtype=np.int64)
        if self._column == "label":
            return self._classes[row["label"]]
        times = self._stream(row).output_times(config, np.arange(config.output_length(frames)))
        if self._column == "events":
            return gesture_targets(config, times, row["events"])
        return regression_targets(config, times, self._arrays["target"][index]["target"], row["sampling_rate"])

    def _fault(self, row: dict[str, Any]) -> str | None:
        frames = self._stream(row).frame_count(round(row["duration"] * row["sampling_rate"]) + sum(row["context"]))
        outputs = frames if self._column == "label" else self._config.output_length(frames)
        if not outputs:
            return "are too short for one output"
        if self._column == "label" and row["label"] in self.unknown:
            return "have a class that the model lacks"
        if self._column == "text":
            ids = self._ids(row["text"])
            if len(ids) + sum(a == b for a, b in pairwise(ids)) > outputs:  # a blank must part repeated characters
                return "have labels longer than the model's output"
        return None


def _has_features_of(dataset: Any, extractor: Any) -> bool:
    """Whether the rows come from a saved set that holds this very extractor's features."""
    if not isinstance(dataset.features.get("input_features"), Signal):
        return False
    source = dataset.with_format("arrow")[:1]["input_features"].to_pylist()[0]["source"]
    settings = source and read_index(Path(Source.parse(source).path).parents[1])["feature_extractor"]
    return bool(settings) and settings_key(settings) == settings_key(extractor.to_dict())


def prepare_examples(
    dataset: Any, model: Any, extractor: Any, tokenizer: Any = None, *, cache: bool = True
) -> Examples:
    """Turn a split from `load_dataset` into examples for `Trainer`, which `extractor.pad` collates.

    A row's features are computed when it is first used and kept in the cache folder, keyed by the extractor's
    settings. Labels outside the vocabulary, and rows that the model cannot learn from, are counted in a warning.
    """
    return prepare_splits([dataset], model, extractor, tokenizer, cache)[0]


def prepare_splits(splits: list[Any], model: Any, extractor: Any, tokenizer: Any, cache: bool) -> list[Examples]:
    """`prepare_examples` for splits that share their users' centers and channel orders."""
    if not all(hasattr(split, "select") and len(split) for split in splits):
        raise ValueError('Give one split with rows, not streaming: load_dataset(..., split="train").')
    of_users, prepared = user_extractors(extractor, *splits), []
    for split in splits:
        examples = Examples(split, model, extractor, tokenizer, cache, of_users)
        faults = "; ".join(f"{count} of {len(split)} rows {reason}" for reason, count in examples.left_out.items())
        if not len(examples):
            raise ValueError(
                f"No row can be used: {faults}. Check the labels, the windows' length and the model's strides."
            )
        warn_of_unknown(examples.unknown, "They are not learned.")
        if faults:
            warnings.warn(f"{faults}. They are left out.", stacklevel=3)
        prepared.append(examples)
    return prepared
