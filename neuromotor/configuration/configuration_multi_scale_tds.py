"""Configuration of the single-participant gesture model."""

from collections.abc import Sequence
from typing import Any, ClassVar

from .configuration_neuromotor import MpfConfig
from .gesture_names import name_gestures


class MultiScaleTdsConfig(MpfConfig):
    """The single-participant gesture model of Kaifosh et al. (2025), which has no released weights.

    Args:
        hidden_size: Width of every layer but the last.
        num_scales: Time scales; scale s pools over, and dilates by, `2 ** s` frames.
        block_channels: Channels of the time-depth separable blocks. The paper does not state it.
        kernel_width: Their kernel, in frames. The paper does not state it.
        dropout: Dropout in their feed-forward layers. The paper states none.
        pulse_window: A target is 1 between these times after its event, in seconds.
        pulse_frames: The same pulse's length in output frames.
        id2label: The gestures. A name that ends in `_release` pairs with the one that ends in `_press`.

    `MpfConfig` describes the other arguments. The last of `invariance_hidden_dims` is replaced by `hidden_size`.
    """

    model_type = "multi_scale_tds"
    # The size for under an hour of data.
    _small: ClassVar[dict[str, Any]] = {
        "hidden_size": 64,
        "num_scales": 4,
        "block_channels": 8,
    }

    hidden_size: int = 256
    num_scales: int = 6
    block_channels: int = 16
    kernel_width: int = 3
    dropout: float = 0.0
    pulse_window: Sequence[float] = (0.08, 0.12)
    pulse_frames: int = 2
    invariance_hidden_dims: Sequence[int] = (256,)
    invariance_offsets: Sequence[int] = (0,)

    def __post_init__(self, **kwargs: Any) -> None:
        name_gestures(self, kwargs)
        self.invariance_hidden_dims = [*self.invariance_hidden_dims[:-1], self.hidden_size]
        super().__post_init__(**kwargs)

    def _check(self) -> None:
        super()._check()
        self._check_counts("hidden_size", "num_scales", "block_channels", "kernel_width")
        if self.hidden_size % self.block_channels:
            raise ValueError(f"`block_channels` must divide `hidden_size`, {self.hidden_size}.")
