"""What matrix features take from the data: a center, of all of it or of each person, and a person's channel order."""

import logging
import warnings
from collections.abc import Container
from typing import Any

import numpy as np

from .columns import facts, label_column
from .data_summary import sample_rows, sampled_frames
from .ring_order import best_order, common_pattern, commonest

logger = logging.getLogger(__name__)
_ROWS_A_CLASS = 8


def _changed(extractor: Any, **settings: Any) -> Any:
    return type(extractor)(**extractor.to_dict() | settings)


def _plain(extractor: Any) -> Any:
    order = {"channel_order": None} if hasattr(extractor, "channel_order") else {}
    return _changed(extractor, center=None, off_diagonal_gain=1.0, **order)


def _grouped(dataset: Any, column: str) -> dict[Any, list[int]]:
    indices: dict[Any, list[int]] = {}
    for index, row in enumerate(facts(dataset)):
        indices.setdefault(row[column], []).append(index)
    return indices


def mean_frame(extractor: Any, sample: list[dict[str, Any]]) -> np.ndarray:
    return np.concatenate(sampled_frames(_plain(extractor), sample)).mean(axis=0, dtype=np.float64).round(3)


def _class_powers(extractor: Any, dataset: Any) -> dict[str, np.ndarray]:
    if (column := label_column(dataset)) != "label":
        raise ValueError(
            f"`personal_order` compares classes, and this data has `{column}`, not `label`. "
            "Pass --set personal_order=false."
        )
    return {
        name: mean_frame(extractor, sample_rows(dataset, own, _ROWS_A_CLASS)).diagonal(axis1=1, axis2=2).mean(axis=0)
        for name, own in _grouped(dataset, "label").items()
    }


def _users_powers(extractor: Any, dataset: Any) -> list[dict[str, np.ndarray]]:
    return [_class_powers(extractor, dataset.select(own)) for own in _grouped(dataset, "user").values()]


def with_class_powers(extractor: Any, dataset: Any, names: list[str]) -> Any:
    """`extractor` with a pattern that users' rings can be turned to, if it needs one for the classes in `names`."""
    if not getattr(extractor, "personal_order", False) or len(set(extractor.class_powers or ()) & set(names)) > 1:
        return extractor
    usual = extractor.channel_order or range(extractor.num_channels)
    return _changed(extractor, class_powers=common_pattern(_users_powers(extractor, dataset), usual))


def _personal_order(extractor: Any, dataset: Any, whose: str) -> list[int] | None:
    if not extractor.class_powers:
        raise ValueError("`personal_order` needs the `class_powers` that `neuromotor train` fits.")
    order = commonest([best_order(own, extractor.class_powers) for own in _users_powers(extractor, dataset)])
    if order is None:
        warnings.warn(f"{whose} rows have under two of the model's classes, so their ring is not turned.", stacklevel=2)
        return extractor.channel_order
    logger.info("%s channels are read in the order %s.", whose, ", ".join(map(str, order)))
    return order


def fitted_to_person(extractor: Any, dataset: Any, whose: str = "The data's", keep: Container[str] = ()) -> Any:
    """`extractor` with these rows' `center` and `channel_order`, where those are personal and not in `keep`."""
    own: dict[str, Any] = {}
    if getattr(extractor, "personal_center", False) and "center" not in keep:
        own["center"] = mean_frame(extractor, sample_rows(dataset))
    if getattr(extractor, "personal_order", False) and "channel_order" not in keep:
        own["channel_order"] = _personal_order(extractor, dataset, whose)
    return _changed(extractor, **own) if own else extractor


def user_extractors(extractor: Any, *datasets: Any) -> dict[Any, Any]:
    """Each user's own, from the first of `datasets` that has the user. None where a single extractor will do."""
    if not getattr(extractor, "personal_center", False):
        return {}
    rows: dict[Any, Any] = {}
    for dataset in datasets:
        rows |= {user: dataset.select(own) for user, own in _grouped(dataset, "user").items() if user not in rows}
    return {user: fitted_to_person(extractor, own, f"{user}'s") for user, own in rows.items()} if len(rows) > 1 else {}
