"""False-negative rate: the share of labelled gestures that were missed or misnamed, averaged over gestures."""

import evaluate

from ..gestures import Events, checked_rate
from ._events import EVENT_ARGUMENTS, EVENTS, TakesEvents, pooled
from ._shared import metric_info

USAGE = f"""{EVENT_ARGUMENTS}

>>> metric.compute(predictions=[[("thumb_up", 1.1)]], references=[[("thumb_up", 1.0), ("thumb_up", 2.0)]])
{{'false_negative_rate': 0.5}}
"""


class FalseNegativeRate(TakesEvents, evaluate.Metric):
    def _info(self) -> evaluate.MetricInfo:
        return metric_info(__doc__, USAGE, predictions=EVENTS, references=EVENTS)

    def _compute(self, predictions: list[Events], references: list[Events]) -> dict[str, float]:
        return {"false_negative_rate": checked_rate(pooled(predictions, references), "false_negative_rate")}
