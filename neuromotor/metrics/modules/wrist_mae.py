"""Mean absolute error of wrist angular velocity, in degrees a second."""

from typing import Any

import datasets
import evaluate
import numpy as np

from ..arrays import wrist_mae
from ._shared import NUMBER, metric_info

USAGE = """
predictions: A velocity for each frame, as (frames,) or (frames, outputs).
references: The true velocities, in the same shape. NaN entries are left out.
unit: Optional, to `compute` only: "deg/s" (the default), "rad/s" or "rad/frame".
frame_rate: Optional, likewise: frames a second, for "rad/frame"; 50 by default.

>>> metric.compute(predictions=[10.0, -4.0], references=[12.0, 0.0])
{'wrist_mae': 3.0}
"""


class WristMae(evaluate.Metric):
    def _info(self) -> evaluate.MetricInfo:
        return metric_info(__doc__, USAGE, predictions=datasets.List(NUMBER), references=datasets.List(NUMBER))

    def add(self, *, prediction: Any, reference: Any) -> None:
        """Add one frame."""
        self.add_batch(predictions=[prediction], references=[reference])

    def add_batch(self, *, predictions: Any, references: Any) -> None:
        """Add several frames."""
        super().add_batch(
            predictions=[np.ravel(frame).tolist() for frame in predictions],
            references=[np.ravel(frame).tolist() for frame in references],
        )

    def _compute(self, predictions: list[Any], references: list[Any], **options: Any) -> dict[str, float]:
        return {"wrist_mae": wrist_mae(predictions, references, **options)}
