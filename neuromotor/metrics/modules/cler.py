"""Classification error rate (CLER): the share of matched gestures given the wrong name, averaged over gestures."""

from typing import Any

import evaluate

from ..gestures import Events, checked_rate
from ._events import EVENT_ARGUMENTS, EVENTS, TakesEvents, pooled
from ._shared import metric_info

USAGE = f"""{EVENT_ARGUMENTS}

Returns `cler`, a fraction, and `per_gesture`, from counts pooled over the recordings.

>>> labels = [("thumb_up", 1.0), ("thumb_in", 2.0)]
>>> metric.compute(predictions=[[("thumb_up", 1.1), ("thumb_up", 2.1)]], references=[labels])["cler"]
0.5
"""


class Cler(TakesEvents, evaluate.Metric):
    def _info(self) -> evaluate.MetricInfo:
        return metric_info(__doc__, USAGE, predictions=EVENTS, references=EVENTS)

    def _compute(self, predictions: list[Events], references: list[Events]) -> dict[str, Any]:
        counts = pooled(predictions, references)
        return {"cler": checked_rate(counts, "cler"), "per_gesture": counts.per_gesture()}
