"""Configuration of the wrist model."""

import math
from collections.abc import Sequence
from typing import Any, ClassVar

from .configuration_neuromotor import MpfConfig


class MetaNeuromotorWristConfig(MpfConfig):
    """The wrist-velocity model of Kaifosh et al. (2025). The defaults are the released checkpoint's.

    Args:
        features: It also takes "rms", for the paper's comparison, which used `invariance_hidden_dims=[600]`.
        hidden_size: Width of the LSTM.
        num_hidden_layers: Its layers. With 0 the head reads the rotation-invariant layers, and `hidden_size` is their
            width; on minutes of data that classifies better.
        dropout: Between LSTM layers.
        num_labels: Values predicted a frame.
        predicts: "change" of the target since the previous output, or its "value".
        output_scale: The pipeline reports `logits * output_scale + output_offset`; one number, or one a value.
            The default turns radians a frame, at 50 frames a second, into degrees a second.
        output_offset: See above.
        output_unit: The unit of what the pipeline reports.

    `MpfConfig` describes the other arguments.
    """

    model_type = "meta_neuromotor_wrist"
    # The size for under an hour of data.
    _small: ClassVar[dict[str, Any]] = {
        "invariance_hidden_dims": [128],
        "hidden_size": 64,
        "num_hidden_layers": 1,
    }

    _feature_kinds: ClassVar[tuple[str, ...]] = ("mpf", "covariance", "rms")

    hidden_size: int = 512
    num_hidden_layers: int = 2
    dropout: float = 0.0
    predicts: str = "change"
    output_scale: float | Sequence[float] = math.degrees(50)
    output_offset: float | Sequence[float] = 0.0
    output_unit: str = "deg/s"

    def __post_init__(self, **kwargs: Any) -> None:
        if self.id2label is None and kwargs.get("num_labels") in (None, 1):
            self.id2label: dict[int, str] | None = {0: "flexion"}
            self.label2id = {"flexion": 0}
        if self.num_hidden_layers == 0 and self.invariance_hidden_dims:
            self.hidden_size = self.invariance_hidden_dims[-1]
        super().__post_init__(**kwargs)

    @property
    def feature_shape(self) -> tuple[int, ...]:
        """Shape of one input frame."""
        return (self.num_channels,) if self.features == "rms" else super().feature_shape

    def _check(self) -> None:
        super()._check()
        self._check_counts("hidden_size")
        self._check_counts("num_hidden_layers", least=0)
        self._check_choice("predicts", "change", "value")
        if self.features == "rms" and "F" in self.mask_dims:
            raise ValueError('RMS features have no bands to mask. Leave "F" out of `mask_dims`.')
