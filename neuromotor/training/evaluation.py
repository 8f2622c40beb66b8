"""Scoring a pipeline on a dataset by its task's protocol, per user and pooled."""

import logging
from collections import defaultdict
from collections.abc import Iterator
from itertools import islice
from typing import Any

import numpy as np
from tqdm.auto import tqdm

from ..data.signal_column import lazy_signals
from ..decoding.characters import to_labels
from ..hub.catalogue import CLASSIFICATION, GESTURES, REGRESSION, TEXT
from ..metrics.gestures import count_events
from . import processes
from .columns import check_labels_fit, count_unknown, facts, subject_id, warn_of_unknown
from .scoring import HEADLINE, SUMMARISE
from .targets import regression_targets

logger = logging.getLogger(__name__)
_FORMAT_VERSION = 1


def _record(pipe: Any, row: dict[str, Any], result: Any) -> Any:
    config = pipe.model.config
    if pipe.task == TEXT:
        return result["raw_text"], to_labels(row["text"], pipe.tokenizer.characters)
    if pipe.task == GESTURES:
        return count_events(result["events"], row["events"], duration=row["duration"])
    if pipe.task == REGRESSION:
        true = regression_targets(config, result["times"], row["target"], row["sampling_rate"])
        return result["values"][1:], true[1:] * np.asarray(config.output_scale) + np.asarray(config.output_offset)
    names, scores = config._label_names(), {one["label"]: one["score"] for one in result}
    return np.array([scores[name] for name in names]), names.index(row["label"]) if row["label"] in names else -1


def _records(pipe: Any, dataset: Any, batch_size: int, as_released: bool) -> Iterator[tuple[int, Any]]:
    """This process's share. Batches are the same for any number of processes, and so then is every rounding."""
    rows = lazy_signals(dataset.with_format(None))
    starts = islice(range(0, len(rows), batch_size), processes.rank(), None, processes.count())
    for start in tqdm(list(starts), "Scoring", unit="batch", leave=False, disable=None):
        batch = [rows[index] for index in range(start, min(start + batch_size, len(rows)))]
        inputs = [row | {"subject_id": subject_id(pipe.model.config, row)} for row in batch]
        for row in inputs if as_released else ():  # typing is scored with what context it has, and no zeros
            row["context"] = np.maximum(row["context"], pipe.feature_extractor.context_samples).tolist()
        for offset, (row, result) in enumerate(zip(batch, pipe(inputs, batch_size=batch_size), strict=True)):
            yield start + offset, _record(pipe, row, result)


def evaluate(pipe: Any, dataset: Any, *, batch_size: int | None = None) -> dict[str, Any]:
    """The report: `pooled` scores, `per_user` scores, and the `mean_user` value of the headline `metric`."""
    check_labels_fit(dataset, pipe.model)
    rows = facts(dataset)
    unknown = count_unknown(rows, pipe.model.config, pipe.tokenizer if pipe.task == TEXT else None)
    warn_of_unknown(unknown, "They are left out of the texts." if pipe.task == TEXT else "They count as errors.")
    if batch_size is None:  # whole recordings gain nothing from a batch, and each holds a block of features
        batch_size = 1 if max(row["duration"] for row in rows) > 60 else 64 if pipe.task == CLASSIFICATION else 8
    found = dict(processes.gather(list(_records(pipe, dataset, batch_size, dataset.info.dataset_name == "emg2qwerty"))))
    by_user = defaultdict(list)
    for index, row in enumerate(rows):
        by_user[row["user"] or "unnamed"].append(found[index])
    summarise, metric = SUMMARISE[pipe.task], HEADLINE[pipe.task]
    per_user = {user: summarise(by_user[user]) for user in sorted(by_user)}
    defined = [scores[metric] for scores in per_user.values() if not np.isnan(scores[metric])]
    return {
        "format_version": _FORMAT_VERSION,
        "task": pipe.task,
        "metric": metric,
        "unit": pipe.model.config.output_unit if pipe.task == REGRESSION else None,
        "pooled": summarise([found[index] for index in range(len(rows))]),
        "mean_user": float(np.mean(defined)) if defined else np.nan,
        "per_user": per_user,
        "labels_outside_vocabulary": dict(unknown),
    }
