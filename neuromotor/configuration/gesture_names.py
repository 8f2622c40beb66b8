"""The outputs of the gesture models."""

from typing import Any

GESTURES = (
    "index_press",
    "index_release",
    "middle_press",
    "middle_release",
    "thumb_click",
    "thumb_down",
    "thumb_in",
    "thumb_out",
    "thumb_up",
)


def name_gestures(config: Any, kwargs: dict[str, Any]) -> None:
    """Give a gesture model the paper's nine outputs unless it was given others."""
    if config.id2label is None and kwargs.get("num_labels") in (None, len(GESTURES)):
        config.id2label = dict(enumerate(GESTURES))
        config.label2id = {name: index for index, name in enumerate(GESTURES)}
