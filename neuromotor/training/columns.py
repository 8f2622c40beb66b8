"""What a dataset's rows say without reading their signal."""

import warnings
from collections import Counter
from collections.abc import Iterable
from typing import Any

from ..decoding.characters import unknown_characters
from ..hub.catalogue import CLASSIFICATION, GESTURES, REGRESSION, TEXT

TASK_OF_COLUMN = {"text": TEXT, "events": GESTURES, "target": REGRESSION, "label": CLASSIFICATION}
COLUMN_OF_TASK = {task: column for column, task in TASK_OF_COLUMN.items()}
_ARRAYS = ("signal", "target", "input_features")


def label_column(dataset: Any) -> str:
    for column in TASK_OF_COLUMN:
        if column in dataset.column_names:
            return column
    raise ValueError(f"The data has no labels. It needs one of the columns {', '.join(TASK_OF_COLUMN)}.")


def check_labels_fit(dataset: Any, model: Any) -> None:
    needed = COLUMN_OF_TASK.get(model._pipeline_task)
    if needed not in dataset.column_names:
        raise ValueError(
            f"{type(model).__name__} is for {model._pipeline_task}, which needs a `{needed}` column. "
            f"This data has `{label_column(dataset)}`, for {TASK_OF_COLUMN[label_column(dataset)]}."
        )


def facts(dataset: Any) -> list[dict[str, Any]]:
    """Each row without its arrays."""
    light = [column for column in dataset.column_names if column not in _ARRAYS]
    return dataset.select_columns(light).with_format("arrow")[:].to_pylist()


def label_names(row: dict[str, Any]) -> list[str]:
    """The class of a row, or the names of its events."""
    return [row["label"]] if "label" in row else [event["label"] for event in row.get("events", ())]


def count_unknown(rows: Iterable[dict[str, Any]], config: Any, tokenizer: Any) -> Counter[str]:
    """Characters, events or classes that the model has no output for."""
    if tokenizer is not None:
        labels = set(tokenizer.characters)
        return Counter(character for row in rows for character in unknown_characters(row.get("text", ""), labels))
    known = set(config._label_names())
    return Counter(name for row in rows for name in label_names(row) if name not in known)


def warn_of_unknown(unknown: Counter[str], consequence: str) -> None:
    if unknown:
        listed = ", ".join(f"{label!r} x{count}" for label, count in unknown.most_common(8))
        warnings.warn(
            f"{unknown.total()} labels are outside the model's vocabulary ({listed}). {consequence}", stacklevel=3
        )


def subject_id(config: Any, row: dict[str, Any]) -> int | None:
    """The row's person, for a model that has weights for each."""
    if not (getattr(config, "subject_layers", False) or getattr(config, "subject_dim", 0)):
        return None
    names = config.subject_names or [str(index) for index in range(config.num_subjects)]
    if row.get("user") not in names:
        raise ValueError(
            f"The model has weights for the users {', '.join(names[:12])}, and not for {row.get('user')!r}."
        )
    return names.index(row["user"])
