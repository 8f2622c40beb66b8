"""False activations an hour: detected gestures that match no label."""

import evaluate

from ..gestures import Events, checked_rate
from ._events import EVENT_ARGUMENTS, EVENTS, TakesEvents, pooled
from ._shared import NUMBER, metric_info

USAGE = f"""{EVENT_ARGUMENTS}
durations: Each recording's length in seconds.

>>> metric.compute(predictions=[[("thumb_up", 5.0)]], references=[[]], durations=[600.0])
{{'false_activations_per_hour': 6.0}}
"""


class FalseActivationsPerHour(TakesEvents, evaluate.Metric):
    def _info(self) -> evaluate.MetricInfo:
        return metric_info(__doc__, USAGE, predictions=EVENTS, references=EVENTS, durations=NUMBER)

    def _compute(self, predictions: list[Events], references: list[Events], durations: list[float]) -> dict[str, float]:
        counts = pooled(predictions, references, durations)
        return {"false_activations_per_hour": checked_rate(counts, "false_activations_per_hour")}
