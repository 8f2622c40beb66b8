"""Meta's own figure for a released checkpoint, to print beside ours."""

from typing import Any

from .._files import StrPath
from ..hub.catalogue import ENTRIES
from ..hub.provenance import read_provenance
from .columns import facts
from .training import is_public

_SMALL_SUBSET_USERS = 3


def published_figure(model: StrPath, test_split: Any, *, language_model: bool) -> dict[str, Any] | None:
    """`value` and what it was `measured_on`, if these are Meta's weights and the test split of their own set."""
    origin = read_provenance(model)
    entry = ENTRIES.get(origin.entry or "")
    converted = origin.source is not None and origin.base_model is None
    if not (entry and converted and is_public(test_split) and test_split.info.dataset_name == entry.dataset):
        return None
    if "greedy" in entry.published:
        key = "language_model" if language_model else "greedy"
        whose = "the generic model" if entry.name.endswith("generic") else "each person's own model"
        on = f"{whose}, {'with the language model' if language_model else 'greedy'}, as a mean over the 8 test users"
    else:
        key = "small" if len({row["user"] for row in facts(test_split)}) <= _SMALL_SUBSET_USERS else "full"
        on = f"the whole test split of the {'small subset' if key == 'small' else 'full set'}"
    unproven = "" if origin.released else "; these weights were converted from a local file, and may not be the release"
    return {"value": entry.published[key], "measured_on": on + unproven} if key in entry.published else None
