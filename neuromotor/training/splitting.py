"""Holding rows out, and nested budgets of personal data."""

from collections import defaultdict
from typing import Any

import numpy as np

from .columns import facts, label_column


def hold_out(dataset: Any, share: float, seed: int) -> tuple[Any, Any]:
    """The rest, and about `share` of the rows.

    Texts are drawn at random. Windows may overlap their neighbours, so they come from the end: of each person's
    class, or of each recording.
    """
    if not 0 < share < 1:
        raise ValueError(f"The share to hold out must lie between 0 and 1, not {share}.")
    if len(dataset) < 2:
        raise ValueError("The data has one row, and some must be held out. Add recordings, or cut them with --window.")
    rows, column = facts(dataset), label_column(dataset)
    groups = defaultdict(list)
    for index in np.random.default_rng(seed).permutation(len(rows)).tolist() if column == "text" else range(len(rows)):
        row = rows[index]
        groups[row["user"], None if column == "text" else row.get("label", row["recording"])].append(index)
    held: list[int] = []
    seen = 0
    for members in groups.values():
        seen += len(members)
        count = min(round(share * seen) - len(held), len(members) - (column == "label"))  # a class keeps a row
        held += members[len(members) - count :]
    chosen = set(held or [len(rows) - 1])
    chosen = chosen - {0} if len(chosen) == len(rows) else chosen
    return dataset.select([i for i in range(len(rows)) if i not in chosen]), dataset.select(sorted(chosen))


def row_minutes(rows: list[dict[str, Any]], stride: float | None) -> np.ndarray:
    """The labelled signal that each row adds; overlapping windows add only their stride."""
    return np.minimum([row["duration"] for row in rows], stride or np.inf) / 60


def budget(dataset: Any, minutes: float, stride: float | None, seed: int) -> Any:
    """Rows drawn at random until they last `minutes`. A larger budget holds every row of a smaller one."""
    rows = facts(dataset)
    order = np.random.default_rng(seed).permutation(len(rows))
    members = defaultdict(list)
    for index in order.tolist():
        members[rows[index].get("label")].append(index)
    # Classes take turns, in proportion to their sizes, so that a small budget has them all.
    place = {index: rank / len(own) for own in members.values() for rank, index in enumerate(own)}
    order = np.array(sorted(order.tolist(), key=place.__getitem__))
    count = np.searchsorted(np.cumsum(row_minutes(rows, stride)[order]), minutes - 1e-9) + 1
    return dataset.select(np.sort(order[:count]).tolist())
